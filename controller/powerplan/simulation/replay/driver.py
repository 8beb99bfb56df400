"""The powerplan policy: the operator's own reviews, over pools that boot on time and never fail."""

from collections.abc import Callable, Iterator
from typing import Literal

import numpy as np

from powerplan.api.series import PrometheusForecast
from powerplan.arrays import Ints
from powerplan.control.forecast_settings import forecast_settings
from powerplan.control.review.steps import follow_up, review, wanted_replicas
from powerplan.control.state.inputs import Inputs, Missing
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
    memory, worst_gap, observes = Memory(), 0.0, spec.demands[0].observed_demand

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

    for slot, inputs in enumerate(_foreseen(scenario) if forecaster == "perfect" else _forecast(scenario)):
        if slot and observes:
            inputs = inputs.with_demand(0, observed=float(scenario.demand[slot - 1]))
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


def _foreseen(scenario: Scenario) -> Iterator[Inputs]:
    slots = scenario.slots
    inputs = scenario.inputs.with_demand(0, forecast=Series(slots.start, slots.seconds, scenario.demand))
    return (inputs for _ in range(slots.count))


def _forecast(scenario: Scenario) -> Iterator[Inputs]:
    """Each slot's inputs, from the demand before it. The first slot has none, so the operator holds."""
    spec, slots = scenario.spec, scenario.slots
    source = spec.demands[0].forecast.prometheus or PrometheusForecast.model_validate({"query": "demand"})
    length = min(max(spec.slots_in(source.history), 1), MAX_HISTORY)
    yield scenario.inputs.with_demand(0, forecast=Missing("NoHistory", "the trace has only just begun"))
    slot, model = 1, None
    while slot < slots.count:
        history, now = scenario.demand[max(0, slot - length) : slot], slots.start + slot * slots.seconds
        settings = forecast_settings(spec, scenario.inputs, quantile=source.quantile, boundary=now)
        model = refit_if_due(model, history, end=now, settings=settings)
        for forecast in predict_each(model, history, scenario.demand[slot:], keep=length):
            now, slot = slots.start + slot * slots.seconds, slot + 1
            yield scenario.inputs.with_demand(
                0,
                forecast=Series(now, slots.seconds, forecast.demand),
                expected=Series(now, slots.seconds, forecast.expected),
            )
