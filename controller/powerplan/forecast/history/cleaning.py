"""Split a history into what is learnt from and what is followed, and say for how long that verdict holds.

A spike, a collapse or an incident is followed while it lasts, since it may be real, and is a hole once it has passed.
Collapses are still learnt from, since where they are common the margin must cover the rebound.
"""

import math
from dataclasses import dataclass

import numpy as np

from powerplan.arrays import Bools, Floats
from powerplan.forecast.history.units import in_latest_unit, since_jump
from powerplan.forecast.history.usual_range import (
    CLOCK_CHANGE,
    NEARBY,
    collapses,
    highest_usual,
    lowest_usual,
    one_offs,
    sudden_limits,
    sudden_slots,
)
from powerplan.forecast.rolling import last, latest_known, runs
from powerplan.forecast.settings import ForecastSettings
from powerplan.text.times import DAY, HOUR, format_duration

DOUBT = 2 * HOUR
SETTLED = 3 * DAY
"""With less history than this, no value of exact demand is a spike."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Verdict:
    """On the latest value. The tables run from its slot on."""

    recent: Floats
    """It, after those that a sudden fall is measured from."""
    highest: float
    lowest: Floats
    recovered: float
    """The level that ends a collapse from below `lowest`, or infinity."""
    unlearnt: Bools
    slots: float
    """Until it must be looked at again, whatever demand does."""
    doubt: str | None

    def holds_for(self, later: Floats, settings: ForecastSettings) -> int:
        """How many of the values after the latest are of its kind."""
        demand, count = np.append(self.recent, later), len(later) + 1
        values, limits = demand[-count:], sudden_limits(demand[latest_known(demand)], settings)[-count:]
        low = values < self.lowest[:count]
        kinds = np.array([values > self.highest, low, values < self.recovered, self.unlearnt[:count]])
        other = (kinds != kinds[:, :1]).any(axis=0) & ~np.isnan(values)
        falling = (low & (values < limits))[latest_known(values)]
        other[1:] |= falling[1:] & ~falling[:-1]
        return int(other.argmax()) - 1 if other.any() else len(later)


def clean(demand: Floats, *, end: float, future: int, settings: ForecastSettings) -> tuple[Floats, Floats, Verdict]:
    """What to learn from, what to follow, and a verdict for `future` slots. `demand` begins and ends with a value."""
    count, start = len(demand), end - len(demand) * settings.slot_seconds
    unlearnt = _unlearnt(start, count + future, settings)
    ordinary, slots = np.where(unlearnt[:count], np.nan, demand), math.inf
    if not settings.exact:
        ordinary, slots = in_latest_unit(ordinary, start=start, settings=settings)
    demand = np.where(unlearnt[:count], demand, ordinary)
    # A hole neither ends a run nor begins one.
    known = latest_known(demand)
    highest = math.inf if settings.exact and end - start < SETTLED else highest_usual(ordinary, settings)
    spiked = one_offs(demand[known] > highest, settings, within=CLOCK_CHANGE)
    if spiked.any() and not settings.exact:
        demand, age = since_jump(demand, int(known[spiked][-1]), start=start, settings=settings)
        spiked[count - age :] = True
        slots = min(slots, age or math.inf)
    unusual = np.array([spiked, unlearnt[known]])
    learnt = np.where(unusual.any(axis=0), np.nan, demand)

    lowest = np.zeros(count + future)
    if not settings.exact:
        lowest = lowest_usual(learnt, start=start, future=future, settings=settings)
    collapsed, left, recovered, doubt = np.zeros(count, dtype=np.bool_), 0, math.inf, None
    for run, level in collapses(demand[known], lowest[known], settings):
        collapsed[run] = True
        if run.stop == count:
            left, recovered = max(settings.slots_in(DOUBT), 1) + 1 - (count - run.start), min(recovered, level)
    if left > 0:
        slots = min(slots, left)
        doubt = (
            "Demand has suddenly fallen far below what is usual at this time, as it would in an outage, "
            f"so the fall is not believed until it has lasted {format_duration(DOUBT)}."
        )

    passed = np.vstack([unusual, one_offs(collapsed, settings, within=NEARBY)])
    passed[:, count - max(_last_run(each) for each in passed) :] = False
    verdict = Verdict(
        recent=last(demand[known], sudden_slots(settings) + 1).copy(),
        highest=highest,
        lowest=lowest[count - 1 :].copy(),
        recovered=recovered,
        unlearnt=unlearnt[count - 1 :].copy(),
        slots=slots,
        doubt=doubt,
    )
    return learnt, np.where(passed.any(axis=0), np.nan, demand), verdict


def _last_run(marked: Bools) -> int:
    """How many slots at the end are marked."""
    return len(marked) - runs(marked)[-1].start if marked[-1] else 0


def _unlearnt(start: float, count: int, settings: ForecastSettings) -> Bools:
    """The slots that a span touches."""
    marked = np.zeros(count, dtype=np.bool_)
    for span in settings.unlearnt:
        first, end = (min(max((time - start) / settings.slot_seconds, 0), count) for time in span)
        marked[math.floor(first) : math.ceil(end)] = True
    return marked
