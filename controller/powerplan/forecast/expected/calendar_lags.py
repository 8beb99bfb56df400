"""Which slots showed the same time on the local wall clock, on earlier days and weeks."""

import math
from dataclasses import dataclass

import numpy as np

from powerplan.arrays import Floats, Ints
from powerplan.forecast.settings import ForecastSettings
from powerplan.text.times import DAY, HOUR
from powerplan.text.utc_offsets import clock_changes

DAYS = 7
WEEKS = 3
SMOOTHING = HOUR
"""How far either way a smoothed curve reaches."""


@dataclass(frozen=True, kw_only=True, eq=False)
class CalendarLags:
    """For each slot, the slots that showed the same wall-clock time. Negative means before history began."""

    days: Ints
    """[days back, slot]"""
    weeks: Ints
    """[weeks back, slot]"""
    clear_lead: int
    """The longest lead at which a curve uses nothing later than the moment of forecasting."""


def calendar_lags(*, start: float, known: int, slots: Ints, settings: ForecastSettings) -> CalendarLags:
    """Slot 0 begins at `start`, and `known` slots have passed. A slot still to come looks back to one that has."""
    seconds = settings.slot_seconds
    radius = settings.slots_in(SMOOTHING)
    nearest = math.ceil((settings.lead_slots + 1 + radius) * seconds / DAY)
    changes, offsets = clock_changes(start, start + seconds * (int(slots[-1]) + 1), str(settings.time_zone))
    middle = start + seconds * (slots + 0.5)
    wall = middle + offsets[np.searchsorted(changes, middle, side="right")]
    first = np.maximum(np.ceil((slots + 1 - known) * seconds / DAY), nearest)

    def earlier(days: Floats) -> Ints:
        then = wall - DAY * days
        then -= offsets[np.searchsorted(changes + offsets[1:], then, side="right")]
        return np.minimum(np.floor((then - start) / seconds).astype(np.int64), known - 1)

    return CalendarLags(
        days=earlier(first + np.arange(DAYS, dtype=np.float64)[:, None]),
        weeks=earlier(7 * (np.ceil(first / 7) + np.arange(WEEKS, dtype=np.float64)[:, None])),
        clear_lead=max(settings.slots_in(nearest * DAY) - 1 - radius, settings.lead_slots),
    )
