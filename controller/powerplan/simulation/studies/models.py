"""Model-Het, Model-Hom and Model-HH in Pyomo, as the paper writes them: alike servers are not merged.

Three things are more general than the text. Costs may differ by slot, since a segment of n slots costs n slots of
running. Servers may be on at the start, though the paper's are all off. And demand may have several rows.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.contrib.solver.solvers.highs import Highs

from powerplan.arrays import Floats, Ints
from powerplan.errors import RunError
from powerplan.planning.problem import Problem, least_supply


@dataclass(frozen=True, kw_only=True, eq=False)
class Instance:
    """The paper's constants. Tables are [cluster, slot]."""

    servers: Ints
    """I_j"""
    initial: Ints
    """z_j0"""
    demand: Floats
    """d_kt [row, slot]"""
    capacity: Floats
    """v_kjt [row, cluster, slot]"""
    run_cost: Floats
    """c^p_j"""
    on_cost: Floats
    """c^{s+}_j"""
    off_cost: Floats
    """c^{s-}_j"""

    @classmethod
    def of(cls, problem: Problem) -> Self:
        """One slot for each stretch between the review points of `problem`."""
        fleet = problem.fleet
        bounded = problem.lower.any() or (problem.upper != fleet.max_replicas[:, None]).any()
        stepped = (np.minimum(fleet.max_up, fleet.max_down) < fleet.max_replicas).any()
        earning = min(problem.on_cost.min(), problem.off_cost.min()) < 0
        if bounded or stepped or earning or fleet.boot_slots.any() or fleet.load_kw.any():
            raise ValueError("the paper's models have no minimum, step limit, boot time, idle draw or paid switch")
        starts = np.flatnonzero(problem.review_points)
        # HiGHS's tolerances are absolute, so further rows, which may be in bytes, are counted in their largest replica.
        unit = problem.capacity_by_row.max(axis=(1, 2))
        unit[0] = unit[unit == 0] = 1.0
        return cls(
            servers=fleet.max_replicas,
            initial=problem.initial,
            demand=np.maximum.reduceat(least_supply(problem.target_by_row), starts, axis=1) / unit[:, None],
            capacity=np.minimum.reduceat(problem.capacity_by_row, starts, axis=2) / unit[:, None, None],
            run_cost=np.add.reduceat(problem.run_cost, starts, axis=1),
            on_cost=problem.on_cost[:, starts],
            off_cost=problem.off_cost[:, starts],
        )


@dataclass(frozen=True, kw_only=True)
class Answer:
    cost: float | None
    """None if the time ran out before any schedule was found."""
    lower_bound: float | None
    seconds: float
    """Processor time to hand the model to HiGHS and solve it."""
    cut_off: bool


def model_het(case: Instance) -> Any:
    """A binary x_it for each server. Every cluster must be of one server."""
    if (case.servers != 1).any():
        raise ValueError("Model-Het takes clusters of one server")
    m = _variables(case, "x", pyo.Binary)
    m.demand = _demand(case, m.T, lambda j, t: m.x[j, t])
    m.switch = pyo.Constraint(
        m.J, m.T, rule=lambda m, i, t: m.x[i, t] - _before(case, m.x, i, t) - m.x_on[i, t] + m.x_off[i, t] == 0
    )
    m.one_way = pyo.Constraint(m.J, m.T, rule=lambda m, i, t: m.x_on[i, t] + m.x_off[i, t] <= 1)
    m.F = _objective(case, m.x, m.x_on, m.x_off)
    return m


def model_hom(case: Instance) -> Any:
    """An integer y_t for the one cluster."""
    if len(case.servers) != 1:
        raise ValueError("Model-Hom takes one cluster")
    m = pyo.ConcreteModel()
    m.T = pyo.RangeSet(0, case.demand.shape[1] - 1)
    m.y, m.y_on, m.y_off = (pyo.Var(m.T, domain=pyo.NonNegativeIntegers) for _ in range(3))
    before = [int(case.initial[0]), *m.y.values()]
    m.demand = _demand(case, m.T, lambda _, t: m.y[t])
    m.switch_on = pyo.Constraint(m.T, rule=lambda m, t: m.y_on[t] >= m.y[t] - before[t])
    m.switch_off = pyo.Constraint(m.T, rule=lambda m, t: m.y_off[t] >= before[t] - m.y[t])
    m.size = pyo.Constraint(m.T, rule=lambda m, t: m.y[t] <= int(case.servers[0]))
    run, on, off = case.run_cost[0].tolist(), case.on_cost[0].tolist(), case.off_cost[0].tolist()
    m.F = pyo.Objective(expr=pyo.quicksum(run[t] * m.y[t] + on[t] * m.y_on[t] + off[t] * m.y_off[t] for t in m.T))
    return m


def model_hh(case: Instance) -> Any:
    """An integer z_jt for each cluster."""
    m = _variables(case, "z", pyo.NonNegativeIntegers)
    m.demand = _demand(case, m.T, lambda j, t: m.z[j, t])
    m.size = pyo.Constraint(m.J, m.T, rule=lambda m, j, t: m.z[j, t] <= int(case.servers[j]))
    m.switch_on = pyo.Constraint(m.J, m.T, rule=lambda m, j, t: m.z_on[j, t] >= m.z[j, t] - _before(case, m.z, j, t))
    m.switch_off = pyo.Constraint(m.J, m.T, rule=lambda m, j, t: m.z_off[j, t] >= _before(case, m.z, j, t) - m.z[j, t])
    m.F = _objective(case, m.z, m.z_on, m.z_off)
    return m


def solve_model(model: Any, *, gap: float = 0.0, time_limit: float | None = None) -> Answer:
    """Solve with HiGHS on one thread. `time_limit` is by the wall clock, and starts once HiGHS has the model."""
    began = time.process_time()
    results = Highs().solve(
        model,
        rel_gap=gap,
        abs_gap=0.0,
        threads=1,
        time_limit=time_limit,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )
    seconds = time.process_time() - began
    cut_off = results.termination_condition == TerminationCondition.maxTimeLimit
    if not cut_off and results.termination_condition != TerminationCondition.convergenceCriteriaSatisfied:
        raise RunError(f"HiGHS did not solve the paper's model: {results.termination_condition.name}")
    cost, bound = (
        None if value is None or not np.isfinite(value) else float(value)
        for value in (results.incumbent_objective, results.objective_bound)
    )
    return Answer(cost=cost, lower_bound=bound, seconds=seconds, cut_off=cut_off)


def _variables(case: Instance, letter: str, domain: Any) -> Any:
    """A model with the servers running, switched on and switched off in each cluster and slot."""
    m = pyo.ConcreteModel()
    m.J = pyo.RangeSet(0, len(case.servers) - 1)
    m.T = pyo.RangeSet(0, case.demand.shape[1] - 1)
    for name in (letter, f"{letter}_on", f"{letter}_off"):
        m.add_component(name, pyo.Var(m.J, m.T, domain=domain))
    return m


def _before(case: Instance, running: Any, j: int, t: int) -> Any:
    return running[j, t - 1] if t else int(case.initial[j])


def _demand(case: Instance, slots: Any, running: Callable[[int, int], Any]) -> Any:
    def rule(_: Any, k: int, t: int) -> Any:
        supply = [v * running(j, t) for j, v in enumerate(case.capacity[k, :, t].tolist()) if v]
        return pyo.quicksum(supply) >= case.demand[k, t] if supply else pyo.Constraint.Skip

    return pyo.Constraint(range(len(case.demand)), slots, rule=rule)


def _objective(case: Instance, running: Any, on: Any, off: Any) -> Any:
    terms = ((case.run_cost.tolist(), running), (case.on_cost.tolist(), on), (case.off_cost.tolist(), off))
    return pyo.Objective(expr=pyo.quicksum(cost[j][t] * count[j, t] for cost, count in terms for j, t in running))
