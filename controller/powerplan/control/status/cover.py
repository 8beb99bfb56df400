"""How well each resource, and each zone's loss, is covered now and in the plan."""

from collections.abc import Iterator

import numpy as np

from powerplan.api.base import Json
from powerplan.api.status import MAX_CHANGES
from powerplan.arrays import Floats
from powerplan.control.review.gate import current_slot, unforeseen
from powerplan.control.state.conditions import Condition, Finding, figure
from powerplan.control.state.memory import Intent, Memory, PoolMemory
from powerplan.control.state.outlook import capacity_over, staleness_of
from powerplan.control.state.situation import PoolState, Situation
from powerplan.control.tracking.readiness import least_serving
from powerplan.planning.problem import least_supply
from powerplan.series.timeline import Slots
from powerplan.text.times import format_time


def ready_capacity(situation: Situation, memory: Memory) -> Floats:
    """[row]"""
    capacity = capacity_over(situation, Slots(situation.slot_start, situation.spec.slot, 1).edges)
    pools = zip(situation.spec.pools, situation.pools, strict=True)
    ready = [_staying(state, memory.pools[spec.name]) if isinstance(state, PoolState) else 0 for spec, state in pools]
    return capacity[:, :, 0] @ np.array(ready, dtype=np.float64)


def _staying(state: PoolState, known: PoolMemory) -> int:
    """A ready count that holds draining replicas can hide a death. Those of a rollout's surge are still booting."""
    subtracts = state.ready_counts_draining and state.counts_booting and not state.rolling_out
    return least_serving(state, known) if subtracts else known.ready


def demand_now(situation: Situation, memory: Memory, *, aggregated: bool) -> Floats:
    """Current demand with headroom [row]; NaN where it is not known."""
    inputs, intent = situation.inputs, memory.intent
    floor = np.zeros(len(inputs.needs)) if situation.observed_floor is None else situation.observed_floor
    slot = current_slot(situation, intent) if intent else None
    if intent is None or intent.required is None or intent.demand is None or slot is None:
        return np.where(floor > 0, floor, np.nan)
    planned = intent.required if aggregated else intent.demand
    demand = np.maximum(planned[:, slot], unforeseen(floor, intent.demand[:, slot]))
    stale = np.array([staleness_of(each, situation.now) is not None for each in inputs.demands])
    return np.where(stale[inputs.needs.resource] & (demand == 0), np.nan, demand)


def live_shortfall(situation: Situation, memory: Memory) -> Floats:
    """[row]"""
    required, ready = demand_now(situation, memory, aggregated=True), ready_capacity(situation, memory)
    return np.where((ready < least_supply(required)) & (not situation.recommends), required - ready, 0.0)


def cover_status(situation: Situation, memory: Memory) -> Json:
    """The fields of status that say so."""
    needs, intent = situation.inputs.needs, memory.intent
    required, ready = demand_now(situation, memory, aggregated=True), ready_capacity(situation, memory)
    rows: list[Json] = [
        {"readyCapacity": has} | ({} if np.isnan(wants) else {"requiredCapacity": wants})
        for wants, has in zip(required.tolist(), ready.tolist(), strict=True)
    ]
    status = dict(rows[0])
    for row, (fields, zone) in enumerate(zip(rows, needs.lost_zone, strict=True)):
        if zone or situation.spec.resources:
            fields["name"] = needs.resource_of(row)
            if intent and intent.plan and "requiredCapacity" in fields:
                fields["projectedShortfall"] = float(intent.plan.shortfall_by_row[row].max())
            status.setdefault("zoneCover" if zone else "resources", []).append(fields | _lost_zone(zone))
    if intent and intent.plan and len(needs) > 1:
        binding, seconds = intent.plan.binding_row, situation.spec.slot
        status["binding"] = [
            {
                "time": format_time(intent.start + slot * seconds),
                "resource": needs.resource_of(binding[slot]),
            }
            | _lost_zone(needs.lost_zone[binding[slot]])
            for slot in np.flatnonzero(np.diff(binding, prepend=-1))[:MAX_CHANGES].tolist()
        ]
    return status


def _lost_zone(zone: str | None) -> Json:
    return {"lostZone": zone} if zone else {}


def shortfall_findings(situation: Situation, memory: Memory, lacking: Floats) -> Iterator[Finding]:
    """`lacking` is the live shortfall."""
    intent = memory.intent
    assert intent and intent.plan
    for row, planned in enumerate(intent.plan.shortfall_by_row):
        if planned.any():
            yield _planned_shortfall(situation, intent, row)
        elif lacking[row]:
            required = demand_now(situation, memory, aggregated=True)[row]
            message = (
                f"{subject(situation, row)} that is known to be ready is {figure(lacking[row])} short of "
                f"{figure(required)} until more replicas are. If this recurs, set bootTime to what status.pools shows."
            )
            yield Finding(Condition.SHORTFALL, "WaitingForReplicas", message, blocks=False, routine=True)


def subject(situation: Situation, row: int) -> str:
    """The row's capacity, to begin a sentence with."""
    needs = situation.inputs.needs
    resource = f" in {needs.resource_of(row)}" if situation.spec.resources else ""
    return f"Capacity{resource}" + (f" outside zone {zone}" if (zone := needs.lost_zone[row]) else "")


def _planned_shortfall(situation: Situation, intent: Intent, row: int) -> Finding:
    assert intent.plan
    problem, shortfall = intent.plan.problem, intent.plan.shortfall_by_row[row]
    required, worst = problem.rows[row].demand, int(shortfall.argmax())
    too_small = problem.fleet.max_replicas @ problem.rows[row].capacity < least_supply(required)
    reason, remedy = "CannotScaleInTime", "Boot times, step limits or pools that cannot be scaled allow no more."
    what, blocks = "demand", bool(too_small[0] and shortfall[0] > 0)
    if too_small.any():
        reason, remedy = "FleetTooSmall", "Raise maxReplicas or add a pool."
    if situation.inputs.needs.lost_zone[row]:
        reason, what, blocks = "ZoneLossNotCovered", "the cover for its loss", False
        if too_small.any():
            remedy = "Raise maxReplicas or add a pool in another zone, or lower zoneLossCoverPercent."
    message = (
        f"{subject(situation, row)} falls short of {what} in {int((shortfall > 0).sum())} of {problem.slots} slots, at "
        f"most by {figure(shortfall[worst])} of {figure(required[worst])} at "
        f"{format_time(intent.start + worst * situation.spec.slot)}. {remedy}"
    )
    return Finding(Condition.SHORTFALL, reason, message, blocks=blocks)
