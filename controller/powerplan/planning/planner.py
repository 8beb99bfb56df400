"""Make a plan: aggregate, solve, check, price."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from powerplan.arrays import Floats, Ints
from powerplan.planning import engines
from powerplan.planning.aggregation import Aggregation, Segments, aggregate, most_slots
from powerplan.planning.check import broken_limit, false_bound, reject, shortage
from powerplan.planning.cost import Bill
from powerplan.planning.problem import Problem, Solution, least_supply, relative_gap
from powerplan.planning.request import Request, pose

_OPTIMAL_SECONDS = 2.5e-7
"""About what Optimal takes by Max, for each slot squared."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Plan:
    demand: Floats
    """With headroom, before aggregation. `problem.required` is after it."""
    aggregation: Aggregation | None
    """What was used, whether it was asked for or chosen to fit the time limit."""
    segments: Segments
    problem: Problem
    replicas: Ints
    engine_bound: float
    """As the engine gave it. Rounding can leave it a hair above the cost."""
    solve_seconds: float

    @property
    def lower_bound(self) -> float:
        return min(self.engine_bound, self.bill.cost.total)

    @property
    def gap(self) -> float:
        return relative_gap(self.bill.cost.total, self.lower_bound)

    @cached_property
    def supply(self) -> Floats:
        """Serving capacity [pool, slot]."""
        return self.problem.supply(self.replicas)

    @cached_property
    def bill(self) -> Bill:
        return self.problem.bill(self.replicas, self.supply)

    @cached_property
    def shortfall(self) -> Floats:
        required, supply = self.problem.required, self.supply.sum(axis=0)
        return np.where(supply < least_supply(required), required - supply, 0.0)


def make_plan(request: Request) -> Plan:
    def solve(problem: Problem, spent: float) -> Solution:
        left = max(request.time_limit - spent, 1e-3)
        return engines.solve(problem, engine=request.engine, gap=request.gap, time_limit=left)

    return _plan(request, request.aggregation or aggregation_to_fit(request), solve)


def make_quick_plan(request: Request) -> Plan:
    """A feasible plan that needs no solver and no time, for when the solver has failed."""
    how = request.aggregation
    if how is not None and how.method == "Optimal":
        how = replace(how, method="Dynamic")
    return _plan(request, how, lambda problem, _: engines.quick_plan(problem))


def aggregation_to_fit(request: Request) -> Aggregation | None:
    """None if the whole problem fits the time limit. Sizes decide, not a clock, so one input gives one plan."""
    slots = len(request.demand)
    fits = engines.periods_that_fit(pools=len(request.fleet), engine=request.engine, time_limit=request.time_limit)
    if slots <= fits:
        return None
    degree = -(-slots // max(fits, 1))
    # A long segment would hold its level long after an edit had lowered the forecast.
    best = Aggregation(by="Max", method="Optimal", degree=degree, max_slots=4 * degree)
    affordable = slots <= most_slots(best) and slots**2 * _OPTIMAL_SECONDS <= request.time_limit / 10
    return best if affordable else replace(best, method="Dynamic")


def _plan(request: Request, how: Aggregation | None, solve: Callable[[Problem, float], Solution]) -> Plan:
    started = time.perf_counter()
    segments = _cut(request, how)
    problem = pose(request, segments)
    solution = solve(problem, time.perf_counter() - started)
    plan = Plan(
        demand=request.demand,
        aggregation=how,
        segments=segments,
        problem=problem,
        replicas=solution.replicas,
        engine_bound=float(solution.lower_bound),
        solve_seconds=time.perf_counter() - started,
    )
    reject(
        broken_limit(problem, plan.replicas)
        or shortage(problem, plan.supply)
        or false_bound(cost=plan.bill.cost.total, lower_bound=plan.engine_bound)
    )
    return plan


def _cut(request: Request, how: Aggregation | None) -> Segments:
    demand, begun = request.demand, request.begun
    if how is None:
        return Segments(lengths=np.ones(len(demand), dtype=np.int64), levels=demand)
    if begun is None:
        return aggregate(demand, how, phase=request.phase)
    if begun.slots >= len(demand):
        return Segments(lengths=np.array([len(demand)]), levels=np.array([begun.level]))
    rest = aggregate(demand[begun.slots :], how, phase=(request.phase + begun.slots) % how.degree)
    return Segments(lengths=np.append(begun.slots, rest.lengths), levels=np.append(begun.level, rest.levels))
