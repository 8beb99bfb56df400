"""Everything that is wrong with a plan now, as findings."""

from collections.abc import Iterator

from powerplan.api.base import OVERRIDE_ANNOTATION
from powerplan.api.pool import PoolSpec
from powerplan.control.advice import aggregation_findings, horizon_findings
from powerplan.control.conditions import Condition, Finding, figure
from powerplan.control.gate import current_slot, ready_replicas
from powerplan.control.inputs import NOT_ASKED, Missing
from powerplan.control.memory import Memory, PoolMemory
from powerplan.control.outlook import capacity_over, series_findings, staleness
from powerplan.control.review import wanted_replicas
from powerplan.control.situation import OVERRIDES, PoolState, Situation, Unseen
from powerplan.control.tracking import drain_is_stuck
from powerplan.planning.planner import Plan
from powerplan.planning.problem import least_supply
from powerplan.series.timeline import Slots
from powerplan.text.times import format_duration, format_time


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
    wanted = wanted_replicas(situation, memory).tolist()
    for index, (pool, state) in enumerate(zip(spec.pools, situation.pools, strict=True)):
        if isinstance(state, Unseen):
            findings.append(state.finding)
        else:
            findings += _pool(situation, pool, state, memory.pools[pool.name], wanted[index])
    if intent and plan:
        findings += _planned_shortfall(situation, plan, intent.start) or _live_shortfall(situation, memory)
        findings += horizon_findings(spec, plan.problem.fleet, plan.problem.tariff)
        findings += aggregation_findings(spec, plan.aggregation)
    return findings


def ready_capacity(situation: Situation, memory: Memory) -> float:
    capacity = capacity_over(situation, Slots(situation.slot_start, situation.spec.slot, 1).edges)
    return float(ready_replicas(situation, memory) @ capacity[:, 0])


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
            "Every pool is held until it is mended or removed."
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
            meanwhile = "pools are held" + (", and only observed demand scales them up" if inputs.observed else "")
        yield Finding(Condition.STALE_FORECAST, cause.reason, f"{cause.message}. Until then, {meanwhile}.")
    if isinstance(inputs.observed, Missing) and inputs.observed is not NOT_ASKED:
        message = f"spec.observedDemand: {inputs.observed.message}. Until it answers, no pool is scaled down."
        yield Finding(Condition.OBSERVED_DEMAND_UNAVAILABLE, inputs.observed.reason, message)


def _pool(situation: Situation, spec: PoolSpec, state: PoolState, known: PoolMemory, wanted: int) -> Iterator[Finding]:
    name, timeout = f"Pool {spec.name}", format_duration(spec.provision_timeout)
    if state.doubt:
        yield state.doubt
    if state.ready is None:
        message = f"{name} has no ready count, so a replica counts as ready once bootTime has passed. Set nodeSelector."
        yield Finding(Condition.READINESS_ASSUMED, "NoReadyCount", message, blocks=False)
    if situation.recommends:
        return
    if state.hands_off:
        yield state.hands_off
    if known.rival_until is not None:
        message = (
            f"{name}: {known.rival or 'another writer'} has undone {known.reverts} writes in a row to "
            f"{spec.target_ref}, so it is left alone until {format_time(round(known.rival_until))}. Make that writer "
            "ignore the count."
        )
        yield Finding(Condition.RIVAL_WRITER, "Reverted", message)
    if known.failures and (known.retry_at is not None or known.orders):
        then = (
            "is being tried again"
            if known.retry_at is None
            else f"will be tried again at {format_time(round(known.retry_at))}"
        )
        message = (
            f"{name} had replicas that were not ready {timeout} after bootTime. Its demand is moved to other pools "
            f"where they have room, and it {then}. Look at the machines of {spec.target_ref}."
        )
        yield Finding(Condition.PROVISIONING_FAILED, "TimedOut", message)
    if drain_is_stuck(situation, spec, known):
        message = (
            f"{name} has had {state.current} replicas for {timeout} though {state.desired} are wanted, so it shrinks "
            "no further. Look for pods that block the drain, such as those under a PodDisruptionBudget."
        )
        yield Finding(Condition.SCALE_DOWN_STUCK, "DrainTimedOut", message)
    elif state.rolling_out:
        message = f"{name} is rolling out, and is not scaled down until that ends."
        yield Finding(Condition.SCALE_DOWN_DEFERRED, "RollingOut", message, blocks=False, routine=True)
    elif wanted < known.desired:
        message = f"{name} goes from {known.desired} to {wanted} replicas once what replaces them is ready."
        yield Finding(Condition.SCALE_DOWN_DEFERRED, "WaitingForReplacement", message, blocks=False, routine=True)
    elif known.desired > spec.max_replicas:
        message = f"{name} is above maxReplicas, and comes down as fast as demand and maxScaleDown allow."
        yield Finding(Condition.SCALE_DOWN_DEFERRED, "AboveMaxReplicas", message, blocks=False)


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


def _live_shortfall(situation: Situation, memory: Memory) -> list[Finding]:
    required, capacity = required_now(situation, memory), ready_capacity(situation, memory)
    if situation.recommends or required is None or capacity >= least_supply(required):
        return []
    message = (
        f"Ready capacity is {figure(required - capacity)} short of {figure(required)} until the replicas on order are "
        "ready. If this recurs, set bootTime to what status.pools shows."
    )
    return [Finding(Condition.SHORTFALL, "WaitingForReplicas", message, blocks=False, routine=True)]
