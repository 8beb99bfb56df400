"""One review, and what follows it until the next.

`review` is `prepare`, a solve, `conclude` and `next_writes`. The operator takes those steps one by one, since it solves
in another process and its writes can fail.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from powerplan.arrays import Floats, Ints
from powerplan.control.review import segments
from powerplan.control.review.constraints import frame
from powerplan.control.review.gate import current_slot, next_writes, unforeseen
from powerplan.control.review.target_counts import counts_as_they_are, counts_for, counts_to_hold, counts_to_try
from powerplan.control.state.conditions import Condition, Finding
from powerplan.control.state.memory import Intent, Memory
from powerplan.control.state.outlook import look_ahead, staleness, staleness_of
from powerplan.control.state.situation import Situation
from powerplan.control.state.windows import has_floors
from powerplan.control.tracking.limits import health, in_doubt
from powerplan.control.tracking.pools import Write, record_write, timers, track
from powerplan.planning.planner import Plan, make_plan
from powerplan.planning.problem import least_supply
from powerplan.planning.request import Request, through_freezes
from powerplan.series.timeline import Series


@dataclass(frozen=True, kw_only=True, eq=False)
class PendingReview:
    """A review that waits for its solve. Without a request, `memory` already holds the intent."""

    situation: Situation
    memory: Memory
    request: Request | None = None
    load: Floats | None = None
    stale: bool = False


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcome:
    writes: tuple[Write, ...]
    memory: Memory
    """As it is once the writes have been made. Its intent holds the plan."""


def review(situation: Situation, memory: Memory, solve: Callable[[Request], Plan] = make_plan) -> Outcome:
    pending = prepare(situation, memory)
    return _act(situation, conclude(pending, solve(pending.request)) if pending.request else pending.memory)


def follow_up(situation: Situation, memory: Memory, solve: Callable[[Request], Plan] = make_plan) -> Outcome:
    """Between reviews: finish scale-downs whose replacements are now ready, or review if the plan no longer fits."""
    memory = track(situation, memory)
    return review(situation, memory, solve) if review_due(situation, memory) else _act(situation, memory)


def prepare(situation: Situation, memory: Memory) -> PendingReview:
    memory = track(situation, memory)
    for name, known in memory.pools.items():
        if known.changed_outside:
            memory = memory.with_pool(name, replace(known, changed_outside=False))
    if situation.paused:
        return _without_plan(situation, memory, counts_as_they_are(situation, memory))
    stale = staleness(situation) is not None
    if situation.forced_on or (stale and situation.spec.on_stale_forecast == "MaxReplicas"):
        everything = np.maximum(counts_as_they_are(situation, memory), situation.inputs.fleet.max_replicas)
        return _without_plan(situation, memory, everything)
    blind = stale and _all_stale(situation)
    if blind and situation.observed_floor is None and not has_floors(situation.spec):
        return _without_plan(situation, memory, counts_to_hold(situation, memory))

    outlook = look_ahead(situation)
    request = frame(situation, memory, outlook, may_shrink=not in_doubt(situation, memory))
    if stale:
        counted_on = np.minimum(request.initial, request.available[:, -1])
        if blind and (counted_on @ outlook.capacity >= least_supply(outlook.demand)).all():
            return _without_plan(situation, memory, counts_to_hold(situation, memory), met=outlook.demand[:, :1])
        request = replace(request, aggregation=None)
        return PendingReview(situation=situation, memory=memory, request=request, load=outlook.load, stale=True)
    under_way: segments.Segments = ()
    if resumed := segments.resume(situation, memory.segments, request):
        under_way, request = resumed[0], replace(request, begun=resumed[1])
    memory = replace(memory, segments=under_way)
    return PendingReview(situation=situation, memory=memory, request=request, load=outlook.load)


def conclude(pending: PendingReview, plan: Plan, *, failure: str | None = None) -> Memory:
    """Adopt a plan. With `failure`, the plan is a stand-in for one that the solver did not give, and only adds."""
    situation, memory = pending.situation, pending.memory
    findings = []
    if failure:
        message = (
            f"{failure}. Pools are scaled up as demand needs, and none is scaled down. If it lasts, lengthen slot, "
            "set aggregation, or give the operator more memory."
        )
        findings.append(Finding(Condition.SOLVER_FAILED, "NoAnswer", message))
    under_way, replicas = memory.segments, counts_for(situation, memory, plan)
    if pending.request and pending.request.frozen is not None:  # Written-off replicas stay too.
        replicas = through_freezes(pending.request, counts_as_they_are(situation, memory), replicas)
    if not pending.stale:
        under_way = (under_way or segments.begin(situation, plan)) if plan.aggregation else ()
    if pending.stale:
        replicas = np.maximum(replicas, counts_to_hold(situation, memory)[:, None])
    intent = Intent(
        start=situation.slot_start,
        replicas=replicas,
        needed=counts_to_try(situation, plan),
        demand=plan.demand_by_row,
        required=plan.required_by_row,
        capacity=plan.problem.capacity_by_row,
        load=pending.load,
        holds=pending.stale,
        plan=plan,
        may_shrink=not (failure or in_doubt(situation, memory)),
        findings=tuple(findings),
        health=health(situation, memory),
        expires=_forecast_edge(situation),
    )
    return Memory(pools=memory.pools, segments=under_way, intent=intent)


def review_due(situation: Situation, memory: Memory) -> bool:
    """Whether the intent no longer fits. A changed spec or series is for the caller to notice."""
    intent = memory.intent
    if intent is None or intent.start != situation.slot_start or situation.now >= intent.expires:
        return True
    if intent.health != health(situation, memory):
        return True
    floor = situation.observed_floor
    if situation.paused or situation.forced_on or floor is None:
        return False
    if intent.demand is not None and not (floor := unforeseen(floor, intent.demand[:, 0])).any():
        return False
    if intent.plan is None:
        return intent.demand is not None or situation.spec.on_stale_forecast == "Hold"
    lead = situation.inputs.fleet.longest_boot + 1
    return bool((floor > intent.plan.supply_by_row[:, :lead].min(axis=1)).any())


def next_look(situation: Situation, memory: Memory) -> float:
    """When to look again if nothing is heard before."""
    soonest = min(situation.slot_start + situation.spec.slot, memory.intent.expires if memory.intent else math.inf)
    return min([soonest, *(at for at in timers(situation, memory) if at > situation.now)])


def wanted_replicas(situation: Situation, memory: Memory) -> Ints:
    """What the intent asks of each pool now."""
    intent = memory.intent
    if intent is None or (slot := current_slot(situation, intent)) is None:
        return counts_as_they_are(situation, memory)
    return intent.replicas[:, slot]


def _act(situation: Situation, memory: Memory) -> Outcome:
    writes = next_writes(situation, memory)
    for write in writes:
        memory = record_write(situation, memory, write)
    return Outcome(writes=writes, memory=memory)


def _without_plan(situation: Situation, memory: Memory, replicas: Ints, *, met: Floats | None = None) -> PendingReview:
    """`met` is observed demand, or a floor, that the pools meet as they are."""
    intent = Intent(
        start=situation.slot_start,
        replicas=replicas[:, None],
        demand=met,
        health=health(situation, memory),
        expires=_forecast_edge(situation),
    )
    return PendingReview(situation=situation, memory=replace(memory, intent=intent))


def _forecast_edge(situation: Situation) -> float:
    """A forecast that begins or ends inside a slot must not wait for the next one to be noticed."""
    forecasts = (demand.forecast for demand in situation.inputs.demands)
    edges = (at for each in forecasts if isinstance(each, Series) and not each.period for at in (each.start, each.end))
    return min((edge for edge in edges if edge > situation.now), default=math.inf)


def _all_stale(situation: Situation) -> bool:
    """While one forecast stands it is still followed, upwards."""
    return all(staleness_of(demand, situation.now) for demand in situation.inputs.demands)
