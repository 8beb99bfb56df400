"""Keep the segment under way from one review to the next.

Cutting it again would make Mean put off the same work for ever, and Max switch in every slot.
"""

import math
from dataclasses import replace

import numpy as np

from powerplan.api.spec import PowerPlanSpec
from powerplan.arrays import Floats
from powerplan.control.inputs import aggregation_of
from powerplan.control.segment_memory import SegmentMemory
from powerplan.control.situation import Situation
from powerplan.planning.aggregation import Aggregation, level_of
from powerplan.planning.planner import Plan
from powerplan.planning.request import Begun
from powerplan.series.timeline import Series, slot_start

_TO_FIT = Aggregation(by="Max", method="Dynamic", degree=1)


def static_phase(situation: Situation) -> int:
    """Static segments count from the forecast's start if it has one of its own, else from the epoch."""
    spec, forecast = situation.spec, situation.inputs.forecast
    if spec.aggregation is None or spec.aggregation.method != "Static":
        return 0
    anchored = isinstance(forecast, Series) and spec.forecast.prometheus is None and situation.inputs.expected is None
    anchor = slot_start(forecast.start, spec.slot) if anchored and isinstance(forecast, Series) else 0.0
    return round((situation.slot_start - anchor) / spec.slot) % spec.aggregation.degree


def resume(situation: Situation, segment: SegmentMemory | None, demand: Floats) -> tuple[SegmentMemory, Begun] | None:
    """The remembered segment, if it is still under way. New demand may raise its level, but never lowers it."""
    if segment is None or segment.settings != _settings(situation.spec):
        return None
    passed = round((situation.slot_start - segment.start) / situation.spec.slot)
    left = len(segment.demand) - passed
    if passed < 0 or left <= 0:
        return None
    fresh = demand[:left]
    whole = (*segment.demand[:passed], *fresh.tolist(), *segment.demand[passed + len(fresh) :])
    how = aggregation_of(situation.spec) or _TO_FIT
    if how.by == "Mean":
        owed = math.fsum(whole) - segment.supplied
        level = segment.level + (owed / left if owed > 1e-13 * segment.supplied else 0.0)
    else:
        level = max(segment.level, level_of(fresh if how.by == "Max" else np.array(whole), how))
    supplied = segment.supplied + (level - segment.level) * left
    return replace(segment, level=level, demand=whole, supplied=supplied), Begun(slots=left, level=level)


def begin(situation: Situation, plan: Plan) -> SegmentMemory:
    slots, level = int(plan.segments.lengths[0]), float(plan.segments.levels[0])
    return SegmentMemory(
        start=situation.slot_start,
        level=level,
        demand=tuple(plan.demand[:slots].tolist()),
        supplied=level * slots,
        settings=_settings(situation.spec),
    )


def _settings(spec: PowerPlanSpec) -> str:
    how = spec.aggregation
    cut = "Fit" if how is None else f"{how.by} {how.method} {how.degree} {how.percentile:g} {how.max_slots}"
    return f"{spec.slot:g} {cut}"
