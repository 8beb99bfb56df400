"""Solve a problem with either engine."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib import import_module

from powerplan.planning.engines.construction.repair import repair
from powerplan.planning.engines.exact.one_pool import solve_one_pool
from powerplan.planning.engines.reduction.identical_pools import merge, mergeable_groups, share_out, without_swaps
from powerplan.planning.engines.reduction.implied_rows import without_implied_rows
from powerplan.planning.engines.search import Search
from powerplan.planning.engines.size_limits import Engine
from powerplan.planning.problem import Problem, Solution

MODULES = {"Auto": "powerplan.planning.engines.auto", "MILP": "powerplan.planning.engines.pyomo_model.engine"}
"""Imported when first used: one needs HiGHS, and the other Pyomo too."""


def solve(problem: Problem, *, engine: Engine, gap: float, time_limit: float, patient: bool = True) -> Solution:
    """A feasible plan and a true lower bound: within `gap` of each other, or the best after `time_limit` seconds.

    Unless `patient`, Auto also stops after a fixed amount of work, past which only the bound is apt to move.
    """
    begin = partial(Search, gap=gap, seconds=time_limit, patient=patient)
    if engine == "MILP":
        return _solve(problem, engine, begin)
    reduced = without_implied_rows(problem)
    solution = _solve_merged(reduced, begin)
    # One row implies another only to the last digit.
    return solution if reduced is problem else replace(solution, replicas=repair(problem, solution.replicas))


def _solve_merged(problem: Problem, begin: Callable[[Problem], Search]) -> Solution:
    if len(problem.fleet) == 1 or len(groups := mergeable_groups(problem)) == len(problem.fleet):
        return _solve(problem, "Auto", begin)
    merged = merge(problem, groups)
    solution = _solve(merged, "Auto", begin)
    replicas = share_out(problem, groups, solution.replicas)
    excess = merged.bill(solution.replicas).cost.total - solution.lower_bound
    # Supplies add up in another order here, which can leave the last digit short.
    return Solution(replicas=repair(problem, replicas), lower_bound=problem.bill(replicas).cost.total - excess)


def _solve(problem: Problem, engine: Engine, begin: Callable[[Problem], Search]) -> Solution:
    if engine == "Auto" and len(problem.fleet) == 1 and (solution := solve_one_pool(problem)):
        return solution
    search = begin(problem)
    if not search.late:
        import_module(MODULES[engine]).improve(search)
    for replicas in without_swaps(problem, search.replicas):
        search.offer(replicas)
    return search.solution()
