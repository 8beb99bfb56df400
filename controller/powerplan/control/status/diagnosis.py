"""Everything that is wrong with a plan now, as findings."""

from collections.abc import Iterator

from powerplan.api.base import OVERRIDE_ANNOTATION
from powerplan.control.review.gate import current_slot
from powerplan.control.review.steps import wanted_replicas
from powerplan.control.state.conditions import Condition, Finding, figure
from powerplan.control.state.inputs import NOT_ASKED, Missing
from powerplan.control.state.memory import Memory, PoolMemory
from powerplan.control.state.outlook import capacity_over, series_findings, staleness
from powerplan.control.state.situation import OVERRIDES, PoolState, Situation, Unseen
from powerplan.control.status.pool_findings import pool_findings
from powerplan.control.status.spec_findings import aggregation_findings, horizon_findings
from powerplan.control.tracking.readiness import least_serving
from powerplan.planning.planner import Plan
from powerplan.planning.problem import least_supply
from powerplan.series.timeline import Slots
from powerplan.text.times import format_time


def diagnose(situation: Situation, memory: Memory) -> list[Finding]:
    spec, intent = situation.spec, memory.intent
    plan = intent.plan if intent else None
    findings = [
        *_holds(situation),
        *_demand(situation),
        *situation.inputs.findings,
        *(intent.findings if intent else ()),
    ]
    findings += series_findings(situation, Slots(situation.slot_start, spec.slot, plan.problem.slots if plan else 1))
    wanted, short = wanted_replicas(situation, memory).tolist(), _live_shortfall(situation, memory) > 0
    for index, (pool, state) in enumerate(zip(spec.pools, situation.pools, strict=True)):
        if isinstance(state, Unseen):
            findings.append(state.finding)
        else:
            findings += pool_findings(situation, pool, state, memory.pools[pool.name], wanted[index], short=short)
    if intent and plan:
        findings += _planned_shortfall(situation, plan, intent.start) or _waiting_for_replicas(situation, memory)
        findings += horizon_findings(spec, plan.problem.fleet, plan.problem.tariff)
        findings += aggregation_findings(spec, plan.aggregation)
    return findings


def ready_capacity(situation: Situation, memory: Memory) -> float:
    capacity = capacity_over(situation, Slots(situation.slot_start, situation.spec.slot, 1).edges)
    pools = zip(situation.spec.pools, situation.pools, strict=True)
    ready = [_staying(state, memory.pools[spec.name]) if isinstance(state, PoolState) else 0 for spec, state in pools]
    return float(ready @ capacity[:, 0])


def _staying(state: PoolState, known: PoolMemory) -> int:
    """A ready count that holds draining replicas can hide a death. Those of a rollout's surge are still booting."""
    subtracts = state.ready_counts_draining and state.counts_booting and not state.rolling_out
    return least_serving(state, known) if subtracts else known.ready


def required_now(situation: Situation, memory: Memory) -> float | None:
    """Current demand after headroom and aggregation; None if it is not known."""
    intent = memory.intent
    slot = current_slot(situation, intent) if intent else None
    if intent is None or intent.required is None or intent.demand is None or slot is None:
        return situation.observed_floor or None
    floor = situation.observed_floor
    return max(float(intent.required[slot]), floor if floor > intent.demand[slot] else 0.0)


def _holds(situation: Situation) -> Iterator[Finding]:
    remove = f"Remove the annotation {OVERRIDE_ANNOTATION} to resume planning."
    if situation.override is not None and situation.override not in OVERRIDES:
        message = (
            f"The annotation {OVERRIDE_ANNOTATION} is {situation.override!r:.64}; it must be Paused or MaxReplicas. "
            "Every pool is held until it is corrected or removed."
        )
        yield Finding(Condition.INVALID_SPEC, "UnknownOverride", message)
    elif situation.forced_on and situation.recommends:
        yield Finding(Condition.HELD, "OverrideMaxReplicas", f"Nothing is written in mode Recommend. {remove}")
    elif situation.forced_on:
        yield Finding(Condition.HELD, "OverrideMaxReplicas", f"Every pool is set to at least maxReplicas. {remove}")
    elif situation.override is not None:
        yield Finding(Condition.HELD, "OverridePaused", f"Every pool is held as it is. {remove}")
    elif situation.paused:
        yield Finding(Condition.HELD, "Paused", "Every pool is held as it is. Change spec.mode to resume planning.")


def _demand(situation: Situation) -> Iterator[Finding]:
    inputs, stale = situation.inputs, staleness(situation)
    if (cause := inputs.forecast_doubt or stale) and cause.reason != NOT_ASKED.reason:
        if situation.spec.on_stale_forecast == "MaxReplicas":
            meanwhile = "pools go to maxReplicas"
        elif stale is None:
            meanwhile = "the last forecast scales pools up, and none is scaled down"
        else:
            meanwhile = "no pool is scaled down" + (", and observed demand scales them up" if inputs.observed else "")
        yield Finding(Condition.STALE_FORECAST, cause.reason, f"{cause.message}. Until then, {meanwhile}.")
    if isinstance(inputs.observed, Missing) and inputs.observed is not NOT_ASKED:
        message = f"spec.observedDemand: {inputs.observed.message}. Until it answers, no pool is scaled down."
        yield Finding(Condition.OBSERVED_DEMAND_UNAVAILABLE, inputs.observed.reason, message)


def _planned_shortfall(situation: Situation, plan: Plan, start: float) -> list[Finding]:
    if not plan.shortfall.any():
        return []
    problem, worst = plan.problem, int(plan.shortfall.argmax())
    too_small = problem.fleet.max_replicas @ problem.capacity < least_supply(problem.required)
    reason, remedy = (
        ("FleetTooSmall", "Raise maxReplicas or add a pool.")
        if too_small.any()
        else ("CannotScaleInTime", "Boot times, step limits or pools that cannot be scaled allow no more.")
    )
    message = (
        f"Capacity falls short of demand in {int((plan.shortfall > 0).sum())} of {problem.slots} slots, at most by "
        f"{figure(plan.shortfall[worst])} of {figure(problem.required[worst])} at "
        f"{format_time(start + worst * situation.spec.slot)}. {remedy}"
    )
    return [Finding(Condition.SHORTFALL, reason, message, blocks=bool(too_small[0] and plan.shortfall[0] > 0))]


def _live_shortfall(situation: Situation, memory: Memory) -> float:
    if situation.recommends or (required := required_now(situation, memory)) is None:
        return 0.0
    capacity = ready_capacity(situation, memory)
    return required - capacity if capacity < least_supply(required) else 0.0


def _waiting_for_replicas(situation: Situation, memory: Memory) -> list[Finding]:
    if not (short := _live_shortfall(situation, memory)):
        return []
    required = required_now(situation, memory) or 0.0
    message = (
        f"Capacity that is known to be ready is {figure(short)} short of {figure(required)} until more replicas are. "
        "If this recurs, set bootTime to what status.pools shows."
    )
    return [Finding(Condition.SHORTFALL, "WaitingForReplicas", message, blocks=False, routine=True)]
