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
from powerplan.planning.request import Request, pose, through_freezes

_OPTIMAL_SECONDS = 2.5e-7
"""About what Optimal takes by Max, for each slot squared."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Plan:
    """Whatever is not named `by_row` describes the first row. `problem.rows` has the rows' names."""

    demand_by_row: Floats
    """[row, slot], with headroom, before aggregation. `required_by_row` is after it."""
    aggregation: Aggregation | None
    """What was used, whether it was asked for or chosen to fit the time limit."""
    segments: Segments
    problem: Problem
    replicas: Ints
    engine_bound: float
    """As the engine gave it. Rounding can leave it a hair above the cost."""
    solve_seconds: float

    @property
    def demand(self) -> Floats:
        first: Floats = self.demand_by_row[0]
        return first

    @property
    def required_by_row(self) -> Floats:
        return self.problem.required_by_row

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
    def supply_by_row(self) -> Floats:
        """Serving capacity [row, slot] of the whole fleet."""
        return self.problem.supply_by_row(self.replicas)

    @cached_property
    def shortfall_by_row(self) -> Floats:
        required, supply = self.required_by_row, self.supply_by_row
        return np.where(supply < least_supply(required), required - supply, 0.0)

    @property
    def shortfall(self) -> Floats:
        first: Floats = self.shortfall_by_row[0]
        return first

    @cached_property
    def binding_row(self) -> Ints:
        """For each slot, the row that requires the largest share of its supply; the first of them on a tie."""
        required, supply = self.required_by_row, self.supply_by_row
        used = np.divide(required, supply, out=np.where(required > 0, np.inf, 0.0), where=supply > 0)
        binding: Ints = (used >= least_supply(used.max(axis=0))).argmax(axis=0)
        return binding


def make_plan(request: Request) -> Plan:
    def solve(problem: Problem, spent: float) -> Solution:
        left = max(request.time_limit - spent, 1e-3)
        return engines.solve(problem, engine=request.engine, gap=request.gap, time_limit=left, patient=request.patient)

    return _plan(request, request.aggregation or aggregation_to_fit(request), solve)


def make_quick_plan(request: Request) -> Plan:
    """A feasible plan that needs no solver and no time, for when the solver has failed."""
    how = request.aggregation
    if how is not None and how.method == "Optimal":
        how = replace(how, method="Dynamic")
    return _plan(request, how, lambda problem, _: engines.quick_plan(problem))


def aggregation_to_fit(request: Request) -> Aggregation | None:
    """None if the whole problem fits the time limit. Sizes decide, not a clock, so one input gives one plan."""
    slots, rows = len(request.demand), len(request.rows)
    fits = engines.periods_that_fit(
        pools=len(request.fleet), rows=rows, engine=request.engine, time_limit=request.time_limit
    )
    if slots <= fits:
        return None
    degree = -(-slots // max(fits, 1))
    # A long segment would hold its level long after an edit had lowered the forecast.
    best = Aggregation(by="Max", method="Optimal", degree=degree, max_slots=4 * degree)
    affordable = slots <= most_slots(best) and rows * slots**2 * _OPTIMAL_SECONDS <= request.time_limit / 10
    return best if affordable else replace(best, method="Dynamic")


def _plan(request: Request, how: Aggregation | None, solve: Callable[[Problem, float], Solution]) -> Plan:
    started = time.perf_counter()
    segments = _cut(request, how)
    problem = pose(request, segments)
    solution = solve(problem, time.perf_counter() - started)
    plan = Plan(
        demand_by_row=request.demand_by_row,
        aggregation=how,
        segments=segments,
        problem=problem,
        replicas=solution.replicas,
        engine_bound=float(solution.lower_bound),
        solve_seconds=time.perf_counter() - started,
    )
    reject(
        broken_limit(problem, plan.replicas)
        or shortage(problem, plan.supply_by_row)
        or false_bound(cost=plan.bill.cost.total, lower_bound=plan.engine_bound)
    )
    kept = through_freezes(request, request.initial, plan.replicas)
    return plan if kept is plan.replicas else replace(plan, replicas=kept)


def _cut(request: Request, how: Aggregation | None) -> Segments:
    demand, begun = request.demand_by_row, request.begun
    slots = demand.shape[1]
    if how is None:
        return Segments(lengths=np.ones(slots, dtype=np.int64), levels_by_row=demand)
    if begun is None:
        return aggregate(demand, how, phase=request.phase)
    first = np.array(begun.levels, dtype=np.float64).reshape(len(demand), 1)
    if begun.slots >= slots:
        return Segments(lengths=np.array([slots]), levels_by_row=first)
    rest = aggregate(demand[:, begun.slots :], how, phase=(request.phase + begun.slots) % how.degree)
    return Segments(lengths=np.append(begun.slots, rest.lengths), levels_by_row=np.hstack([first, rest.levels_by_row]))
