"""Keep the segment under way from one review to the next.

Cutting it again would make Mean put off the same work for ever, and Max switch in every slot. A segment is made of
the forecast alone: observed demand above it raises only the slots that it is taken to last for.
"""

import math
from dataclasses import replace

import numpy as np

from powerplan.api.spec import PowerPlanSpec
from powerplan.arrays import Floats
from powerplan.control.review.gate import unforeseen
from powerplan.control.state.inputs import aggregation_of
from powerplan.control.state.memory import SegmentMemory
from powerplan.control.state.outlook import look_ahead
from powerplan.control.state.situation import Situation
from powerplan.planning.aggregation import Aggregation, level_of
from powerplan.planning.planner import Plan
from powerplan.planning.request import Begun, Request
from powerplan.series.timeline import Series, slot_start

Segments = tuple[SegmentMemory, ...]
"""One segment, in each resource."""

_TO_FIT = Aggregation(by="Max", method="Dynamic", degree=1)
_ROUNDING = 1e-9
_DRIFT = 0.2
"""A learnt forecast moves at every review. Within this share it is the one that the segment was cut for."""


def static_phase(situation: Situation) -> int:
    """Static segments count from the start of the first forecast that has one of its own, else from the epoch."""
    spec = situation.spec
    if spec.aggregation is None or spec.aggregation.method != "Static":
        return 0
    given = (demand.forecast for demand in situation.inputs.demands if demand.expected is None)
    anchor = next((slot_start(each.start, spec.slot) for each in given if isinstance(each, Series)), 0.0)
    return round((situation.slot_start - anchor) / spec.slot) % spec.aggregation.degree


def resume(situation: Situation, segments: Segments, request: Request) -> tuple[Segments, Begun] | None:
    """The segment under way, and how this review's plan begins. None if the planner is to cut the whole horizon."""
    how, needs = aggregation_of(situation.spec) or _TO_FIT, situation.inputs.needs
    if not segments and how.by == "Max":
        return None
    demand, floor = request.demand_by_row[: len(needs.resources)], situation.observed_floor
    forecast = _without_observed(situation, demand)
    excess = np.zeros(len(demand)) if floor is None else unforeseen(floor[: len(demand)], forecast[:, 0])
    if not (segments := _all_carried_on(situation, segments, forecast, excess, how)):
        if how.by == "Max" or not excess.any():
            return None
        # Cut now, a segment would average away demand that is known to be there.
        segments = _cut(situation, forecast[:, :1], _TO_FIT)
    slots = left = len(segments[0].demand) - _passed(situation, segments[0])
    levels = np.array([segment.level for segment in segments])
    if how.by == "Max":
        levels = np.maximum(levels, forecast[:, :left].max(axis=1))
    if (excess > levels).any():
        slots = situation.inputs.fleet.longest_boot + 1
        levels = np.maximum(np.maximum(levels, excess), demand[:, left:slots].max(axis=1, initial=0))
    return segments, Begun(slots=slots, levels=tuple(needs.by_row(levels).tolist()))


def begin(situation: Situation, plan: Plan) -> Segments:
    assert plan.aggregation is not None
    forecast = _without_observed(situation, plan.demand_by_row[: len(situation.inputs.demands)])
    return _cut(situation, forecast[:, : plan.segments.lengths[0]], plan.aggregation)


def _cut(situation: Situation, forecast: Floats, how: Aggregation) -> Segments:
    pairs = zip(situation.inputs.needs.resources, forecast, strict=True)
    return tuple(_segment(situation, resource, demand, level_of(demand, how)) for resource, demand in pairs)


def _segment(situation: Situation, resource: str, demand: Floats, level: float) -> SegmentMemory:
    return SegmentMemory(
        resource=resource,
        start=situation.slot_start,
        level=level,
        demand=tuple(demand.tolist()),
        supplied=level * len(demand),
        settings=_settings(situation.spec),
    )


def _passed(situation: Situation, segment: SegmentMemory) -> int:
    return round((situation.slot_start - segment.start) / situation.spec.slot)


def _without_observed(situation: Situation, demand: Floats) -> Floats:
    """Both are [resource, slot]."""
    if situation.observed_floor is None:
        return demand
    inputs = replace(situation.inputs, demands=tuple(replace(each, observed=None) for each in situation.inputs.demands))
    forecast = look_ahead(replace(situation, inputs=inputs)).demand[: len(demand)]
    return np.minimum(demand, np.pad(forecast, ((0, 0), (0, demand.shape[1] - forecast.shape[1]))))


def _all_carried_on(
    situation: Situation, segments: Segments, forecast: Floats, excess: Floats, how: Aggregation
) -> Segments:
    """The resources share their cuts, so the segment goes on in all of them or in none."""
    known, inputs, carried = {segment.resource: segment for segment in segments}, situation.inputs, []
    for index, resource in enumerate(inputs.needs.resources):
        segment, learnt = known.get(resource), inputs.demands[index].expected is not None
        segment = segment and _carried_on(situation, segment, forecast[index], float(excess[index]), how, learnt=learnt)
        if segment is None:
            return ()
        carried.append(segment)
    return tuple(carried)


def _carried_on(
    situation: Situation, segment: SegmentMemory, forecast: Floats, excess: float, how: Aggregation, *, learnt: bool
) -> SegmentMemory | None:
    passed = _passed(situation, segment)
    if segment.settings != _settings(situation.spec) or not 0 <= passed < len(segment.demand):
        return None
    known = np.array(segment.demand[passed:])
    fresh = np.concatenate([forecast[: len(known)], known[len(forecast) :]])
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
