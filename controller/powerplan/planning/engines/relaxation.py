"""The linear relaxation, solved in pieces that keep time linear, and the bound that its prices prove.

HiGHS sees only the band of pools near the margin, a window of periods at a time. What it returns is used as prices
on demand: at any prices the pools separate, and their exact optima sum to a bound on the whole problem.
"""

from dataclasses import dataclass, replace

import numpy as np

from powerplan.arrays import Floats, Ints
from powerplan.planning.engines.cuts import Cuts, find_cuts
from powerplan.planning.engines.highs import Program, Solver, Vertex
from powerplan.planning.engines.matrix import Matrix, add_cuts, build_matrix
from powerplan.planning.engines.narrowing import excess_costs
from powerplan.planning.engines.periods import Moves, Periods
from powerplan.planning.engines.separate import cheapest_apart
from powerplan.planning.engines.slicing import slice_periods

WINDOW = 288
OVERLAP = 48
"""Periods solved beyond a window's end and then dropped, so that its prices know what follows."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Relaxed:
    counts: Floats
    bound: float
    preferred: Ints | None = None
    """What each pool would run on its own at the relaxation's prices, if the problem was solved in pieces."""
    excess: Moves | None = None
    """Reduced costs, if it was solved whole: a plan costs at least the bound and these."""


@dataclass(kw_only=True, eq=False)
class _Window:
    first: int
    kept: int
    whole: Periods
    matrix: Matrix
    solver: Solver
    vertex: Vertex
    cuts: list[Cuts]


class Relaxation:
    """`periods` must be convex. `band` is the same with some counts fixed."""

    def __init__(self, periods: Periods, band: Periods, *, unit: float, deadline: float) -> None:
        self.periods, self.band, self.unit, self.deadline = periods, band, unit, deadline
        self.windows: list[_Window] = []

    @property
    def cuts(self) -> list[Cuts]:
        """The cuts found so far, if the horizon is one window."""
        return self.windows[0].cuts if len(self.windows) == 1 else []

    def solve(self) -> Relaxed | None:
        """None if time ran out, or the band left nothing feasible."""
        count = len(self.periods.starts)
        edges = np.linspace(0, count, max(1, round(count / WINDOW)) + 1).astype(np.int64).tolist()
        entry = np.zeros(len(self.periods.pools))
        for first, end in zip(edges, edges[1:], strict=False):
            beyond = min(end + OVERLAP, count)
            matrix = build_matrix(slice_periods(self.band, first, beyond, entry))
            solver = Solver(matrix.program, unit=self.unit, integer=False)
            if not (vertex := solver.relax(self.deadline)):
                return None
            whole = slice_periods(self.periods, first, beyond, entry)
            self.windows.append(
                _Window(
                    first=first, kept=end - first, whole=whole, matrix=matrix, solver=solver, vertex=vertex, cuts=[]
                )
            )
            if end < count:
                entry = -vertex.row_duals[matrix.switch_rows[:, end - first]]
        return self._result()

    def tighten(self) -> Relaxed | None:
        """Add a round of cuts. None if there are none, or time ran out."""
        found = False
        for window in self.windows:
            cuts = find_cuts(window.whole, window.vertex.values[window.matrix.serving])
            if len(cuts.check):
                rows = Program()
                add_cuts(rows, window.matrix, cuts)
                window.solver.add_rows(rows)
                if not (vertex := window.solver.relax(self.deadline)):
                    return None
                window.vertex, found = vertex, True
                window.cuts.append(cuts)
        return self._result() if found else None

    def _result(self) -> Relaxed:
        counts = np.hstack([w.vertex.values[w.matrix.counts[:, : w.kept]] for w in self.windows])
        if len(self.windows) == 1 and self.band is self.periods:
            vertex, matrix = self.windows[0].vertex, self.windows[0].matrix
            run, on, off = (vertex.reduced_costs[columns] for columns in (matrix.counts, matrix.on, matrix.off))
            excess = excess_costs(self.periods.moves, run=run, on=on, off=off)
            return Relaxed(counts=counts, bound=vertex.bound, excess=excess)
        priced, constant = self._priced(counts)
        preferred = cheapest_apart(priced)
        return Relaxed(counts=counts, bound=constant + priced.cost(preferred), preferred=preferred)

    def _priced(self, counts: Floats) -> tuple[Moves, float]:
        """Costs that are separate for each pool and, with the constant, at most the true cost of any feasible plan."""
        periods, moves, load = self.periods, self.periods.moves, self.periods.load
        prices, earned, slopes, reduced = (np.hstack(part) for part in zip(*map(_prices, self.windows), strict=True))
        load_price, constant = load.flatten(slopes, (1 - slopes) * load.load)
        price = load_price * periods.capacity - prices

        # Serving replicas are min(count, available). Replace that by a line in the count that costs no more.
        fewest, most = periods.serving_range
        lower, upper = moves.lower[:, periods.period], moves.upper[:, periods.period]
        rested = np.where(counts[:, periods.period] > most, 0.0, price - reduced)
        rested = np.where((counts[:, periods.period] < most) | (most == upper), price, np.clip(rested, price, 0.0))
        slope = np.where(price < 0, rested, price * (most - fewest) / np.maximum(upper - lower, 1))
        intercept = np.where(price < 0, (price - slope) * most, price * fewest - slope * lower)
        run = moves.run.copy()
        np.add.at(run.T, periods.period, slope.T)
        return replace(moves, run=run), periods.offset + constant + float(earned.sum() + intercept.sum())


def _prices(window: _Window) -> tuple[Floats, Floats, Floats, Floats]:
    """For the checks that a window keeps: what a serving replica is paid, what demand pays in all, the slope of each
    load term, and the reduced cost of serving."""
    whole, matrix, vertex = window.whole, window.matrix, window.vertex
    duals = vertex.row_duals[matrix.cover_rows]
    paid, earned = duals * whole.cover.weight, duals * whole.cover.least
    row = matrix.program.height
    for cuts in window.cuts:
        duals = vertex.row_duals[row : row + len(cuts.check)]
        paid[:, cuts.check] += duals * cuts.weight
        earned[cuts.check] += duals * cuts.least
        row += len(cuts.check)
    slopes = matrix.terms.below * 1.0
    slopes.T[matrix.terms.open.T] = np.clip(1 - vertex.reduced_costs[matrix.shares] / matrix.share_costs, 0, 1)
    kept = whole.period < window.kept
    return paid[:, kept], earned[kept], slopes[:, kept[whole.load.check]], vertex.reduced_costs[matrix.serving[:, kept]]
