"""The powerplan policy: the operator's own reviews, over pools that boot on time and never fail."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import repeat
from typing import Literal

import numpy as np

from powerplan.api.series import PrometheusForecast
from powerplan.arrays import Ints
from powerplan.control.forecast_settings import forecast_settings
from powerplan.control.review.steps import follow_up, review, wanted_replicas
from powerplan.control.state.inputs import Demand, Inputs, Missing
from powerplan.control.state.memory import Memory
from powerplan.control.state.situation import PoolState, Situation
from powerplan.forecast import MAX_HISTORY, predict_each, refit_if_due
from powerplan.planning.planner import Plan, make_plan
from powerplan.planning.request import Request
from powerplan.series.timeline import Series
from powerplan.simulation.replay.scenario import Scenario

Forecaster = Literal["builtin", "perfect"]

FOLLOW_UPS = 2


def drive(scenario: Scenario, *, forecaster: Forecaster, advance: Callable[[], None]) -> tuple[Ints, float]:
    """The replicas on order [pool, slot], and the worst gap of any plan after the warm-up."""
    spec, fleet, slots = scenario.spec, scenario.fleet, scenario.slots
    replicas = np.empty((len(fleet), slots.count), dtype=np.int64)
    desired, boots = fleet.max_replicas.tolist(), fleet.boot_slots.tolist()
    memory, worst_gap = Memory(), 0.0

    def solve(request: Request) -> Plan:
        nonlocal worst_gap
        plan = make_plan(request)
        if slot >= scenario.warmup:
            worst_gap = max(worst_gap, plan.gap)
        return plan

    def observe(inputs: Inputs) -> Situation:
        # A scale-down cancels the newest orders first, so a pool has ready the fewest that it had on order in a boot.
        ready = [
            int(replicas[pool, max(0, slot - boot) : slot].min(initial=desired[pool]))
            for pool, boot in enumerate(boots)
        ]
        pools = tuple(
            PoolState(desired=count, current=count, ready=up) for count, up in zip(desired, ready, strict=True)
        )
        return Situation(spec=spec, inputs=inputs, pools=pools, now=slots.start + slot * slots.seconds)

    demands = _foreseen if forecaster == "perfect" else _forecast
    resources = (_with_observed(scenario, index, demands(scenario, index)) for index in range(len(spec.demands)))
    for slot, known in enumerate(zip(*resources, strict=True)):
        inputs = replace(scenario.inputs, demands=known)
        situation, step = observe(inputs), review
        for _ in range(1 + FOLLOW_UPS):
            outcome = step(situation, memory, solve)
            memory = outcome.memory
            for write in outcome.writes:
                desired[write.pool] = write.replicas
            # Replicas with no boot time are ready at once, and may free a scale-down that was waiting for them.
            if not outcome.writes or wanted_replicas(situation, memory).tolist() == desired:
                break
            situation, step = observe(inputs), follow_up
        replicas[:, slot] = desired
        advance()
    return replicas, worst_gap


def _with_observed(scenario: Scenario, resource: int, demands: Iterator[Demand]) -> Iterator[Demand]:
    asked = scenario.spec.demands[resource].observed_demand
    for slot, demand in enumerate(demands):
        yield replace(demand, observed=float(scenario.demand[resource, slot - 1])) if slot and asked else demand


def _foreseen(scenario: Scenario, resource: int) -> Iterator[Demand]:
    slots = scenario.slots
    trace = Series(slots.start, slots.seconds, scenario.demand[resource])
    return repeat(Demand(field=scenario.spec.demand_field(resource), forecast=trace), slots.count)


def _forecast(scenario: Scenario, resource: int) -> Iterator[Demand]:
    """For each slot, from the demand before it. The first slot has none, so the operator holds."""
    spec, slots, demand = scenario.spec, scenario.slots, scenario.demand[resource]
    source = spec.demands[resource].forecast.prometheus or PrometheusForecast.model_validate({"query": "demand"})
    length, field = min(max(spec.slots_in(source.history), 1), MAX_HISTORY), spec.demand_field(resource)
    yield Demand(field=field, forecast=Missing("NoHistory", "the trace has only just begun"))
    slot, model = 1, None
    while slot < slots.count:
        history, now = demand[max(0, slot - length) : slot], slots.start + slot * slots.seconds
        settings = forecast_settings(spec, scenario.inputs, resource=resource, quantile=source.quantile, boundary=now)
        model = refit_if_due(model, history, end=now, settings=settings)
        for forecast in predict_each(model, history, demand[slot:], keep=length):
            now, slot = slots.start + slot * slots.seconds, slot + 1
            yield Demand(
                field=field,
                forecast=Series(now, slots.seconds, forecast.demand),
                expected=Series(now, slots.seconds, forecast.expected),
                doubt=Missing("DemandCollapsed", forecast.doubt) if forecast.doubt else None,
            )
