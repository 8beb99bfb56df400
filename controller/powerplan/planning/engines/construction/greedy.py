"""A feasible plan and a true bound by plain arithmetic: where both engines start, and what is left if one fails."""

import numpy as np

from powerplan.arrays import Floats, Ints
from powerplan.planning.engines.construction.repair import repair
from powerplan.planning.engines.sliding_windows import bridge_lulls, previous
from powerplan.planning.problem import Problem, Solution, least_supply


def quick_plan(problem: Problem) -> Solution:
    """Serve demand from what runs now, then from the cheapest spare replicas, and run through short lulls."""
    bridged = bridge_lulls(repair(problem, problem.lower), problem.initial, _longest_lulls(problem))
    return Solution(replicas=np.minimum(bridged, problem.upper), lower_bound=_quick_bound(problem))


def _longest_lulls(problem: Problem) -> Ints:
    """For each pool, the most slots of running that cost no more than an off and an on, at the mean price."""
    cycle, running = (problem.on_cost + problem.off_cost).mean(axis=1), problem.run_cost.mean(axis=1)
    lull = np.full(len(cycle), problem.slots)
    pays = running * problem.slots > np.maximum(cycle, 0)
    lull[pays] = np.maximum(cycle[pays], 0) // running[pays]
    return lull


def _quick_bound(problem: Problem) -> float:
    """Each slot on its own for its dearest row, with fractions of replicas, and every switch earning what it could."""
    fleet, lower, upper = problem.fleet, problem.lower, problem.upper
    running = problem.run_cost
    least = np.where(running < 0, upper, lower)
    rows = zip(problem.capacity_by_row, problem.target_by_row, strict=True)
    dearest = np.max([_cheapest_fractions(running, capacity, least, upper, need) for capacity, need in rows], axis=0)
    bound = (running * least).sum() + dearest.sum()

    rise = np.clip(upper - previous(lower, problem.initial), 0, fleet.max_up[:, None])
    fall = np.clip(previous(upper, problem.initial) - lower, 0, fleet.max_down[:, None])
    earned = np.minimum(np.minimum(problem.on_cost * rise, problem.off_cost * fall), 0)
    price = problem.tariff.per_kwh * problem.slot_hours
    least_kw = fleet.load_kw.min() * np.minimum(problem.load, least_supply(problem.target))
    most_kw = np.minimum(fleet.load_kw.max() * problem.load, fleet.load_kw @ (problem.capacity * upper))
    return float(bound + earned[:, problem.review_points].sum() + price @ np.where(price < 0, most_kw, least_kw))


def _cheapest_fractions(cost: Floats, capacity: Floats, least: Ints, most: Ints, need: Floats) -> Floats:
    """What it costs in each slot to go from `least` to covering one row."""
    missing = least_supply(need) * (1 - 1e-13) - (capacity * least).sum(axis=0)
    unit = np.divide(cost, capacity, out=np.zeros_like(cost), where=capacity > 0)
    order = np.argsort(unit, axis=0, kind="stable")
    room = np.take_along_axis(capacity * (most - least), order, axis=0)
    before = np.zeros_like(room)
    np.cumsum(room[:-1], axis=0, out=before[1:])
    return np.asarray((np.take_along_axis(unit, order, 0) * np.clip(missing - before, 0, room)).sum(axis=0))
