"""Run every policy over one list of pods."""

from collections.abc import Callable
from dataclasses import dataclass

from powerplan.simulation.pods.driver import Operator
from powerplan.simulation.pods.reactive import Reactive
from powerplan.simulation.pods.runs import PodRun, leave_alone, run
from powerplan.simulation.pods.scenario import PodScenario


@dataclass(frozen=True, kw_only=True, eq=False)
class PodComparison:
    scenario: PodScenario
    runs: dict[str, PodRun]
    """By policy: powerplan, reactive and allOn."""
    worst_gap: float


def compare(scenario: PodScenario, advance: Callable[[], None] = lambda: None) -> PodComparison:
    """`advance` is called after each slot of the powerplan policy, which takes most of the time."""
    operator = Operator(scenario)
    runs = {
        "powerplan": run(scenario, operator, advance),
        "reactive": run(scenario, Reactive()),
        "allOn": run(scenario, leave_alone),
    }
    return PodComparison(scenario=scenario, runs=runs, worst_gap=operator.worst_gap)
