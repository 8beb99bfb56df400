"""Run every policy over one scenario."""

from collections.abc import Callable
from dataclasses import dataclass

from powerplan.simulation.replay.driver import Forecaster, drive
from powerplan.simulation.replay.foresight import constant, hindsight, peak
from powerplan.simulation.replay.reactive import Tuned, tune
from powerplan.simulation.replay.scenario import Run, Scenario


@dataclass(frozen=True, kw_only=True, eq=False)
class Comparison:
    scenario: Scenario
    forecaster: Forecaster
    runs: dict[str, Run]
    """By policy: powerplan, reactive, peak, allOn and hindsight."""
    reactive: Tuned
    worst_gap: float
    hindsight_gap: float


def compare(
    scenario: Scenario, *, forecaster: Forecaster = "builtin", advance: Callable[[], None] = lambda: None
) -> Comparison:
    """`advance` is called after each slot's review."""
    ordered, worst_gap = drive(scenario, forecaster=forecaster, advance=advance)
    powerplan = scenario.score(ordered)
    reactive = tune(scenario, short_slots=int(powerplan.uncovered.sum()))
    best, hindsight_gap = hindsight(scenario)
    runs = {
        "powerplan": powerplan,
        "reactive": reactive.run,
        "peak": scenario.score(peak(scenario)),
        "allOn": scenario.score(constant(scenario, scenario.fleet.max_replicas)),
        "hindsight": scenario.score(best),
    }
    return Comparison(
        scenario=scenario,
        forecaster=forecaster,
        runs=runs,
        reactive=reactive,
        worst_gap=worst_gap,
        hindsight_gap=hindsight_gap,
    )
