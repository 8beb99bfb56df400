"""Solve a problem with either engine."""

import time

from powerplan.planning.engines.alike import merge, mergeable_groups, share_out, without_swaps
from powerplan.planning.engines.one_pool import solve_one_pool
from powerplan.planning.engines.quick import repair
from powerplan.planning.engines.search import Search
from powerplan.planning.engines.sizing import Engine
from powerplan.planning.problem import Problem, Solution


def solve(problem: Problem, *, engine: Engine, gap: float, time_limit: float) -> Solution:
    """A feasible plan and a true lower bound: within `gap` of each other, or the best after `time_limit` seconds."""
    deadline = time.monotonic() + time_limit
    if engine == "Auto" and len(problem.fleet) > 1 and len(groups := mergeable_groups(problem)) < len(problem.fleet):
        merged = merge(problem, groups)
        solution = _solve(merged, engine, gap, deadline)
        replicas = repair(problem, share_out(problem, groups, solution.replicas))
        slack = merged.bill(solution.replicas).cost.total - solution.lower_bound
        shared = problem.bill(share_out(problem, groups, solution.replicas)).cost.total
        return Solution(replicas=replicas, lower_bound=shared - slack)
    return _solve(problem, engine, gap, deadline)


def _solve(problem: Problem, engine: Engine, gap: float, deadline: float) -> Solution:
    if engine == "Auto" and len(problem.fleet) == 1 and (solution := solve_one_pool(problem)):
        return solution
    search = Search(problem, gap=gap, deadline=deadline)
    if not search.late:
        if engine == "Auto":
            from powerplan.planning.engines.auto import improve
        else:
            from powerplan.planning.engines.milp import improve
        improve(search)
    for replicas in without_swaps(problem, search.replicas):
        search.offer(replicas)
    return search.solution()
