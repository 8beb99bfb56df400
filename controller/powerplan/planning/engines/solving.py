"""Solve a problem with either engine."""

import time

import numpy as np

from powerplan.planning.engines.one_pool import solve_one_pool
from powerplan.planning.engines.periods import exact_periods
from powerplan.planning.engines.search import Search
from powerplan.planning.engines.sizing import Engine
from powerplan.planning.problem import Problem, Solution


def solve(problem: Problem, *, engine: Engine, gap: float, time_limit: float) -> Solution:
    """A feasible plan and a true lower bound: within `gap` of each other, or the best after `time_limit` seconds."""
    deadline = time.monotonic() + time_limit
    if engine == "Auto" and len(problem.fleet) == 1 and (solution := solve_one_pool(problem)):
        return solution
    search = Search(problem, gap=gap, deadline=deadline)
    from powerplan.planning.engines.highs import Solver
    from powerplan.planning.engines.matrix import build_matrix

    periods = exact_periods(problem)
    matrix = build_matrix(periods)
    unit = search.stake / 1e6
    if vertex := Solver(matrix.program, unit=unit, integer=False).relax(deadline):
        search.offer(periods.to_slots(np.ceil(vertex.values[matrix.counts] - 1e-6).astype(np.int64)))
        search.prove(vertex.bound)
    if not search.done:
        values, bound = Solver(matrix.program, unit=unit, integer=True).branch(
            start=(matrix.counts, periods.from_slots(search.replicas)), gap=gap, deadline=deadline
        )
        if values is not None:
            search.offer(periods.to_slots(np.rint(values[matrix.counts]).astype(np.int64)))
        search.prove(bound)
    return search.solution()
