"""The MILP engine: the Pyomo model, solved by HiGHS."""

import time

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.contrib.solver.solvers.highs import Highs

from powerplan.arrays import Ints
from powerplan.planning.engines.exact.branch_and_bound import can_afford, solve_with_margin
from powerplan.planning.engines.pyomo_model.model_hh import Given, build
from powerplan.planning.engines.reduction.periods import Periods, exact_periods
from powerplan.planning.engines.search import Search

ENTRIES_A_SECOND = 20_000
HANDOVER = 4
"""Pyomo takes up to this many times as long to pass a model to HiGHS as to build it, and cannot be interrupted."""
TRUSTED = (TerminationCondition.convergenceCriteriaSatisfied, TerminationCondition.maxTimeLimit)


def improve(search: Search) -> None:
    """Work on `search` until its gap is proven or its time is up."""
    periods = exact_periods(search.problem)
    if not can_afford(search, periods, rate=ENTRIES_A_SECOND):
        return
    for counts, bound in solve_with_margin(search, periods, lambda each: _solve(search, each)):
        search.offer(periods.to_slots(counts))
        search.prove(bound)


def _solve(search: Search, periods: Periods) -> tuple[Ints, float]:
    counts = periods.from_slots(search.replicas)
    began, model = time.monotonic(), pyo.ConcreteModel()
    for _ in build(model, Given(problem=search.problem, periods=periods, unit=search.unit, nudge=search.nudge)):
        if began + (1 + HANDOVER) * (time.monotonic() - began) > search.deadline:
            return counts, -np.inf
    solver = Highs()
    solver.set_instance(model)
    results = solver.solve(
        model,
        rel_gap=search.solver_gap,
        threads=1,
        time_limit=max(search.deadline - time.monotonic(), 0.0),
        auto_updates=dict.fromkeys(solver.config.auto_updates, False),
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )
    if results.incumbent_objective is not None:
        values = results.solution_loader.get_vars(list(model.z.values()))
        counts = np.rint([values[z] for z in model.z.values()]).astype(np.int64).reshape(counts.shape)
    if results.termination_condition not in TRUSTED or results.objective_bound is None:
        return counts, -np.inf
    return counts, results.objective_bound * search.unit - search.most_nudged
