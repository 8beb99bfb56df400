"""Which slots showed the same time on the local wall clock, on earlier days and weeks."""

import math
from dataclasses import dataclass
from datetime import date

import numpy as np

from powerplan.arrays import Bools, Floats, Ints
from powerplan.forecast.settings import ForecastSettings
from powerplan.text.times import DAY, HOUR
from powerplan.text.utc_offsets import clock_changes

DAYS = 7
WEEKS = 3
SMOOTHING = HOUR
"""How far either way a smoothed curve reaches."""
_EPOCH = date(1970, 1, 1)


@dataclass(frozen=True, kw_only=True, eq=False)
class CalendarLags:
    """For each slot, the slots that showed the same wall-clock time. Negative means before history began."""

    days: Ints
    """[days back, slot]. A holiday looks back to days off, and other days skip holidays."""
    alike: Ints
    """[days back, slot]: working days for a working day, and days off for a day off."""
    weeks: Ints
    """[weeks back, slot]"""
    clear_lead: int
    """The longest lead at which a curve uses nothing later than the moment of forecasting."""


def calendar_lags(*, start: float, known: int, slots: Ints, settings: ForecastSettings) -> CalendarLags:
    """Slot 0 begins at `start`, and `known` slots have passed. A slot still to come looks back to one that has."""
    seconds = settings.slot_seconds
    radius = settings.slots_in(SMOOTHING)
    nearest = math.ceil((settings.lead_slots + 1 + radius) * seconds / DAY)
    wall, changes, offsets = _wall_clock(start, slots, settings)
    today = (wall // DAY).astype(np.int64)
    latest = today - np.maximum(np.ceil((slots + 1 - known) * seconds / DAY).astype(np.int64), nearest)
    holidays = _holidays(settings)
    dates = np.arange(int(start // DAY) - nearest - 3, today.max() + 1)
    holiday, off = np.isin(dates, holidays), _days_off(dates, settings)

    def among(chosen: Bools) -> Ints:
        """The latest chosen dates. The first of `dates`, which is before history, stands in where they run out."""
        earlier = np.cumsum(chosen[1:])[latest - dates[1]] - np.arange(DAYS)[:, None]
        found: Ints = np.append(dates[0], dates[1:][chosen[1:]])[np.maximum(earlier, 0)]
        return found

    days_off, on_holiday = among(off), holiday[today - dates[0]]
    weeks = latest - (latest - today) % 7 - 7 * np.arange(WEEKS)[:, None]

    def slots_on(days: Ints) -> Ints:
        then = wall - DAY * (today - days)
        then -= offsets[np.searchsorted(changes + offsets[1:], then, side="right")]
        return np.minimum(np.floor((then - start) / seconds).astype(np.int64), known - 1)

    return CalendarLags(
        days=slots_on(np.where(on_holiday, days_off, among(~holiday))),
        alike=slots_on(np.where(off[today - dates[0]], days_off, among(~off))),
        weeks=slots_on(np.where(on_holiday, days_off[:WEEKS], np.where(np.isin(weeks, holidays), dates[0], weeks))),
        clear_lead=max(settings.slots_in(nearest * DAY) - 1 - radius, settings.lead_slots),
    )


def on_working_days(*, start: float, slots: Ints, settings: ForecastSettings) -> Bools:
    wall, _, _ = _wall_clock(start, slots, settings)
    return ~_days_off((wall // DAY).astype(np.int64), settings)


def _wall_clock(start: float, slots: Ints, settings: ForecastSettings) -> tuple[Floats, Floats, Floats]:
    """At the middle of each slot. Also when the clock changes, and its offsets."""
    seconds = settings.slot_seconds
    changes, offsets = clock_changes(start, start + seconds * (int(slots[-1]) + 1), str(settings.time_zone))
    middle = start + seconds * (slots + 0.5)
    return middle + offsets[np.searchsorted(changes, middle, side="right")], changes, offsets


def _holidays(settings: ForecastSettings) -> Ints:
    return np.array([(day - _EPOCH).days for day in settings.holidays], dtype=np.int64)


def _days_off(dates: Ints, settings: ForecastSettings) -> Bools:
    return np.isin(dates, _holidays(settings)) | ~np.is_busday(dates.astype("datetime64[D]"))
