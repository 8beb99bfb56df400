"""The Auto engine for several pools: the cheapest means first, and each next one only while the gap is open."""

import numpy as np

from powerplan.arrays import Floats, Ints
from powerplan.planning.engines.band import guess_band, narrow_to, release
from powerplan.planning.engines.boot import booted_periods, to_booted, to_orders
from powerplan.planning.engines.branching import branch
from powerplan.planning.engines.convex import convex_periods
from powerplan.planning.engines.lattice import count_states, solve_lattice
from powerplan.planning.engines.movers import choose_movers
from powerplan.planning.engines.narrowing import drop_surplus, within_excess
from powerplan.planning.engines.periods import Periods, exact_periods
from powerplan.planning.engines.polish import polish
from powerplan.planning.engines.quick import merit_order
from powerplan.planning.engines.relaxation import Relaxation, Relaxed
from powerplan.planning.engines.search import Search

FEW_STATES = 3_000
"""For each period. Trying this many is quicker than a relaxation."""
MANY_STATES = 300_000
"""For each period. Trying this many is quicker than branching."""
MOST_STATES = 30_000_000
"""In all, for the sake of memory."""
FEW_POOLS = 12
BAND_FROM_POOLS = 16
BAND_ROUNDS = 4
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
    def __init__(self, search: Search) -> None:
        self.search, self.problem = search, search.problem
        self.periods = search.break_ties(booted_periods(self.problem))
        if len(self.problem.fleet) <= FEW_POOLS:
            self.periods = drop_surplus(self.periods)
        self.merit = np.argsort(self.periods.pools)[merit_order(self.problem)]
        self.counts = self.periods.moves.upper
        self.steps = 0

    def run(self) -> None:
        search = self.search
        if search.late or self._try_every_state(self.periods, most=FEW_STATES):
            return
        convex = convex_periods(self.periods)
        relaxation, relaxed = self._relax(convex)
        if relaxed is not None:
            relaxed = self._close_in(relaxation, relaxed)
        if search.done:
            return
        periods, beyond = self.periods, np.inf
        if (
            relaxed is not None
            and relaxed.excess is not None
            and periods.moves.upper.max() * periods.moves.run.size < 2e6
        ):
            # A plan that is not this cheap would leave the gap as it is.
            beyond = search.enough
            periods = self._around_plan(within_excess(periods, relaxed.excess, beyond - relaxed.bound))
        if self._try_every_state(periods, most=MANY_STATES, beyond=beyond):
            return
        for counts, bound in branch(search, periods, start=self.counts, cuts=relaxation.cuts):
            self._offer(counts)
            search.prove(min(bound, beyond))

    def _offer(self, counts: Ints) -> None:
        self.search.offer(to_orders(self.problem, self.periods, counts))
        self.counts = np.minimum(to_booted(self.problem, self.periods, self.search.replicas), self.periods.moves.upper)

    def _around_plan(self, periods: Periods) -> Periods:
        return periods.within(
            np.minimum(periods.moves.lower, self.counts), np.maximum(periods.moves.upper, self.counts)
        )

    def _try_every_state(self, periods: Periods, *, most: int, beyond: float = np.inf) -> bool:
        search = self.search
        if count_states(periods.moves) > min(most * len(periods.starts), MOST_STATES):
            return False
        error = search.gap / 10 * min(abs(search.cost), abs(search.bound)) * (search.cost * search.bound > 0)
        if found := solve_lattice(periods, error=error, deadline=search.deadline):
            self._offer(found[0])
            search.prove(min(found[1], beyond))
        return found is not None

    def _relax(self, convex: Periods) -> tuple[Relaxation, Relaxed | None]:
        """Solve within a band, and widen it for as long as that is what keeps the gap open."""
        search = self.search
        if len(self.merit) >= BAND_FROM_POOLS:
            full, empty = guess_band(convex)
            for _ in range(BAND_ROUNDS):
                band = narrow_to(convex, full, empty)
                relaxation = Relaxation(convex, band, unit=search.unit, deadline=search.deadline)
                if (relaxed := relaxation.solve()) is None or relaxed.preferred is None:
                    break
                search.prove(relaxed.bound)
                lost = convex.cost(relaxed.counts) - relaxed.bound
                wrong = (relaxed.preferred < band.moves.lower) | (relaxed.preferred > band.moves.upper)
                if lost <= search.gap / 3 * abs(relaxed.bound) or not wrong.any() or search.late:
                    return relaxation, relaxed
                self._offer(_round_up(relaxed.counts))
                full, empty = release(convex, full, wrong), release(convex, empty, wrong)
        relaxation = Relaxation(convex, convex, unit=search.unit, deadline=search.deadline)
        return relaxation, None if search.late else relaxation.solve()

    def _close_in(self, relaxation: Relaxation, relaxed: Relaxed) -> Relaxed:
        """Polish the plan down and cut the bound up, in turns, while either still moves."""
        search = self.search
        search.prove(relaxed.bound)
        cutting = True
        counts = _round_up(relaxed.counts)
        self._offer(counts)
        for step in range(ROUNDS):
            opening = search.cost - search.bound
            if search.late or opening <= search.tolerance:
                break
            movers, reach = next(choose_movers(self.periods.moves, relaxed.counts, self.merit, seed=step))
            self._offer(polish(self.periods, self.counts if step else counts, movers=movers, reach=reach))
            if cutting and not search.done:
                tighter = relaxation.tighten()
                cutting = tighter is not None and tighter.bound > relaxed.bound + 0.03 * opening
                relaxed = tighter or relaxed
                search.prove(relaxed.bound)
            if search.done or (step > 1 and search.cost - search.bound > 0.97 * opening):
                break
        return relaxed


def _round_up(counts: Floats) -> Ints:
    """Rounding up keeps to whole-numbered bounds and step limits, and adds supply."""
    return np.ceil(counts - 1e-6).astype(np.int64)
