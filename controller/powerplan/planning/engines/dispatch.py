"""Solve a problem with either engine."""

from importlib import import_module

from powerplan.planning.engines.construction.repair import repair
from powerplan.planning.engines.exact.one_pool import solve_one_pool
from powerplan.planning.engines.reduction.identical_pools import merge, mergeable_groups, share_out, without_swaps
from powerplan.planning.engines.search import Search
from powerplan.planning.engines.size_limits import Engine
from powerplan.planning.problem import Problem, Solution

MODULES = {"Auto": "powerplan.planning.engines.auto", "MILP": "powerplan.planning.engines.pyomo_model.engine"}
"""Imported when first used: one needs HiGHS, and the other Pyomo too."""


def solve(problem: Problem, *, engine: Engine, gap: float, time_limit: float) -> Solution:
    """A feasible plan and a true lower bound: within `gap` of each other, or the best after `time_limit` seconds."""
    if engine == "MILP" or len(problem.fleet) == 1 or len(groups := mergeable_groups(problem)) == len(problem.fleet):
        return _solve(problem, engine, gap, time_limit)
    merged = merge(problem, groups)
    solution = _solve(merged, engine, gap, time_limit)
    replicas = share_out(problem, groups, solution.replicas)
    excess = merged.bill(solution.replicas).cost.total - solution.lower_bound
    # Supplies add up in another order here, which can leave the last digit short.
    return Solution(replicas=repair(problem, replicas), lower_bound=problem.bill(replicas).cost.total - excess)


def _solve(problem: Problem, engine: Engine, gap: float, seconds: float) -> Solution:
    if engine == "Auto" and len(problem.fleet) == 1 and (solution := solve_one_pool(problem)):
        return solution
    search = Search(problem, gap=gap, seconds=seconds)
    if not search.late:
        import_module(MODULES[engine]).improve(search)
    for replicas in without_swaps(problem, search.replicas):
        search.offer(replicas)
    return search.solution()
