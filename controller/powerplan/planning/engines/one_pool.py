"""One pool, solved exactly with no solver."""

import numpy as np

from powerplan.planning.engines.chain import cheapest_counts
from powerplan.planning.engines.moves import Moves
from powerplan.planning.engines.windows import most_ahead
from powerplan.planning.problem import Problem, Solution, least_supply


def solve_one_pool(problem: Problem) -> Solution | None:
    """The optimum, or None where the cost is not convex: a switch that earns, or load that may go unserved.

    A replay calls this for every slot of a month, so each array operation here counts.
    """
    fleet, capacity = problem.fleet, problem.capacity[0]
    if (problem.on_cost + problem.off_cost).min() < 0:
        return None
    need = least_supply(problem.target)
    # Rounded a hair low, and then raised by the very product that the check computes.
    serving = np.ceil(need * (1 - 1e-15) / np.maximum(capacity, 1e-300))
    serving += capacity * serving < need
    load_cost = 0.0
    if load_kw := fleet.load_kw[0]:
        served = problem.load
        if (served > problem.target).any():
            served = np.minimum(served, problem.supply(problem.upper)[0])
            if (capacity * serving < least_supply(served)).any():
                return None
        load_cost = load_kw * problem.slot_hours * (served @ problem.tariff.per_kwh)
    lower = np.maximum(problem.lower, most_ahead(serving.astype(np.int64)[None], fleet.boot_slots))
    moves = Moves.of(problem, lower=lower)
    replicas = np.array([cheapest_counts(moves, 0)], dtype=np.int64)
    return Solution(replicas=replicas, lower_bound=moves.cost(replicas) + float(load_cost))
