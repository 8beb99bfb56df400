"""The range outside which a value is more likely a fault than demand. Medians of days set it, so no fault moves it."""

import math

import numpy as np

from powerplan.arrays import Bools, Floats
from powerplan.forecast.expected.calendar_lags import calendar_lags
from powerplan.forecast.expected.seasonality import lagged, median_of
from powerplan.forecast.rolling import centred_max, runs, trailing_max
from powerplan.forecast.settings import ForecastSettings
from powerplan.text.times import DAY, HOUR, WEEK

SPIKE = 3.0
"""Times a usual day's peak."""
HABIT = 4
"""So many spikes are how this demand behaves."""
COLLAPSE = 0.6
"""Of the least that is usual at that time, and of what demand was just before."""
SUDDEN = HOUR / 4
NEARBY = HOUR / 2
"""How much earlier or later than on other days demand may rise or fall."""
CLOCK_CHANGE = HOUR
"""How far a job on the local clock may move."""


def highest_usual(demand: Floats, settings: ForecastSettings) -> float:
    peaks = _by_day(np.fmax, demand, settings)
    if not (peaks > 0).any():
        return math.inf
    limit = SPIKE * float(np.quantile(peaks[peaks > 0], 0.5, method="higher"))
    spikes = sorted(float(demand[run].max()) for run in runs(demand > limit))
    return limit if len(spikes) < HABIT else SPIKE * spikes[-HABIT]


def lowest_usual(demand: Floats, *, start: float, future: int, settings: ForecastSettings) -> Floats:
    """For each slot from `start`, and `future` more."""
    radius = max(settings.slots_in(NEARBY), 1)
    lows, highs = -centred_max(-demand, radius), centred_max(demand, radius)
    # Where demand swings widely, its lows do too.
    lows *= np.minimum(COLLAPSE, lows / np.maximum(highs, 1e-300))
    lags = calendar_lags(start=start, known=len(demand), slots=np.arange(len(demand) + future), settings=settings)
    usual = np.fmin(median_of(lagged(lows, lags.days)), np.fmax.reduce(lagged(lows, lags.weeks)))
    return np.where(np.isnan(usual), median_of(_by_day(np.fmin, lows, settings)[:, None]), usual)


def one_offs(marked: Bools, settings: ForecastSettings, *, within: float) -> Bools:
    """The runs of marked slots, but for those that also came a day or a week apart, give or take `within` seconds."""
    near, kept = centred_max(marked.astype(np.float64), settings.slots_in(within)) > 0, marked.copy()
    for span in (DAY, WEEK):
        lag, echoed = max(settings.slots_in(span), 1), np.zeros_like(marked)
        echoed[lag:] |= near[:-lag]
        echoed[:-lag] |= near[lag:]
        for run in runs(marked):
            # A longer run would be its own echo.
            if (run.stop - run.start) * settings.slot_seconds <= span - HOUR and echoed[run].any():
                kept[run] = False
    return kept


def sudden_limits(demand: Floats, settings: ForecastSettings) -> Floats:
    """For each slot, the value below which it has fallen suddenly. `demand` has no holes."""
    return COLLAPSE * trailing_max(demand, sudden_slots(settings) + 1)


def sudden_slots(settings: ForecastSettings) -> int:
    return max(settings.slots_in(SUDDEN), 1)


def collapses(demand: Floats, lowest: Floats, settings: ForecastSettings) -> list[tuple[slice, float]]:
    """Each run of slots from a sudden fall below `lowest`, and a level that ends it as `lowest` does.

    One may lie within another. `demand` has no holes.
    """
    limits, found = sudden_limits(demand, settings), []
    for fall in runs(demand < np.minimum(lowest, limits)):
        first = fall.start
        # Demand that was low already, as on a quiet day, need only come back to where it was.
        level = float(limits[first]) if limits[first] < COLLAPSE * lowest[first] else math.inf
        below = np.append(demand[first:] < np.minimum(lowest[first:], level), False)
        found.append((slice(first, first + int(below.argmin())), level))
    return found


def _by_day(pick: np.ufunc, values: Floats, settings: ForecastSettings) -> Floats:
    """One value for each day, or for each third of a short history."""
    days = min(max(3, int(len(values) * settings.slot_seconds / DAY)), len(values))
    picked: Floats = pick.reduceat(values, np.arange(days) * len(values) // days)
    return picked
