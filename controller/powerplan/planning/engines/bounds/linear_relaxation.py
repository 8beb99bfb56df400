"""The linear relaxation in HiGHS, and the cuts that tighten it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from powerplan.arrays import Floats, Ints
from powerplan.planning.engines.mip.convexification import Planes, closest_planes
from powerplan.planning.engines.mip.highs import Program, Solver
from powerplan.planning.engines.mip.matrix import add_cuts, build_matrix
from powerplan.planning.engines.mip.rounding_cuts import Cuts, find_rounding_cuts
from powerplan.planning.engines.reduction.periods import Periods
from powerplan.planning.engines.reduction.pool_moves import Moves
from powerplan.planning.engines.sliding_windows import previous


@dataclass(frozen=True, kw_only=True, eq=False)
class Relaxed:
    counts: Floats
    values: Floats
    bound: float
    excess: Moves
    """Reduced costs: a plan costs at least the bound and these, with each count taken from its cheaper end."""


class Relaxation:
    def __init__(self, periods: Periods, *, near: Ints, unit: float, deadline: float) -> None:
        """Concave costs start out closest at the counts `near`."""
        self.periods, self.deadline = periods, deadline
        self.cuts: list[Cuts | Planes] = [*closest_planes(periods, periods.serving(near))]
        self.matrix = build_matrix(periods, self.cuts)
        self.solver = Solver(self.matrix.program, unit=unit, integer=False)

    def solve(self) -> Relaxed | None:
        """None if time ran out."""
        if not (vertex := self.solver.relax(self.deadline)):
            return None
        matrix, moves, reduced = self.matrix, self.periods.moves, vertex.reduced_costs
        # Leaving a term out is safe, so switches that are forced or at their limit count for nothing.
        forced_on = moves.lower > previous(moves.upper, moves.initial)
        forced_off = previous(moves.lower, moves.initial) > moves.upper
        return Relaxed(
            counts=vertex.values[matrix.counts],
            values=vertex.values,
            bound=vertex.bound,
            excess=replace(
                moves,
                run=reduced[matrix.counts],
                on=np.maximum(reduced[matrix.on], 0.0) * ~forced_on,
                off=np.maximum(reduced[matrix.off], 0.0) * ~forced_off,
            ),
        )

    def tighten(self, relaxed: Relaxed) -> Relaxed | None:
        """Cut `relaxed` off and solve again. None if no cut was found, or time ran out."""
        serving = relaxed.values[self.matrix.serving]
        found: list[Cuts | Planes] = [*self._broken_planes(relaxed.values)]
        if len((cuts := find_rounding_cuts(self.periods, serving)).check):
            found.append(cuts)
        if not found:
            return None
        rows = Program()
        for each in found:
            add_cuts(rows, self.matrix, each)
        self.solver.add_rows(rows)
        self.cuts += found
        return self.solve()

    def _broken_planes(self, values: Floats) -> Iterator[Planes]:
        periods, matrix = self.periods, self.matrix
        supply = (periods.capacity * values[matrix.serving])[:, periods.load.check]
        for planes in closest_planes(periods, values[matrix.serving]):
            at = planes.tier, planes.spells
            height = planes.intercept + (planes.slope * supply[:, planes.spells]).sum(axis=0)
            if (broken := height / matrix.served_unit[at] > values[matrix.served[at]] + 1e-3).any():
                slope, intercept = planes.slope[:, broken], planes.intercept[broken]
                yield replace(planes, spells=planes.spells[broken], slope=slope, intercept=intercept)
