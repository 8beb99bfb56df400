"""Set a replay up: lay the trace onto slots, and line the plan's other series up with it."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from powerplan.api.spec import PowerPlanSpec
from powerplan.control.state.inputs import Inputs, Source
from powerplan.control.state.offline import imagine
from powerplan.control.state.outlook import ASSUMED_PRICE, capacity_over, tariff_over
from powerplan.control.state.windows import floors_over, frozen_at
from powerplan.errors import InputError
from powerplan.series.onto_slots import covers, onto_slots
from powerplan.series.timeline import Series, Slots, slot_start, slots_to_cover
from powerplan.simulation.replay.scenario import Scenario
from powerplan.text.times import DAY, WEEK, format_duration, format_time

MAX_SLOTS = 600_000
MAX_POOL_SLOTS = 5_000_000
MAX_POOL_STEPS = 1_000_000
"""Beyond it the trace's steps are merged, since tuning the reactive policy takes a thousand passes over them."""
SHORTEST_STEP = 10.0
"""How often cluster-autoscaler looks, by default."""
WARMUP = 2 * DAY
"""By default, unless that is more than a quarter of the trace."""
YEAR = 365.2425 * DAY


def stage(
    spec: PowerPlanSpec,
    inputs: Inputs,
    traces: Sequence[Series],
    *,
    warmup: float | None,
    gap: float,
    dated: bool = True,
) -> Scenario:
    """A trace for each resource. If they are not `dated`, they move to where the plan's first dated series begins."""
    notes: list[str] = []
    start, end = max(trace.start for trace in traces), min(trace.end for trace in traces)
    if not dated and (shift := shift_to_series(spec, inputs, start, notes)):
        traces, start, end = [replace(trace, start=trace.start + shift) for trace in traces], start + shift, end + shift
    width = len(spec.pools) * len(inputs.needs)
    slots = _whole_slots(start, end, spec, width)
    skipped = warmup_slots(spec, slots, warmup)
    steps = _steps(min(trace.step for trace in traces), slots, width, notes)
    inputs = line_up(inputs, slots, notes)
    spec = spec.with_forecasts([each.forecast.model_copy(update={"scale": 1.0}) for each in spec.demands])
    spec = spec.model_copy(update={"solver": spec.solver.model_copy(update={"gap": gap})})
    situation = imagine(spec, inputs, now=slots.start, replicas={})
    return Scenario(
        spec=situation.spec,
        inputs=inputs,
        slots=slots,
        warmup=skipped,
        trace=np.array([onto_slots(trace, steps.edges, by="max") for trace in traces]),
        tariff=tariff_over(situation, slots.edges, unknown_price=ASSUMED_PRICE),
        capacity=capacity_over(situation, slots.edges),
        floors=floors_over(spec, slots.edges),
        frozen=frozen_at(spec, slots.edges[:-1]),
        notes=tuple(notes),
    )


def shift_to_series(spec: PowerPlanSpec, inputs: Inputs, start: float, notes: list[str]) -> float:
    """How far to move a trace with no dates, so that it begins with the plan's first dated series, if there is one."""
    anchor = next((each for each in (inputs.price, inputs.intensity, *inputs.factors) if _runs_out(each)), None)
    if not isinstance(anchor, Series):
        return 0.0
    # A trace that does not count from zero has times of day, which it keeps.
    origin, step = (start, DAY) if start else (0.0, spec.slot)
    shift = slots_to_cover(anchor.start - origin, step) * step
    notes.append(f"the trace has no dates, so it begins with the plan's series, at {format_time(start + shift)}")
    return shift


def warmup_slots(spec: PowerPlanSpec, slots: Slots, warmup: float | None) -> int:
    skipped = min(spec.slots_in(WARMUP), slots.count // 4) if warmup is None else slots_to_cover(warmup, spec.slot)
    if skipped >= slots.count:
        length = format_duration(slots.end - slots.start)
        raise InputError(f"the trace is {length} long, so nothing is left after the warm-up; shorten --warmup")
    return skipped


def line_up(inputs: Inputs, slots: Slots, notes: list[str]) -> Inputs:
    price = _lined_up(inputs.price, slots, "spec.energyPrice", notes)
    intensity = _lined_up(inputs.intensity, slots, "spec.carbon.intensity", notes)
    for index, factor in enumerate(inputs.factors):
        _note_gaps(factor, slots, f"spec.pools[{index}].capacityFactor", notes)
    return replace(inputs, price=price, intensity=intensity)


def _whole_slots(first: float, end: float, spec: PowerPlanSpec, width: int) -> Slots:
    """`width` is pools times rows."""
    start = -slot_start(-first, spec.slot) + 0.0
    count = round((slot_start(end, spec.slot) - start) / spec.slot)
    slot, most = format_duration(spec.slot), min(MAX_SLOTS, MAX_POOL_SLOTS // width)
    if count < 2:
        raise InputError(
            f"the trace covers fewer than two whole slots of {slot}; use a longer one or shorten spec.slot"
        )
    if count > most:
        raise InputError(
            f"the trace covers {count:,} slots of {slot}, and a replay of this fleet takes at most {most:,}; "
            "use a shorter one or lengthen spec.slot"
        )
    return Slots(start, spec.slot, count)


def _steps(step: float, slots: Slots, width: int, notes: list[str]) -> Slots:
    """Each slot in equal parts that are no longer than the trace's step."""
    wanted = slots_to_cover(slots.seconds, max(step, SHORTEST_STEP))
    parts = max(min(wanted, MAX_POOL_STEPS // (width * slots.count)), 1)
    if parts < wanted:
        # Steps that straddle the trace's own would each take the higher of two.
        parts = max(each for each in range(1, parts + 1) if wanted % each == 0)
        notes.append(
            f"the trace is too long to replay at its own step, so the reactive policy acts only every "
            f"{format_duration(slots.seconds / parts)}, which may overstate the saving against it; use a shorter trace"
        )
    return Slots(slots.start, slots.seconds / parts, slots.count * parts)


def _runs_out(source: Source) -> bool:
    return isinstance(source, Series) and source.period is None


def _lined_up(source: Source, slots: Slots, field: str, notes: list[str]) -> Source:
    """A series from another time altogether is moved by whole weeks, to the nearest season that covers the trace."""
    if isinstance(source, Series) and _runs_out(source) and (source.end <= slots.start or source.start >= slots.end):
        fewest, most = math.ceil((slots.end - source.end) / WEEK), math.floor((slots.start - source.start) / WEEK)
        if fewest <= most:
            weeks = min(range(fewest, most + 1), key=lambda weeks: abs(math.remainder(weeks * WEEK, YEAR)))
            used = format_time(slots.start - weeks * WEEK)
            notes.append(f"{field} is from another time than the trace, so its values from {used} on are used")
            return replace(source, start=source.start + weeks * WEEK)
    _note_gaps(source, slots, field, notes)
    return source


def _note_gaps(source: Source, slots: Slots, field: str, notes: list[str]) -> None:
    if isinstance(source, Series) and not covers(source, slots.start, slots.end):
        notes.append(
            f"{field} is known only from {format_time(source.start)} to {format_time(source.end)}, so its nearest "
            "known day stands in for the rest of the trace"
        )
