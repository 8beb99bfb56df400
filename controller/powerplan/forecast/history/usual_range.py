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


def one_offs(marked: Bools, settings: ForecastSettings) -> Bools:
    """The runs of marked slots, but for those that also came a day or a week apart, as a job's do."""
    near, echoed = centred_max(marked.astype(np.float64), settings.slots_in(NEARBY)) > 0, np.zeros_like(marked)
    for lag in (max(settings.slots_in(span), 1) for span in (DAY, WEEK)):
        echoed[lag:] |= near[:-lag]
        echoed[:-lag] |= near[lag:]
    kept = marked.copy()
    for run in runs(marked):
        kept[run] = (run.stop - run.start) * settings.slot_seconds > DAY - HOUR or not echoed[run].any()
    return kept


def collapses(demand: Floats, lowest: Floats, settings: ForecastSettings) -> Bools:
    """The runs of slots below `lowest` that began with a sudden fall. `demand` has no holes."""
    below, before = demand < lowest, trailing_max(demand, max(settings.slots_in(SUDDEN), 1) + 1)
    for run in runs(below):
        below[run] = demand[run.start] < COLLAPSE * before[run.start]
    return below


def _by_day(pick: np.ufunc, values: Floats, settings: ForecastSettings) -> Floats:
    """One value for each day, or for each third of a short history."""
    days = min(max(3, int(len(values) * settings.slot_seconds / DAY)), len(values))
    picked: Floats = pick.reduceat(values, np.arange(days) * len(values) // days)
    return picked
