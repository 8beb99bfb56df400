"""Write down a plan's state as the JSON of its status."""

import math
from collections.abc import Iterator, Sequence
from datetime import datetime

import numpy as np

from powerplan.api.base import Json
from powerplan.api.status import MAX_CHANGES, MAX_MESSAGE
from powerplan.arrays import Ints
from powerplan.control.ledger.accrual import Ledger
from powerplan.control.ledger.saving import projected_bill, projected_saving
from powerplan.control.review.steps import wanted_replicas
from powerplan.control.state.conditions import READY, Condition, Finding
from powerplan.control.state.memory import Intent, Memory
from powerplan.control.state.situation import PoolState, Situation
from powerplan.control.status.cover import cover_status
from powerplan.control.status.pod_findings import may_lack_a_pool, pods_status
from powerplan.control.status.spec_findings import break_even_seconds
from powerplan.control.status.storage import money, store
from powerplan.planning.aggregation import over_provisioning, rearrangement
from powerplan.planning.cost import COMPONENTS
from powerplan.planning.planner import Plan
from powerplan.text.times import format_duration, format_time, parse_zone

_MESSAGES_PER_CONDITION = 3


def build_status(situation: Situation, memory: Memory, ledger: Ledger, *, reviewed_at: float) -> Json:
    """All of status but `observedGeneration` and `conditions`."""
    spec, intent = situation.spec, memory.intent
    pools = list(_pools(situation, memory, ledger))
    ready, wanted = (
        sum(pool.get(key, 0) * each.nodes_per_replica for pool, each in zip(pools, spec.pools, strict=True))
        for key in ("readyReplicas", "desiredReplicas")
    )
    status: Json = {
        "lastReviewTime": format_time(math.floor(reviewed_at)),
        "nextReviewTime": format_time(situation.slot_start + spec.slot),
        "pools": pools,
        "summary": {"nodes": f"{ready}/{wanted}"},
        **cover_status(situation, memory),
        **pods_status(situation),
        **store(memory, ledger),
    }
    # A plan that was made without a forecast knows neither the load nor when the hold will end.
    if intent is not None and intent.plan is not None and not intent.holds:
        _add_plan(status, situation, intent, intent.plan)
    return status


def conditions(
    findings: Sequence[Finding], *, previous: Sequence[Json], generation: int, now: float, mode: str
) -> list[Json]:
    """Ready, then one condition for each kind of finding."""
    since = {(old.get("type"), old.get("status")): old.get("lastTransitionTime") for old in previous}

    def condition(kind: str, holds: bool, reason: str, message: str) -> Json:
        return {
            "type": kind,
            "status": str(holds),
            "reason": reason,
            "message": message if len(message) <= MAX_MESSAGE else message[: MAX_MESSAGE - 3] + "...",
            "lastTransitionTime": since.get((kind, str(holds))) or format_time(math.floor(now)),
            "observedGeneration": generation,
        }

    listed, blocker = [], None
    for kind in Condition:
        if found := sorted((each for each in findings if each.condition is kind), key=lambda each: not each.blocks):
            more = len(found) - _MESSAGES_PER_CONDITION
            message = " ".join(each.message for each in found[:_MESSAGES_PER_CONDITION])
            listed.append(condition(kind.value, True, found[0].reason, message + f" And {more} more." * (more > 0)))
            blocker = blocker or (listed[-1] if found[0].blocks else None)
    if blocker:
        return [condition(READY, False, blocker["type"], blocker["message"]), *listed]
    if mode == "Recommend":
        return [condition(READY, True, "Recommending", "Planning only. Set spec.mode to Enforce to scale."), *listed]
    return [condition(READY, True, "Enforcing", "The pools follow the plan."), *listed]


def changes(initial: Ints, replicas: Ints) -> Iterator[tuple[int, int]]:
    """(slot, pool) wherever a count differs from the one before, in order of time."""
    for slot, pool in np.argwhere(np.diff(replicas, axis=1, prepend=initial[:, None]).T):
        yield int(slot), int(pool)


def _pools(situation: Situation, memory: Memory, ledger: Ledger) -> Iterator[Json]:
    plan = memory.intent.plan if memory.intent else None
    break_even = break_even_seconds(plan.problem.fleet, plan.problem.tariff) if plan else None
    wanted = wanted_replicas(situation, memory)
    for index, (spec, state) in enumerate(zip(situation.spec.pools, situation.pools, strict=True)):
        pool: Json = {"name": spec.name}
        if isinstance(state, PoolState):
            known = memory.pools[spec.name]
            pool |= {
                "desiredReplicas": int(wanted[index]),
                "orderedReplicas": known.desired,
                "currentReplicas": state.current,
                "readyReplicas": ledger.counts[spec.name].ready,
            }
            if known.boot_seconds is not None:
                pool["observedBootTime"] = format_duration(round(known.boot_seconds, 1))
            if state.meter and state.meter.implied:
                pool["implied"] = state.meter.implied.model_dump(by_alias=True, exclude_none=True)
        if break_even is not None and break_even[index] < 1e12:
            pool["breakEvenTime"] = format_duration(round(break_even[index]))
        yield pool


def _add_plan(status: Json, situation: Situation, intent: Intent, plan: Plan) -> None:
    spec, bill, replicas, start = situation.spec, projected_bill(intent), intent.replicas, intent.start
    coming = [change for change, _ in zip(changes(replicas[:, 0], replicas), range(MAX_CHANGES), strict=False)]
    parts = [getattr(bill.cost, component) for component in COMPONENTS]
    status["projectedCost"] = money(parts, kwh=float(bill.kwh.sum()), grams=float(bill.grams.sum()))
    status["solver"] = {"gap": plan.gap, "lowerBound": plan.lower_bound, "solveSeconds": round(plan.solve_seconds, 6)}
    status["comingChanges"] = [
        {
            "time": format_time(start + slot * spec.slot),
            "pool": spec.pools[pool].name,
            "replicas": int(replicas[pool, slot]),
        }
        for slot, pool in coming
    ]
    total, summary = bill.cost.total, status["summary"]
    summary["projectedCost"] = f"{total:.2f} {spec.currency}" if abs(total) >= 1 else f"{total:.3g} {spec.currency}"
    if (saving := projected_saving(situation, intent)) is not None and not may_lack_a_pool(situation):
        status["projectedSavingPercent"] = saving
        summary["saving"] = f"{round(saving)}%" if saving > -1e6 else f"{saving:.0e}%"
    summary["nextChange"] = "none"
    if coming:
        slot, pool = coming[0]
        when = datetime.fromtimestamp(start + slot * spec.slot, parse_zone(spec.time_zone))
        clock = "%m-%d " * (slot * spec.slot >= 86400) + "%H:%M" + ":%S" * bool(spec.slot % 60) + " %Z"
        summary["nextChange"] = f"{spec.pools[pool].name} to {replicas[pool, slot]} at {when.strftime(clock)}"
    if how := plan.aggregation:
        status["aggregation"] = {
            "by": how.by,
            "method": how.method,
            "degree": how.degree,
            "automatic": spec.aggregation is None,
            "segments": len(plan.segments.lengths),
            "segmentEnd": format_time(start + int(plan.segments.lengths[0]) * spec.slot),
            "overProvisioning": over_provisioning(plan.demand, plan.problem.required),
            "rearrangement": rearrangement(plan.demand, plan.problem.required),
        }
