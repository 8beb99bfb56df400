"""What the latest slots say that a regression is slow to believe: their peaks, a lasting error, and a surge."""

from dataclasses import dataclass

import numpy as np

from powerplan.arrays import Floats, Ints
from powerplan.forecast.rolling import trailing_runs

BRIEF, LASTING = 3, 12
"""Demand has a new level if it was above its forecast in all of the last BRIEF slots, or most of the last LASTING."""
BRIEF_FROM, LASTING_FROM, SURGE_FROM, SURGE_MOST, LEAP_FROM = 0.5, 0.2, 0.5, 2.0, 5.0
"""In ordinary margins."""


@dataclass(frozen=True, kw_only=True, eq=False)
class RecentDemand:
    """In units of demand, for each origin."""

    peaks: Floats
    """[window, origin]"""
    shift: Floats
    surge: Floats
    leap: Floats
    """The latest value if it lies so far above its forecast that the past says nothing of it, or else 0."""


def peak_windows(lead: int, *, longest: int) -> Ints:
    """In slots, doubling from the time that an order takes to serve."""
    widths = (lead + 1) * 2 ** np.arange(8)
    return np.unique(np.minimum(widths[widths <= 64 * max(lead + 1, 3)], longest))


def recent_demand(*, values: Floats, errors: Floats, ordinary: Floats, windows: Ints) -> RecentDemand:
    """`values` and their `errors` end at the last origin. `ordinary` is the margin that usual errors need at each."""
    # [origin, slots ago]
    values = trailing_runs(values, windows[-1], count=len(ordinary))[:, ::-1]
    errors = trailing_runs(np.nan_to_num(errors), max(windows[0], LASTING), count=len(ordinary))[:, ::-1]
    stretches = np.maximum.reduceat(values, np.concatenate([[0], windows[:-1]]), axis=1).T
    rise = stretches[0] - np.maximum.reduce(stretches[1:3])
    unforeseen = np.minimum(rise, np.maximum.reduce(errors[:, : windows[0]], axis=1))
    brief = _beyond_chance(np.minimum.reduce(errors[:, :BRIEF], axis=1), BRIEF_FROM * ordinary)
    lasting = _beyond_chance(np.sort(errors[:, :LASTING])[:, LASTING // 2 - 1], LASTING_FROM * ordinary)
    return RecentDemand(
        peaks=np.maximum.accumulate(stretches),
        shift=np.maximum(brief, lasting),
        surge=np.minimum(np.maximum(unforeseen - SURGE_FROM * ordinary, 0.0), SURGE_MOST * ordinary),
        leap=np.where(errors[:, 0] > LEAP_FROM * ordinary, values[:, 0], 0.0),
    )


def _beyond_chance(error: Floats, chance: Floats) -> Floats:
    """Nothing up to `chance`, and all of the error from twice that."""
    believed: Floats = np.maximum(np.minimum(2 * (error - chance), error), 0.0)
    return believed
