"""HiGHS's branch and bound: the last resort of the Auto engine."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from powerplan.arrays import Ints
from powerplan.planning.engines.mip.convexification import Planes
from powerplan.planning.engines.mip.highs import Solver
from powerplan.planning.engines.mip.matrix import build_matrix
from powerplan.planning.engines.mip.rounding_cuts import Cuts
from powerplan.planning.engines.reduction.demand_cover import with_margin
from powerplan.planning.engines.reduction.periods import Periods
from powerplan.planning.engines.search import Search

Answer = tuple[Ints, float]
"""Counts, and a bound."""


ENTRIES_A_SECOND = 40_000
MOST_ENTRIES = 2_000_000
"""For the sake of memory."""
FEWEST_ROUNDS = 5
"""With fewer, HiGHS gets no further than the relaxation."""


def can_afford(search: Search, periods: Periods, *, rate: int = ENTRIES_A_SECOND) -> bool:
    """Whether HiGHS could get anywhere in the time allowed. On a matrix much larger it would also overrun."""
    terms = periods.load_terms()
    dense = (terms.open & (periods.load.rate > 0)).sum(axis=1) @ np.arange(1, len(periods.pools) + 1)
    entries = 4 * periods.moves.run.size + (1 + 2 * (periods.period - periods.since)).sum() + dense
    entries += np.count_nonzero(periods.cover.weight[1:])
    return bool(entries <= min(rate * search.seconds, MOST_ENTRIES))


def branch(search: Search, periods: Periods, *, start: Ints, cuts: Sequence[Cuts | Planes] = ()) -> Iterator[Answer]:
    def solve(periods: Periods) -> Answer:
        columns = 3 * np.count_nonzero(periods.moves.upper > periods.moves.lower)
        if (
            not search.worth_branching
            or search.branching_work < FEWEST_ROUNDS * columns
            or not can_afford(search, periods)
        ):
            return start, -np.inf
        matrix = build_matrix(periods, cuts)
        solver = Solver(matrix.program, unit=search.unit, integer=True)
        solver.set(mip_abs_gap=max(0.999 * search.near_zero_allowance / search.unit, 1e-6))
        if not search.patient:
            solver.ration(lambda: _spend(search, len(solver.span)))
        values, bound = solver.branch(start=(matrix.counts, start), gap=search.solver_gap, deadline=search.deadline)
        return start if values is None else np.rint(values[matrix.counts]).astype(np.int64), bound

    return solve_with_margin(search, periods, solve)


def _spend(search: Search, work: int) -> bool:
    search.branching_work -= work
    return search.branching_work >= 0


def solve_with_margin(search: Search, periods: Periods, solve: Callable[[Periods], Answer]) -> Iterator[Answer]:
    """An answer; then, while HiGHS's tolerance lets it fall a hair short of demand, answers with a margin there."""
    counts, bound = solve(periods)
    yield counts, bound
    short = np.zeros(periods.need_by_row.shape, dtype=np.bool_)
    while not search.done and (periods.short(counts) & ~short).any():
        short |= periods.short(counts)
        counts, _ = solve(replace(periods, cover=with_margin(periods.cover, short, periods.serving_range[1])))
        yield counts, -np.inf
