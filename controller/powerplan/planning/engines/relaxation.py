"""The linear relaxation in HiGHS, and the cuts that tighten it."""

from dataclasses import dataclass, replace

import numpy as np

from powerplan.arrays import Floats
from powerplan.planning.engines.cuts import Cuts, find_cuts
from powerplan.planning.engines.highs import Program, Solver
from powerplan.planning.engines.matrix import add_cuts, build_matrix
from powerplan.planning.engines.moves import Moves
from powerplan.planning.engines.periods import Periods
from powerplan.planning.engines.windows import previous


@dataclass(frozen=True, kw_only=True, eq=False)
class Relaxed:
    counts: Floats
    serving: Floats
    bound: float
    excess: Moves
    """Reduced costs: a plan costs at least the bound and these, with each count taken from its cheaper end."""


class Relaxation:
    def __init__(self, periods: Periods, *, unit: float, deadline: float) -> None:
        self.periods, self.deadline = periods, deadline
        self.matrix = build_matrix(periods)
        self.solver = Solver(self.matrix.program, unit=unit, integer=False)
        self.cuts: list[Cuts] = []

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
            serving=vertex.values[matrix.serving],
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
        cuts = find_cuts(self.periods, relaxed.serving)
        if not len(cuts.check):
            return None
        rows = Program()
        add_cuts(rows, self.matrix, cuts)
        self.solver.add_rows(rows)
        self.cuts.append(cuts)
        return self.solve()
