"""One pool, solved exactly with no solver."""

import numpy as np

from powerplan.arrays import Ints
from powerplan.planning.engines.exact.convex_dp import TIE, solve_convex_dp
from powerplan.planning.engines.reduction.pool_moves import Moves
from powerplan.planning.engines.sliding_windows import bridge_lulls, most_ahead
from powerplan.planning.problem import Problem, Solution, least_supply


def solve_one_pool(problem: Problem) -> Solution | None:
    """The optimum, or None where the cost is not convex: a switch that earns, or load that may go unserved.

    A replay calls this for every slot of a month, so each array operation here counts.
    """
    fleet, capacity = problem.fleet, problem.capacity_by_row[:, 0]
    steady = _steady_costs(problem)
    if not steady and (problem.on_cost + problem.off_cost).min() < 0:
        return None
    need = least_supply(problem.target_by_row)
    # Rounded a hair low, and then raised by the very product that the check computes.
    serving = np.ceil(need * (1 - 1e-15) / np.maximum(capacity, 1e-300))
    serving += capacity * serving < need
    serving = serving.max(axis=0)
    load_cost = 0.0
    if load_kw := fleet.load_kw[0]:
        served = problem.load
        if (served > problem.target).any():
            served = np.minimum(served, problem.supply(problem.upper)[0])
            if (capacity[0] * serving < least_supply(served)).any():
                return None
        load_cost = load_kw * problem.slot_hours * (served @ problem.tariff.per_kwh)
    lower = np.maximum(problem.lower, most_ahead(serving.astype(np.int64)[None], fleet.boot_slots))
    if steady and problem.initial[0] <= problem.upper.min() >= lower.max():
        replicas, cost = _through_lulls(lower, problem.initial, *steady)
        return Solution(replicas=replicas, lower_bound=cost + float(load_cost))
    moves = Moves.of(problem, lower=lower)
    replicas = np.array([solve_convex_dp(moves, 0)], dtype=np.int64)
    return Solution(replicas=replicas, lower_bound=moves.cost(replicas) + float(load_cost))


def _steady_costs(problem: Problem) -> tuple[float, float, float] | None:
    """The costs of running, an on and an off, if they are the same in every slot and the pool may always move."""
    fleet, prices = problem.fleet, problem.tariff.per_kwh
    price = prices.item(0)
    if price < 0 or fleet.has_step_limits or not (problem.review_points & (prices == price)).all():
        return None
    run = (fleet.base_kw.item() * price + fleet.hourly_cost.item()) * problem.slot_hours
    on, off = fleet.on_wear.item() + fleet.on_kwh.item() * price, fleet.off_wear.item() + fleet.off_kwh.item() * price
    return (run, on, off) if run > 0 else None


def _through_lulls(needed: Ints, initial: Ints, run: float, on: float, off: float) -> tuple[Ints, float]:
    """The best counts and their cost. A replica runs through a lull unless an off and an on cost less.

    Through the last lull, after which nothing is charged, it runs unless the off alone costs less.
    """
    slots = needed.shape[1]
    lull, last = (int(min(switching / run + TIE * slots, slots)) for switching in (on + off, off))
    counts = np.concatenate([initial, bridge_lulls(needed, initial, np.array([lull]))[0]])
    np.maximum.accumulate(counts[slots - last :], out=counts[slots - last :])
    started = int(np.maximum(counts[1:] - counts[:-1], 0).sum())
    stopped = started + counts.item(0) - counts.item(-1)
    return counts[None, 1:], run * int(counts[1:].sum()) + on * started + off * stopped
