"""Make any counts into a feasible plan, by adding as few replicas as will do."""

import numpy as np

from powerplan.arrays import Floats, Ints
from powerplan.planning.check import find_violation
from powerplan.planning.engines.sliding_windows import most_ahead
from powerplan.planning.problem import Problem, least_supply


def smallest_plan_above(problem: Problem, replicas: Ints) -> Ints:
    """The smallest plan at or above `replicas` that obeys the lower bounds, the review points and the step limits."""
    fleet, aggregated = problem.fleet, not problem.review_points.all()
    plan = np.maximum(replicas, problem.lower)
    if aggregated:
        plan = np.maximum.reduceat(plan, np.flatnonzero(problem.review_points), axis=1)
    if min(fleet.max_up.min(), fleet.max_down.min()) < plan.max():
        fall, rise = (np.outer(limit, np.arange(plan.shape[1])) for limit in (fleet.max_down, fleet.max_up))
        plan = np.maximum.accumulate(plan + fall, axis=1) - fall
        plan = np.maximum.accumulate((plan - rise)[:, ::-1], axis=1)[:, ::-1] + rise
    return plan[:, np.cumsum(problem.review_points) - 1] if aggregated else plan


def repair(problem: Problem, replicas: Ints) -> Ints:
    """A feasible plan that adds little to `replicas`, which a solver's tolerances may have left a hair short."""
    plan = smallest_plan_above(problem, np.minimum(replicas, problem.upper))
    for _ in range(4):
        if find_violation(problem, plan) is None:
            return plan
        orders = most_ahead(_top_up(problem, plan), problem.fleet.boot_slots)
        plan = smallest_plan_above(problem, np.maximum(plan, orders))
    return problem.upper


def _top_up(problem: Problem, replicas: Ints) -> Ints:
    """Serving counts that meet demand."""
    serving, most = problem.serving(replicas), problem.serving(problem.upper)
    orders = merit_orders(problem)
    for ceiling in (np.minimum(most, problem.initial[:, None]), most):
        for order, capacity, target in zip(orders, problem.capacity_by_row, problem.target_by_row, strict=True):
            missing = least_supply(target) - (capacity * serving).sum(axis=0)
            if len(short := np.flatnonzero(missing > 0)):
                at = np.ix_(order, short)
                serving[at] += cover_in_order(missing[short], capacity[at], np.maximum(ceiling[at] - serving[at], 0))
    return serving


def cover_in_order(need: Floats, capacity: Floats, room: Ints) -> Ints:
    """Whole replicas [pool, slot] that supply `need`, taking all of each pool's `room` before any of the next's."""
    before = np.zeros_like(capacity)
    np.cumsum((room * capacity)[:-1], axis=0, out=before[1:])
    wanted = np.divide(need - before, capacity, out=np.zeros_like(capacity), where=capacity > 0)
    return np.asarray(np.clip(np.ceil(wanted), 0, room), dtype=np.int64)


def merit_orders(problem: Problem) -> Ints:
    """For each row, the pools by what they charge to serve a unit of it at full load, cheapest first."""
    kwh_cost = np.abs(problem.tariff.per_kwh).mean() * problem.slot_hours
    fleet = problem.fleet
    fixed = fleet.base_kw * kwh_cost + fleet.hourly_cost * problem.slot_hours
    size = np.vstack([fleet.capacity, problem.capacity_by_row[1:].max(axis=2)])
    full = fixed + fleet.load_kw * fleet.capacity * kwh_cost
    return np.argsort(np.divide(full, size, out=np.full(size.shape, np.inf), where=size > 0), kind="stable")
