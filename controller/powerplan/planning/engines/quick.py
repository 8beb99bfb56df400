"""Feasible plans and a true bound by plain arithmetic: where both engines start, and what is left if one fails."""

import numpy as np

from powerplan.arrays import Ints
from powerplan.planning.check import find_violation
from powerplan.planning.engines.windows import bridge_lulls, most_ahead, previous
from powerplan.planning.problem import Problem, Solution, least_supply


def quick_plan(problem: Problem) -> Solution:
    """Serve demand from what runs now, then from the cheapest spare replicas, and run through short lulls."""
    bridged = bridge_lulls(repair(problem, problem.lower), problem.initial, _longest_lulls(problem))
    return Solution(replicas=np.minimum(bridged, problem.upper), lower_bound=_quick_bound(problem))


def lift(problem: Problem, replicas: Ints) -> Ints:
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
    plan = lift(problem, np.minimum(replicas, problem.upper))
    for _ in range(4):
        if find_violation(problem, plan) is None:
            return plan
        plan = lift(problem, np.maximum(plan, most_ahead(_top_up(problem, plan), problem.fleet.boot_slots)))
    return problem.upper


def _top_up(problem: Problem, replicas: Ints) -> Ints:
    """Serving counts that meet demand."""
    serving, most = problem.serving(replicas), problem.serving(problem.upper)
    order = merit_order(problem)
    for ceiling in (np.minimum(most, problem.initial[:, None]), most):
        missing = least_supply(problem.target) - (problem.capacity * serving).sum(axis=0)
        room, capacity = np.maximum(ceiling - serving, 0)[order], problem.capacity[order]
        before = np.zeros_like(capacity)
        np.cumsum((room * capacity)[:-1], axis=0, out=before[1:])
        wanted = np.divide(missing - before, capacity, out=np.zeros_like(capacity), where=capacity > 0)
        serving[order] += np.clip(np.ceil(wanted), 0, room).astype(np.int64)
    return serving


def merit_order(problem: Problem) -> Ints:
    """Pools by what they charge to serve a unit of demand at full load, cheapest first."""
    kwh_cost = np.abs(problem.tariff.per_kwh).mean() * problem.slot_hours
    fleet = problem.fleet
    fixed = fleet.base_kw * kwh_cost + fleet.hourly_cost * problem.slot_hours
    return np.argsort(fixed / fleet.capacity + fleet.load_kw * kwh_cost, kind="stable")


def _longest_lulls(problem: Problem) -> Ints:
    """For each pool, the most slots of running that cost no more than an off and an on, at the mean price."""
    cycle, running = (problem.on_cost + problem.off_cost).mean(axis=1), problem.run_cost.mean(axis=1)
    lull = np.full(len(cycle), problem.slots)
    pays = running * problem.slots > np.maximum(cycle, 0)
    lull[pays] = np.maximum(cycle[pays], 0) // running[pays]
    return lull


def _quick_bound(problem: Problem) -> float:
    """Each slot on its own, with fractions of replicas, and every switch that could earn money earning it."""
    fleet, lower, upper = problem.fleet, problem.lower, problem.upper
    running = problem.run_cost
    least = np.where(running < 0, upper, lower)
    missing = least_supply(problem.target) * (1 - 1e-13) - (problem.capacity * least).sum(axis=0)
    unit = np.divide(running, problem.capacity, out=np.zeros_like(running), where=problem.capacity > 0)
    order = np.argsort(unit, axis=0, kind="stable")
    room = np.take_along_axis(problem.capacity * (upper - least), order, axis=0)
    before = np.zeros_like(room)
    np.cumsum(room[:-1], axis=0, out=before[1:])
    bound = (running * least).sum() + (np.take_along_axis(unit, order, 0) * np.clip(missing - before, 0, room)).sum()

    rise = np.clip(upper - previous(lower, problem.initial), 0, fleet.max_up[:, None])
    fall = np.clip(previous(upper, problem.initial) - lower, 0, fleet.max_down[:, None])
    earned = np.minimum(np.minimum(problem.on_cost * rise, problem.off_cost * fall), 0)
    price = problem.tariff.per_kwh * problem.slot_hours
    least_kw = fleet.load_kw.min() * np.minimum(problem.load, least_supply(problem.target))
    most_kw = np.minimum(fleet.load_kw.max() * problem.load, fleet.load_kw @ (problem.capacity * upper))
    return float(bound + earned[:, problem.review_points].sum() + price @ np.where(price < 0, most_kw, least_kw))
