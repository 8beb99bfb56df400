"""One pool, solved exactly with no solver."""

import numpy as np

from powerplan.planning.engines.chain import cheapest_counts
from powerplan.planning.engines.windows import most_ahead
from powerplan.planning.problem import Problem, Solution, least_supply


def solve_one_pool(problem: Problem) -> Solution | None:
    """The optimum, or None where the cost is not convex: a switch that earns, or load that a plan may leave unserved."""
    fleet, capacity = problem.fleet, problem.capacity[0]
    on, off = problem.on_cost[0], problem.off_cost[0]
    if (on + off < 0).any():
        return None
    need = least_supply(problem.target)
    serving = np.ceil(np.divide(need, capacity, out=np.zeros_like(need), where=capacity > 0))
    # The division may round either way; the product is what the check computes.
    serving -= (capacity * (serving - 1) >= need) & (serving > 0)
    serving += capacity * serving < need
    if fleet.load_kw[0] and (problem.load > problem.target).any():
        servable = np.minimum(problem.load, problem.supply(problem.upper)[0])
        if (capacity * serving < least_supply(servable)).any():
            return None
    lower = np.maximum(problem.lower, most_ahead(serving.astype(np.int64)[None], fleet.boot_slots))
    counts = cheapest_counts(
        run=problem.run_cost[0].tolist(),
        on=on.tolist(),
        off=off.tolist(),
        lower=lower[0].tolist(),
        upper=problem.upper[0].tolist(),
        rise=(problem.review_points * fleet.max_up[0]).tolist(),
        fall=(problem.review_points * fleet.max_down[0]).tolist(),
        initial=int(problem.initial[0]),
    )
    replicas = np.array([counts], dtype=np.int64)
    return Solution(replicas=replicas, lower_bound=problem.bill(replicas).cost.total)
