"""The policies that know the whole trace: the hindsight optimum, and a fleet sized for the peak."""

from dataclasses import replace

import numpy as np

from powerplan.arrays import Floats, Ints
from powerplan.planning import engines
from powerplan.planning.check import check_schedule
from powerplan.planning.fleet import UNLIMITED
from powerplan.planning.problem import Problem, relative_gap
from powerplan.planning.rows import Row
from powerplan.simulation.replay.scenario import Scenario

GAP = 0.001
"""Tighter than a replay's, or the yardstick would flatter the others."""
SECONDS = 30.0


def hindsight(scenario: Scenario) -> tuple[Ints, float]:
    """The cheapest schedule of slots that is short only where the fleet must be, and its gap."""
    problem = Problem.of(
        fleet=scenario.fleet,
        tariff=scenario.tariff,
        slot_hours=scenario.slots.seconds / 3600,
        demand=scenario.demand,
        initial=scenario.fleet.max_replicas,
    )
    rows = (Row("demand", scenario.demand, scenario.capacity),)
    return _solve(replace(problem, rows=rows, load=_load(scenario)), gap=min(GAP, scenario.spec.solver.gap))


def peak(scenario: Scenario) -> Ints:
    """The cheapest fixed counts that cover every slot after the warm-up."""
    fleet, scored = scenario.fleet, scenario.scored
    nothing, unlimited = np.zeros(len(fleet)), np.full(len(fleet), UNLIMITED)
    problem = Problem.of(
        fleet=replace(
            fleet,
            off_wear=nothing,
            off_kwh=nothing,
            boot_slots=np.zeros_like(fleet.boot_slots),
            max_up=unlimited,
            max_down=unlimited,
        ),
        tariff=scenario.tariff_of(scored),
        slot_hours=scenario.slots.seconds / 3600,
        demand=scenario.demand[scored],
        initial=fleet.max_replicas,
    )
    once = np.arange(problem.slots) == 0
    rows = (Row("demand", scenario.demand[scored], scenario.capacity[:, scored]),)
    replicas, _ = _solve(replace(problem, rows=rows, load=_load(scenario)[scored], review_points=once), gap=GAP)
    return constant(scenario, replicas[:, 0])


def constant(scenario: Scenario, counts: Ints) -> Ints:
    return np.repeat(counts[:, None], scenario.slots.count, axis=1)


def _load(scenario: Scenario) -> Floats:
    load: Floats = scenario.by_slot(scenario.trace).mean(axis=-1)
    return load


def _solve(problem: Problem, *, gap: float) -> tuple[Ints, float]:
    solution = engines.solve(problem, engine="Auto", gap=gap, time_limit=SECONDS)
    check_schedule(problem, solution.replicas)
    return solution.replicas, relative_gap(problem.bill(solution.replicas).cost.total, solution.lower_bound)
