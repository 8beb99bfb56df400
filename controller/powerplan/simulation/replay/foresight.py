"""The policies that know the whole trace: the hindsight optimum, and a fleet sized for the peak."""

from dataclasses import replace

import numpy as np

from powerplan.arrays import Floats, Ints
from powerplan.planning import engines
from powerplan.planning.check import check_schedule
from powerplan.planning.fleet import UNLIMITED, Fleet
from powerplan.planning.problem import Problem, Solution, relative_gap
from powerplan.planning.rows import Row
from powerplan.simulation.replay.scenario import Scenario

GAP = 0.001
"""Tighter than a replay's, or the yardstick would flatter the others."""
SECONDS = 30.0


def hindsight(scenario: Scenario) -> tuple[Ints, float]:
    """The cheapest schedule of slots that is short only where the fleet must be, and its gap."""
    problem = _problem(scenario, scenario.fleet, _through_freezes(scenario), slice(None))
    solution = _solve(problem, gap=min(GAP, scenario.spec.solver.gap))
    replicas = scenario.within_limits(solution.replicas)
    return replicas, relative_gap(problem.bill(replicas).cost.total, solution.lower_bound)


def _through_freezes(scenario: Scenario) -> Floats:
    """The engines know no freeze. But where no count or capacity falls, what was covered stays covered."""
    required = scenario.required
    steady = (np.diff(scenario.capacity) >= 0).all(axis=(0, 1))
    for slot in np.flatnonzero(scenario.frozen[1:] & steady) + 1:
        required[:, slot] = np.maximum(required[:, slot], required[:, slot - 1])
    return required


def peak(scenario: Scenario) -> Ints:
    """The cheapest fixed counts that cover every slot after the warm-up."""
    return constant(scenario, fixed_counts(scenario, scenario.required))


def fixed_counts(scenario: Scenario, demand: Floats) -> Ints:
    """The cheapest that cover `demand` [resource, slot] after the warm-up."""
    fleet = scenario.fleet
    nothing, unlimited = np.zeros(len(fleet)), np.full(len(fleet), UNLIMITED)
    fleet = replace(
        fleet,
        off_wear=nothing,
        off_kwh=nothing,
        boot_slots=np.zeros_like(fleet.boot_slots),
        max_up=unlimited,
        max_down=unlimited,
    )
    problem = _problem(scenario, fleet, demand, scenario.scored)
    return _solve(replace(problem, review_points=np.arange(problem.slots) == 0), gap=GAP).replicas[:, 0]


def constant(scenario: Scenario, counts: Ints) -> Ints:
    return np.repeat(counts[:, None], scenario.slots.count, axis=1)


def _problem(scenario: Scenario, fleet: Fleet, demand: Floats, slots: slice) -> Problem:
    needs = scenario.needs
    problem = Problem.of(
        fleet=fleet,
        tariff=scenario.tariff_of(slots),
        slot_hours=scenario.slots.seconds / 3600,
        demand=scenario.by_slot(scenario.trace[0])[slots].mean(axis=-1),
        initial=fleet.max_replicas,
    )
    rows = enumerate(needs.by_row(demand[:, slots]))
    return replace(problem, rows=tuple(Row(needs.name(k), row, scenario.capacity[k, :, slots]) for k, row in rows))


def _solve(problem: Problem, *, gap: float) -> Solution:
    solution = engines.solve(problem, engine="Auto", gap=gap, time_limit=SECONDS)
    check_schedule(problem, solution.replicas)
    return solution
