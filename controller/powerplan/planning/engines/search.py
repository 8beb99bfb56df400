"""The best plan and the best bound found so far."""

import time
from functools import cached_property

import numpy as np

from powerplan.arrays import Ints
from powerplan.planning.engines.quick import quick_plan, repair
from powerplan.planning.problem import Problem, Solution

TIE = 1e-12
"""Costs that differ by less than this share of the money at stake are equal."""
TOLERANCE = 1e-7
"""The share of the money at stake within which HiGHS's answers can be trusted."""


class Search:
    """Holds a feasible plan from the start. Whatever it is offered is repaired and priced before it is believed."""

    def __init__(self, problem: Problem, *, gap: float, deadline: float) -> None:
        self.problem, self.gap, self.deadline = problem, gap, deadline
        start = quick_plan(problem)
        self.replicas, self.bound = start.replicas, start.lower_bound
        self.cost = problem.bill(self.replicas).cost.total

    @cached_property
    def stake(self) -> float:
        """The size of the sums in a plan's cost, which credits at negative prices may leave near zero."""
        bill = self.problem.bill(self.replicas)
        gross = bill.kwh.sum(axis=0) @ np.abs(self.problem.tariff.per_kwh) + bill.wear.sum() + bill.rent.sum()
        return max(float(gross), abs(self.bound)) or 1.0

    @property
    def proven(self) -> bool:
        return self.cost - self.bound <= max(self.gap * abs(self.cost), TIE * self.stake)

    @property
    def late(self) -> bool:
        return time.monotonic() >= self.deadline

    @property
    def done(self) -> bool:
        return self.proven or self.late

    def offer(self, replicas: Ints) -> None:
        """Keep the plan if it is cheaper, or as cheap and changes no more in the first slot."""
        replicas = repair(self.problem, replicas)
        cost = self.problem.bill(replicas).cost.total
        tied = abs(cost - self.cost) <= TIE * self.stake
        if self._first_change(replicas) <= self._first_change(self.replicas) if tied else cost < self.cost:
            self.replicas, self.cost = replicas, cost

    def prove(self, bound: float) -> None:
        """Keep the bound, unless the plan in hand shows that it is wrong."""
        if self.bound < bound <= self.cost + TOLERANCE * self.stake:
            self.bound = bound

    def solution(self) -> Solution:
        return Solution(replicas=self.replicas, lower_bound=min(self.bound, self.cost))

    def _first_change(self, replicas: Ints) -> int:
        return int(np.abs(replicas[:, 0] - self.problem.initial).sum())
