"""The best plan and the best bound found so far."""

import time
from dataclasses import replace

import numpy as np

from powerplan.arrays import Ints
from powerplan.planning.cost import Bill
from powerplan.planning.engines.construction.greedy import quick_plan
from powerplan.planning.engines.construction.repair import repair
from powerplan.planning.engines.reduction.periods import Periods
from powerplan.planning.problem import Problem, Solution

TOLERANCE = 1e-7
"""The share of the money at stake within which HiGHS's answers can be trusted."""
BRANCHING_WORK = 10_000
"""For a search that is not patient, in columns times HiGHS's rounds of cuts or nodes: seven rounds for five pools."""
MANY_REPLICAS = 800
"""With this many and one row, a replica is so small a share of the cost that patience does close the gap."""


class Search:
    """Holds a feasible plan from the start. Whatever it is offered is repaired and priced before it is believed."""

    def __init__(self, problem: Problem, *, gap: float, seconds: float, patient: bool = True) -> None:
        self.problem, self.gap, self.seconds = problem, gap, seconds
        self.patient = patient or (len(problem.rows) == 1 and problem.fleet.max_replicas.sum() >= MANY_REPLICAS)
        self.branching_work = np.inf if self.patient else BRANCHING_WORK
        """What is left of it."""
        self.deadline = time.monotonic() + seconds
        start = quick_plan(problem)
        self.replicas, self.bound = start.replicas, start.lower_bound
        self.cost, self.stake = self._price(self.replicas)

    @property
    def tolerance(self) -> float:
        return TOLERANCE * self.stake

    @property
    def unit(self) -> float:
        """The unit of money for HiGHS, whose tolerances are absolute."""
        return self.stake / 1e6

    @property
    def most_nudged(self) -> float:
        return self.tolerance / 10

    @property
    def nudge(self) -> float:
        """A trifle to charge for each switch in the first slot, so that among equal costs the fewest win."""
        most = sum(self._first_switches(bound) for bound in (self.problem.lower, self.problem.upper))
        return self.most_nudged / max(most, 1)

    @property
    def solver_gap(self) -> float:
        """A little less than the gap, so that rounding cannot leave an answer just outside it."""
        return max(0.999 * self.gap - TOLERANCE, 0.0)

    @property
    def enough(self) -> float:
        """A bound that would close the gap. With no gap allowed it is above the cost, and so above every tie."""
        return self.cost - self.solver_gap * abs(self.cost) + self.tolerance / 2

    @property
    def allowance(self) -> float:
        """The gap, in money."""
        return max(self.gap * abs(self.cost), self.tolerance)

    @property
    def near_zero_allowance(self) -> float:
        """Where credits cancel most of the bill, a share of what is left is too small a sum to branch for."""
        gross = self._gross(self.problem.bill(self.replicas))
        return self.gap * gross if abs(self.cost) < gross / 2 else 0.0

    @property
    def worth_branching(self) -> bool:
        return not self.done and self.cost - self.bound > self.near_zero_allowance

    @property
    def late(self) -> bool:
        return time.monotonic() >= self.deadline

    @property
    def done(self) -> bool:
        return self.cost - self.bound <= self.allowance or self.late

    def break_ties(self, periods: Periods) -> Periods:
        """Charge the nudge, and refund the most that it can come to, so that bounds stay true."""
        moves = periods.moves
        on, off = moves.on.copy(), moves.off.copy()
        on[:, 0] += self.nudge
        off[:, 0] += self.nudge
        return replace(periods, moves=replace(moves, on=on, off=off), offset=periods.offset - self.most_nudged)

    def offer(self, replicas: Ints) -> Ints:
        """Keep the plan if it is cheaper, or as cheap and changes no more in the first slot. Gives it back repaired."""
        replicas = repair(self.problem, replicas)
        cost, stake = self._price(replicas)
        more_switches = self._first_switches(replicas) - self._first_switches(self.replicas)
        if cost + self.nudge * more_switches <= self.cost + 1e-14 * self.stake:
            self.replicas, self.cost, self.stake = replicas, cost, stake
        return replicas

    def prove(self, bound: float) -> None:
        """Keep the bound, unless the plan in hand shows that it is wrong."""
        if self.bound < bound <= self.cost + self.tolerance:
            self.bound = bound

    def solution(self) -> Solution:
        return Solution(replicas=self.replicas, lower_bound=min(self.bound, self.cost))

    def _first_switches(self, replicas: Ints) -> int:
        return int(np.abs(replicas[:, 0] - self.problem.initial).sum())

    def _price(self, replicas: Ints) -> tuple[float, float]:
        """The cost, and the money at stake."""
        bill = self.problem.bill(replicas)
        return bill.cost.total, max(self._gross(bill), abs(self.bound)) or 1e-200

    def _gross(self, bill: Bill) -> float:
        """Charges plus credits. At negative prices the cost, which is their difference, may be near zero."""
        return float(bill.kwh.sum(axis=0) @ np.abs(self.problem.tariff.per_kwh) + bill.cost.wear + bill.cost.rent)
