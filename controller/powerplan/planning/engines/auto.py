"""The Auto engine: the cheapest means first, and each next one only while the gap is open."""

from itertools import islice

import numpy as np

from powerplan.arrays import Floats, Ints
from powerplan.planning.engines.bounds.first_order import estimates
from powerplan.planning.engines.bounds.lagrangian import lagrangian_bound
from powerplan.planning.engines.bounds.linear_relaxation import Relaxation, Relaxed
from powerplan.planning.engines.bounds.variable_fixing import drop_dominated, fix_by_agreement, fix_by_reduced_costs
from powerplan.planning.engines.construction.repair import merit_orders
from powerplan.planning.engines.exact.branch_and_bound import branch, can_afford
from powerplan.planning.engines.exact.joint_dp import count_states, solve_joint_dp
from powerplan.planning.engines.improvement.local_search import polish
from powerplan.planning.engines.improvement.neighbourhoods import around, choose_neighbourhood, choose_subset
from powerplan.planning.engines.mip.convexification import convex_periods
from powerplan.planning.engines.reduction.boot_time import booted_periods, to_booted, to_orders
from powerplan.planning.engines.reduction.periods import Periods, exact_periods
from powerplan.planning.engines.search import Search

FEW_STATES = 4_000
"""In the mean period. Trying this many is quicker than a relaxation."""
CLOSE_STATES = 20_000
"""The same, when the gap asked for is so close that the relaxation of a small fleet seldom proves it."""
CLOSE_GAP = 0.003
MANY_STATES = 40_000
"""In the mean period. Trying this many is quicker than branching."""
MANY_CLOSE_STATES = 300_000
"""The same, for a close gap."""
BRIEF_STATES = 5_000_000
"""In all, for a search that is not patient."""
SUBSET_STATES = 2_000
"""In the mean period, for some of the pools around the plan in hand."""
SUBSET_PERIODS = 600
"""The most periods in all subsets, which is six subsets of 96 slots."""
SUBSET_WORK = 40_000
"""The same for pools times periods."""
FRUITLESS = 3
"""Subsets in a row that gain next to nothing, after which no more are tried."""
NEARBY_STATES = 20_000
"""In each period, around the plan in hand."""
MOST_STATES = 30_000_000
"""In all, for the sake of memory."""
STATES_A_SECOND = 5_000_000
LARGE = 4_000
"""Pools times periods from which the first-order method is quicker than the simplex method."""
ESTIMATES = slice(4, 11)
"""Those worth rounding: from about 200 rounds to 2,300. Several rows converge more slowly, and get two more."""
BAND = 15_000
"""The most counts, times rows, to hand the simplex method after an estimate."""
ROUNDS = 8
"""Of cuts and polishing, before anything slower is tried."""


def improve(search: Search) -> None:
    """Work on `search` until its gap is proven or its time is up."""
    _Auto(search).run()
    if search.worth_branching and search.problem.fleet.boot_slots.any():
        periods = search.break_ties(exact_periods(search.problem))
        for counts, bound in branch(search, periods, start=periods.from_slots(search.replicas)):
            search.offer(periods.to_slots(counts))
            search.prove(bound)


class _Auto:
    """Works on the booted replicas, which leave boot time out of every step."""

    def __init__(self, search: Search) -> None:
        self.search, self.problem = search, search.problem
        self.periods = search.break_ties(booted_periods(self.problem))
        if count_states(self.periods.moves) <= 10 * CLOSE_STATES * len(self.periods.starts):
            self.periods = drop_dominated(self.periods)
        self.merit = np.argsort(self.periods.pools)[merit_orders(self.problem)[0]]
        self.rows = len(self.problem.rows)
        close = search.gap < CLOSE_GAP
        self.few, self.many = (CLOSE_STATES, MANY_CLOSE_STATES) if close else (FEW_STATES, MANY_STATES)
        if not search.patient:
            self.many = min(self.many, max(BRIEF_STATES // len(self.periods.starts), self.few))
        self.beyond = np.inf
        """No plan that `periods` leaves out costs less."""

    def run(self) -> None:
        search = self.search
        if self._solve_exactly(most=self.few) or search.late:
            return
        if self.periods.moves.run.size >= LARGE:
            self._round_first_order()
            if search.done or self._solve_exactly(most=self.many):
                return
        if not can_afford(search, self.periods):
            return
        relaxation = self._relax(self.periods)
        if relaxed := relaxation.solve():
            relaxed = self._cut_and_polish(relaxation, relaxed)
            if search.done:
                return
            self._fix_variables(relaxed)
        if not self._solve_exactly(most=self.many) and search.worth_branching:
            self._search_nearby()
            for counts, bound in branch(search, self.periods, start=self._counts(), cuts=relaxation.cuts):
                self._offer(counts)
                search.prove(min(bound, self.beyond))
            if not search.patient:
                self._search_subsets()

    def _round_first_order(self) -> None:
        """Round ever better estimates, until the simplex method and its cuts are the better hope."""
        search, convex = self.search, convex_periods(self.periods, near=self._counts())
        found = estimates(convex, self._counts(), deadline=search.deadline)
        for step, estimate in enumerate(islice(found, ESTIMATES.start, ESTIMATES.stop + 2 * (self.rows > 1))):
            bound, preferred = lagrangian_bound(convex, estimate.prices)
            search.prove(bound)
            relaxed, settled = estimate.counts, False
            rounded = self._offer(np.ceil(relaxed - 0.25).astype(np.int64))
            if convex.cost(rounded) - bound > (1 if step else 3) * search.allowance and not search.late:
                # Prices settle sooner than counts do. Where they leave no doubt, the simplex method need not look.
                band = fix_by_agreement(convex, rounded, preferred)
                small = self.rows * (band.moves.upper > band.moves.lower).sum() <= BAND
                if small and (vertex := self._relax(band).solve()):
                    relaxed, rounded = vertex.counts, self._offer(_round_up(vertex.counts))
                    settled = vertex.bound - bound < (search.cost - bound) / 5
            self._polish(rounded, relaxed, step=0)
            if not search.done:
                self._polish(self._counts(), relaxed, step=step + 1)
            if search.done or (settled and self.periods.moves.run.size <= BAND):
                return

    def _relax(self, periods: Periods) -> Relaxation:
        return Relaxation(periods, near=self._counts(), unit=self.search.unit, deadline=self.search.deadline)

    def _cut_and_polish(self, relaxation: Relaxation, relaxed: Relaxed) -> Relaxed:
        """Polish the plan down and cut the bound up, in turns, while either still moves."""
        search = self.search
        search.prove(relaxed.bound)
        counts = self._offer(_round_up(relaxed.counts))
        cutting = True
        for step in range(2 if len(self.merit) <= 3 else ROUNDS):
            opening = search.cost - search.bound
            if opening <= search.allowance:
                break
            self._polish(self._counts() if step else counts, relaxed.counts, step=step)
            if cutting and not search.done:
                tighter = relaxation.tighten(relaxed)
                cutting = tighter is not None and tighter.bound > relaxed.bound + 0.03 * opening
                relaxed = tighter or relaxed
                search.prove(relaxed.bound)
            if search.done or (step > 1 and search.cost - search.bound > 0.97 * opening):
                break
        return relaxed

    def _fix_variables(self, relaxed: Relaxed) -> None:
        """Keep to the plan in hand and those that could be cheap enough to matter."""
        counts, self.beyond = self._counts(), self.search.enough
        lower, upper = fix_by_reduced_costs(self.periods.moves, relaxed.excess, self.beyond - relaxed.bound)
        self.periods = self.periods.within(np.minimum(lower, counts), np.maximum(upper, counts))

    def _solve_exactly(self, *, most: int) -> bool:
        search, periods = self.search, self.periods
        if count_states(periods.moves) > min(most * len(periods.starts), MOST_STATES, STATES_A_SECOND * search.seconds):
            return False
        least_size = max(search.bound, -search.cost, 0.0)
        if found := solve_joint_dp(periods, error=search.gap / 10 * least_size, deadline=search.deadline):
            self._offer(found[0])
            search.prove(min(found[1], self.beyond))
        return found is not None

    def _search_nearby(self) -> None:
        """Move every pool at once, while that helps: branching is far quicker from the best plan."""
        search, moves = self.search, self.periods.moves
        reach = int(NEARBY_STATES ** (1 / len(self.merit)) - 1) // 2
        cost = np.inf
        while reach and search.cost < cost - max(search.tolerance, search.allowance / 20) and not search.done:
            cost = search.cost
            self._solve_within(*around(moves, self._counts(), reach))

    def _search_subsets(self) -> None:
        """Move some pools at a time, which finds in far less work most of what longer branching would."""
        search, moves, gained = self.search, self.periods.moves, -1
        for step in range(min(SUBSET_PERIODS // len(self.periods.starts), SUBSET_WORK // moves.run.size)):
            if search.done or step > gained + FRUITLESS:
                return
            cost = search.cost
            self._solve_within(*choose_subset(moves, self._counts(), states=SUBSET_STATES, step=step))
            if search.cost < cost - search.allowance / 100:
                gained = step

    def _solve_within(self, lower: Ints, upper: Ints) -> None:
        search, nearby = self.search, self.periods.within(lower, upper)
        if count_states(nearby.moves) <= MOST_STATES and (
            found := solve_joint_dp(nearby, error=search.allowance / 10, deadline=search.deadline)
        ):
            self._offer(found[0])

    def _polish(self, counts: Ints, relaxed: Floats, *, step: int) -> None:
        if not self.search.late:
            free_pools, reach = choose_neighbourhood(self.periods.moves, relaxed, self.merit, step=step)
            self._offer(polish(self.periods, counts, free_pools=free_pools, reach=reach))

    def _offer(self, counts: Ints) -> Ints:
        """Gives `counts` back, made feasible."""
        return self._booted(self.search.offer(to_orders(self.problem, self.periods, counts)))

    def _counts(self) -> Ints:
        return self._booted(self.search.replicas)

    def _booted(self, replicas: Ints) -> Ints:
        return np.minimum(to_booted(self.problem, self.periods, replicas), self.periods.moves.upper)


def _round_up(counts: Floats) -> Ints:
    """Rounding up keeps to whole-numbered bounds and step limits, and adds supply."""
    return np.ceil(counts - 1e-6).astype(np.int64)
