"""The Auto engine: the cheapest means first, and each next one only while the gap is open."""

from itertools import islice

import numpy as np

from powerplan.arrays import Floats, Ints
from powerplan.planning.engines.boot import booted_periods, to_booted, to_orders
from powerplan.planning.engines.branching import branch
from powerplan.planning.engines.convex import convex_periods
from powerplan.planning.engines.cuts import Cuts
from powerplan.planning.engines.first_order import estimates
from powerplan.planning.engines.lattice import count_states, solve_lattice
from powerplan.planning.engines.movers import choose_movers
from powerplan.planning.engines.narrowing import drop_surplus, unsettled, within_excess
from powerplan.planning.engines.periods import Periods, exact_periods
from powerplan.planning.engines.polish import polish
from powerplan.planning.engines.prices import priced_bound
from powerplan.planning.engines.quick import merit_order
from powerplan.planning.engines.relaxation import Relaxation, Relaxed
from powerplan.planning.engines.search import Search

FEW_STATES = 4_000
"""In the mean period. Trying this many is quicker than a relaxation."""
CLOSE_STATES = 20_000
"""The same, when the gap asked for is so close that the relaxation of a small fleet seldom proves it."""
CLOSE_GAP = 0.003
MANY_STATES = 300_000
"""In the mean period. Trying this many is quicker than branching."""
MOST_STATES = 30_000_000
"""In all, for the sake of memory."""
LARGE = 4_000
"""Pools times periods from which the first-order method is quicker than the simplex method."""
ESTIMATES = slice(4, 11)
"""Those worth rounding: from about 200 rounds to 2,300."""
BAND = 15_000
"""The most counts to hand the simplex method after an estimate."""
ROUNDS = 8
"""Of cuts and polishing, before anything slower is tried."""


def improve(search: Search) -> None:
    """Work on `search` until its gap is proven or its time is up."""
    _Auto(search).run()
    if not search.done and search.problem.fleet.boot_slots.any():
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
            self.periods = drop_surplus(self.periods)
        self.merit = np.argsort(self.periods.pools)[merit_order(self.problem)]

    def run(self) -> None:
        search, periods = self.search, self.periods
        if self._try_every_state(periods, most=CLOSE_STATES if search.gap < CLOSE_GAP else FEW_STATES) or search.late:
            return
        convex = convex_periods(periods)
        if periods.moves.run.size >= LARGE:
            self._estimate(convex)
            if search.done or self._try_every_state(periods, most=MANY_STATES):
                return
        relaxation = self._relax(convex)
        if relaxed := relaxation.solve():
            relaxed = self._close_in(relaxation, relaxed)
        if not search.done:
            self._finish(relaxed, relaxation.cuts)

    def _estimate(self, convex: Periods) -> None:
        search = self.search
        found = estimates(convex, self._counts(), deadline=search.deadline)
        for step, estimate in enumerate(islice(found, ESTIMATES.start, ESTIMATES.stop)):
            bound, preferred = priced_bound(convex, estimate.prices)
            search.prove(bound)
            relaxed = estimate.counts
            rounded = self._offer(np.ceil(relaxed - 0.25).astype(np.int64))
            if convex.cost(rounded) - search.bound > (1 if step else 3) * search.allowance and not search.late:
                # Prices settle sooner than counts do. Where they leave no doubt, the simplex method need not look.
                band = unsettled(convex, rounded, preferred)
                if (band.moves.upper > band.moves.lower).sum() <= BAND and (vertex := self._relax(band).solve()):
                    relaxed, rounded = vertex.counts, self._offer(_round_up(vertex.counts))
            self._polish(rounded, relaxed, step=0)
            if search.done:
                return

    def _relax(self, convex: Periods) -> Relaxation:
        return Relaxation(convex, unit=self.search.unit, deadline=self.search.deadline)

    def _close_in(self, relaxation: Relaxation, relaxed: Relaxed) -> Relaxed:
        """Polish the plan down and cut the bound up, in turns, while either still moves."""
        search = self.search
        search.prove(relaxed.bound)
        counts = self._offer(_round_up(relaxed.counts))
        cutting = True
        for step in range(2 if len(self.merit) <= 3 else ROUNDS):
            opening = search.cost - search.bound
            if opening <= search.tolerance:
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

    def _finish(self, relaxed: Relaxed | None, cuts: list[Cuts]) -> None:
        """Search among the plans that could be cheap enough to matter."""
        search, periods, counts = self.search, self.periods, self._counts()
        beyond = search.enough
        if relaxed:
            near = within_excess(periods.moves, relaxed.excess, beyond - relaxed.bound)
            periods = periods.within(np.minimum(near[0], counts), np.maximum(near[1], counts))
        if not self._try_every_state(periods, most=MANY_STATES, beyond=beyond):
            for found, bound in branch(search, periods, start=counts, cuts=cuts):
                self._offer(found)
                search.prove(min(bound, beyond))

    def _try_every_state(self, periods: Periods, *, most: int, beyond: float = np.inf) -> bool:
        """`beyond` is a bound on the plans that `periods` leaves out."""
        search = self.search
        if count_states(periods.moves) > min(most * len(periods.starts), MOST_STATES):
            return False
        least_size = max(search.bound, -search.cost, 0.0)
        if found := solve_lattice(periods, error=search.gap / 10 * least_size, deadline=search.deadline):
            self._offer(found[0])
            search.prove(min(found[1], beyond))
        return found is not None

    def _polish(self, counts: Ints, relaxed: Floats, *, step: int) -> None:
        if not self.search.late:
            movers, reach = choose_movers(self.periods.moves, relaxed, self.merit, step=step)
            self._offer(polish(self.periods, counts, movers=movers, reach=reach))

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
