"""Everything that is wrong with a plan now, as findings."""

from collections.abc import Iterator

from powerplan.api.base import OVERRIDE_ANNOTATION
from powerplan.control.review.steps import wanted_replicas
from powerplan.control.state.conditions import Condition, Finding
from powerplan.control.state.inputs import NOT_ASKED, Demand, Missing
from powerplan.control.state.memory import Memory
from powerplan.control.state.outlook import series_findings, staleness, staleness_of
from powerplan.control.state.situation import OVERRIDES, Situation, Unseen
from powerplan.control.status.cover import live_shortfall, shortfall_findings
from powerplan.control.status.pod_findings import pod_findings
from powerplan.control.status.pool_findings import pool_findings
from powerplan.control.status.spec_findings import aggregation_findings, horizon_findings
from powerplan.series.timeline import Slots


def diagnose(situation: Situation, memory: Memory) -> list[Finding]:
    spec, intent = situation.spec, memory.intent
    plan = intent.plan if intent else None
    findings = [
        *_holds(situation),
        *dict.fromkeys(_demand(situation)),
        *pod_findings(situation),
        *situation.inputs.findings,
        *(intent.findings if intent else ()),
    ]
    findings += series_findings(situation, Slots(situation.slot_start, spec.slot, plan.problem.slots if plan else 1))
    wanted, lacking = wanted_replicas(situation, memory).tolist(), live_shortfall(situation, memory)
    short = bool(lacking[: len(situation.inputs.demands)].any())
    for index, state in enumerate(situation.pools):
        if isinstance(state, Unseen):
            findings.append(state.finding)
        else:
            findings += pool_findings(situation, memory, index, state, wanted[index], short=short)
    if intent and plan:
        findings += shortfall_findings(situation, memory, lacking)
        findings += horizon_findings(spec, plan.problem.fleet, plan.problem.tariff)
        findings += aggregation_findings(spec, plan.aggregation)
    return findings


def _holds(situation: Situation) -> Iterator[Finding]:
    remove = f"Remove the annotation {OVERRIDE_ANNOTATION} to resume planning."
    if situation.override is not None and situation.override not in OVERRIDES:
        message = (
            f"The annotation {OVERRIDE_ANNOTATION} is {situation.override!r:.64}; it must be one of "
            f"{', '.join(OVERRIDES)}. Every pool is held until it is corrected or removed."
        )
        yield Finding(Condition.INVALID_SPEC, "UnknownOverride", message)
    elif situation.forced_on and situation.recommends:
        yield Finding(Condition.HELD, "OverrideMaxReplicas", f"Nothing is written in mode Recommend. {remove}")
    elif situation.forced_on:
        yield Finding(Condition.HELD, "OverrideMaxReplicas", f"Every pool is set to at least maxReplicas. {remove}")
    elif situation.override == "Paused":
        yield Finding(Condition.HELD, "OverridePaused", f"Every pool is held as it is. {remove}")
    elif situation.paused:
        yield Finding(Condition.HELD, "Paused", "Every pool is held as it is. Change spec.mode to resume planning.")
    elif situation.freezes:
        message = f"No pool is scaled down, because of {' and '.join(situation.freezes)}."
        yield Finding(Condition.SCALE_DOWN_DEFERRED, "Frozen", message, blocks=False, routine=not situation.override)


def _demand(situation: Situation) -> Iterator[Finding]:
    for demand in situation.inputs.demands:
        if (cause := demand.doubt or staleness_of(demand, situation.now)) and cause.reason != NOT_ASKED.reason:
            message = f"{cause.message}. Until then, {_meanwhile(situation, demand)}."
            yield Finding(Condition.STALE_FORECAST, cause.reason, message)
        if isinstance(demand.observed, Missing) and demand.observed is not NOT_ASKED:
            cause = demand.observed
            message = f"{demand.field}.observedDemand: {cause.message}. Until it answers, no pool is scaled down."
            yield Finding(Condition.OBSERVED_DEMAND_UNAVAILABLE, cause.reason, message)


def _meanwhile(situation: Situation, demand: Demand) -> str:
    if situation.spec.on_stale_forecast == "MaxReplicas" and staleness(situation):
        return "pools go to maxReplicas"
    if staleness_of(demand, situation.now) is None:
        return "the last forecast scales pools up, and none is scaled down"
    return "no pool is scaled down" + (", and observed demand scales them up" if demand.observed else "")
