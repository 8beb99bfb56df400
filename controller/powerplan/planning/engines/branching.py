"""HiGHS's branch and bound: the last resort of the Auto engine."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from powerplan.arrays import Ints
from powerplan.planning.engines.cover import with_margin
from powerplan.planning.engines.cuts import Cuts
from powerplan.planning.engines.highs import Solver
from powerplan.planning.engines.matrix import add_cuts, build_matrix
from powerplan.planning.engines.periods import Periods
from powerplan.planning.engines.search import Search

Answer = tuple[Ints, float]
"""Counts, and a bound."""


def branch(search: Search, periods: Periods, *, start: Ints, cuts: Sequence[Cuts] = ()) -> Iterator[Answer]:
    def solve(periods: Periods) -> Answer:
        if search.late:
            return start, -np.inf
        matrix = build_matrix(periods)
        for each in cuts:
            add_cuts(matrix.program, matrix, each)
        solver = Solver(matrix.program, unit=search.unit, integer=True)
        values, bound = solver.branch(start=(matrix.counts, start), gap=search.solver_gap, deadline=search.deadline)
        return start if values is None else np.rint(values[matrix.counts]).astype(np.int64), bound

    return solve_with_margin(search, periods, solve)


def solve_with_margin(search: Search, periods: Periods, solve: Callable[[Periods], Answer]) -> Iterator[Answer]:
    """An answer; then, while HiGHS's tolerance lets it fall a hair short of demand, answers with a margin there."""
    counts, bound = solve(periods)
    yield counts, bound
    short = np.zeros(len(periods.need), dtype=np.bool_)
    while not search.done and (periods.short(counts) & ~short).any():
        short |= periods.short(counts)
        counts, _ = solve(replace(periods, cover=with_margin(periods.cover, short, periods.serving_range[1])))
        yield counts, -np.inf
