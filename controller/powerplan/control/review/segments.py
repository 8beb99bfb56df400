"""Keep the segment under way from one review to the next.

Cutting it again would make Mean put off the same work for ever, and Max switch in every slot. A segment is made of
the forecast alone: observed demand above it raises only the slots that it is taken to last for.
"""

import math
from dataclasses import replace

import numpy as np

from powerplan.api.spec import PowerPlanSpec
from powerplan.arrays import Floats
from powerplan.control.state.inputs import aggregation_of
from powerplan.control.state.memory import SegmentMemory
from powerplan.control.state.outlook import look_ahead
from powerplan.control.state.situation import Situation
from powerplan.planning.aggregation import Aggregation, level_of
from powerplan.planning.planner import Plan
from powerplan.planning.request import Begun
from powerplan.series.timeline import Series, slot_start

_TO_FIT = Aggregation(by="Max", method="Dynamic", degree=1)
_ROUNDING = 1e-9
_DRIFT = 0.2
"""A learnt forecast moves at every review. Within this share it is the one that the segment was cut for."""


def static_phase(situation: Situation) -> int:
    """Static segments count from the forecast's start if it has one of its own, else from the epoch."""
    spec, forecast = situation.spec, situation.inputs.forecast
    if spec.aggregation is None or spec.aggregation.method != "Static":
        return 0
    anchored = isinstance(forecast, Series) and spec.forecast.prometheus is None and situation.inputs.expected is None
    anchor = slot_start(forecast.start, spec.slot) if anchored and isinstance(forecast, Series) else 0.0
    return round((situation.slot_start - anchor) / spec.slot) % spec.aggregation.degree


def resume(situation: Situation, segment: SegmentMemory | None, demand: Floats) -> tuple[SegmentMemory, Begun] | None:
    """The segment under way, and how this review's plan begins. None if the planner is to cut the whole horizon."""
    how = aggregation_of(situation.spec) or _TO_FIT
    if segment is None and how.by == "Max":
        return None
    forecast, floor = _without_observed(situation, demand), situation.observed_floor
    excess = floor if floor > forecast[0] else 0.0
    segment = segment and _carried_on(situation, segment, forecast, excess, how)
    if segment is None:
        if how.by == "Max" or not excess:
            return None
        # Cut now, a segment would average away demand that is known to be there.
        segment = _segment(situation, forecast[:1], float(forecast[0]))
    left = len(segment.demand) - _passed(situation, segment)
    level = max(segment.level, float(forecast[:left].max())) if how.by == "Max" else segment.level
    if excess <= level:
        return segment, Begun(slots=left, levels=(level,))
    lead = situation.inputs.fleet.longest_boot + 1
    return segment, Begun(slots=lead, levels=(float(demand[left:lead].max(initial=excess)),))


def begin(situation: Situation, plan: Plan) -> SegmentMemory:
    assert plan.aggregation is not None
    forecast = _without_observed(situation, plan.demand)[: plan.segments.lengths[0]]
    return _segment(situation, forecast, level_of(forecast, plan.aggregation))


def _segment(situation: Situation, demand: Floats, level: float) -> SegmentMemory:
    return SegmentMemory(
        start=situation.slot_start,
        level=level,
        demand=tuple(demand.tolist()),
        supplied=level * len(demand),
        settings=_settings(situation.spec),
    )


def _passed(situation: Situation, segment: SegmentMemory) -> int:
    return round((situation.slot_start - segment.start) / situation.spec.slot)


def _without_observed(situation: Situation, demand: Floats) -> Floats:
    if not situation.observed_floor:
        return demand
    forecast = look_ahead(replace(situation, inputs=replace(situation.inputs, observed=None))).demand
    return np.minimum(demand, np.pad(forecast, (0, len(demand) - len(forecast))))


def _carried_on(
    situation: Situation, segment: SegmentMemory, forecast: Floats, excess: float, how: Aggregation
) -> SegmentMemory | None:
    passed = _passed(situation, segment)
    if segment.settings != _settings(situation.spec) or not 0 <= passed < len(segment.demand):
        return None
    known = np.array(segment.demand[passed:])
    fresh = np.concatenate([forecast[: len(known)], known[len(forecast) :]])
    learnt = situation.inputs.expected is not None
    if how.by == "Mean":
        return _spread(segment, known, fresh, excess, drift=_DRIFT if learnt else _ROUNDING)
    if learnt:
        peaks = known.max(), fresh.max()
        if min(peaks) < (1 - _DRIFT) * max(peaks):
            return None
    elif not np.allclose(fresh, known, rtol=_ROUNDING, atol=0):
        return None
    if how.by == "Max":
        return segment
    return replace(segment, level=max(segment.level, level_of(np.append(segment.demand[:passed], fresh), how)))


def _spread(segment: SegmentMemory, known: Floats, fresh: Floats, excess: float, *, drift: float) -> SegmentMemory:
    """By Mean a segment keeps its end whatever changes, since the work that it has put off must still be done."""
    left, level = len(fresh), segment.level
    past = segment.demand[:-left]
    put_off = math.fsum(past) - (segment.supplied - level * left)
    # If the rest has shrunk, as by a change of unit, so has what was put off.
    shrunk = min(1.0, fresh.sum() / known.sum()) if known.any() else 1.0
    if excess:
        # What is observed above the level is served at once, so it is not owed.
        later = (put_off + fresh[1:].sum()) / (left - 1) if left > 1 else math.inf
        next_level = max(later, 0 if later < (1 - drift) * level else level)
        fresh = np.append(min(excess, next_level), fresh[1:])
    whole = (*past, *fresh.tolist())
    enough = float(fresh.sum() + max(put_off, 0) * shrunk) / left
    if enough < (1 - drift) * level:
        return replace(segment, level=enough, demand=whole, supplied=math.fsum(whole))
    owed = math.fsum(whole) - segment.supplied
    owed *= owed > 1e-13 * segment.supplied
    return replace(segment, level=level + owed / left, demand=whole, supplied=segment.supplied + owed)


def _settings(spec: PowerPlanSpec) -> str:
    how = spec.aggregation
    cut = "Fit" if how is None else f"{how.by} {how.method} {how.degree} {how.percentile:g} {how.max_slots}"
    return f"{spec.slot:g} {cut}"
