"""A sparse linear or mixed-integer program, handed straight to HiGHS."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike

from powerplan.arrays import Bools, Floats, Ints

DEAREST = 1e10
"""In units of which a plan costs about a million. Dearer columns are never used, and would upset the solver."""


class Program:
    """Collects columns, rows and entries. Every column has finite bounds."""

    def __init__(self) -> None:
        self.offset = 0.0
        self.columns: list[list[Any]] = []
        self.rows: list[list[Any]] = []
        self.entries: list[list[Any]] = []
        self.costs: list[list[Any]] = []
        self.width = self.height = 0

    def add_columns(self, lower: ArrayLike, upper: ArrayLike, *, integer: bool = False) -> Ints:
        shape = np.broadcast(lower, upper).shape
        self.columns.append(_flat(lower, upper, integer))
        first, self.width = self.width, self.width + len(self.columns[-1][0])
        return np.arange(first, self.width).reshape(shape)

    def add_rows(self, lower: ArrayLike, upper: ArrayLike, *terms: tuple[Ints, ArrayLike]) -> Ints:
        """Rows with the shape of their bounds. Each term is columns and their coefficients."""
        shape = np.broadcast(lower, upper).shape
        self.rows.append(_flat(lower, upper))
        first, self.height = self.height, self.height + len(self.rows[-1][0])
        rows = np.arange(first, self.height).reshape(shape)
        for columns, values in terms:
            self.add_entries(rows, columns, values)
        return rows

    def add_entries(self, rows: Ints, columns: Ints, values: ArrayLike) -> None:
        self.entries.append(_flat(rows, columns, values))

    def add_cost(self, columns: Ints, cost: ArrayLike) -> None:
        self.costs.append(_flat(columns, cost))


def _flat(*arrays: ArrayLike) -> list[Any]:
    shape = np.broadcast(*arrays).shape
    return [(part if part.shape == shape else np.full(shape, part)).ravel() for part in map(np.asarray, arrays)]


def _joined(parts: list[list[Any]]) -> list[Any]:
    return [np.concatenate(part) for part in zip(*parts, strict=True)]


@dataclass(frozen=True, kw_only=True, eq=False)
class Vertex:
    """The answer to a linear program, in the program's own columns and money."""

    values: Floats
    reduced_costs: Floats
    bound: float


class Solver:
    """HiGHS sees each column less its lower bound, no fixed column, no empty row, and money in `unit`."""

    def __init__(self, program: Program, *, unit: float, integer: bool) -> None:
        lower, upper, whole = _joined(program.columns)
        self.lower: Floats = lower.astype(np.float64)
        self.free: Bools = upper > lower
        self.span: Floats = (upper - self.lower)[self.free]
        self.index: Ints = np.cumsum(self.free) - 1
        self.unit = unit
        columns, costs = _joined(program.costs)
        cost = np.bincount(columns, costs, program.width)
        self.offset = program.offset + float(cost @ self.lower)
        self.cost: Floats = np.minimum(cost[self.free] / unit, DEAREST)
        self.entries: list[list[Any]] = []
        self.sides: list[list[Any]] = []

        self.highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        self.set(output_flag=False, threads=1)
        none = np.zeros(0, dtype=np.int32)
        width = len(self.span)
        self.highs.addCols(width, self.cost, np.zeros(width), self.span, 0, none, none, np.zeros(0))
        self.highs.changeObjectiveOffset(self.offset / unit)
        if integer:
            marked = np.flatnonzero(whole[self.free]).astype(np.int32)
            self.highs.changeColsIntegrality(len(marked), marked, np.ones(len(marked), dtype=np.uint8))
        else:
            # Presolve and steepest-edge pricing each cost more than they save on these long, thin programs.
            self.set(presolve="off", simplex_dual_edge_weight_strategy=1, simplex_scale_strategy=0)
        self.add_rows(program)

    def set(self, **options: bool | int | float | str) -> None:
        for name, value in options.items():
            if self.highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise ValueError(f"HiGHS refused {name}={value}")

    def add_rows(self, program: Program) -> None:
        """Take the rows of `program`, whose columns are this solver's."""
        lower, upper = _joined(program.rows)
        rows, columns, values = _joined(program.entries)
        fixed = np.bincount(rows, values * self.lower[columns], program.height)
        live = np.flatnonzero(self.free[columns] & (values != 0))
        live = live[np.argsort(rows[live], kind="stable")]
        sizes = np.bincount(rows[live], minlength=program.height)
        kept = sizes > 0
        sizes, lower, upper = sizes[kept], (lower - fixed)[kept], (upper - fixed)[kept]
        columns, values = self.index[columns[live]], values[live].astype(np.float64)
        first = self.highs.getNumRow()
        self.entries.append([np.repeat(np.arange(first, first + len(sizes)), sizes), columns, values])
        self.sides.append([lower, upper])
        starts = (np.cumsum(sizes) - sizes).astype(np.int32)
        self.highs.addRows(len(sizes), lower, upper, len(values), starts, columns.astype(np.int32), values)

    def _run(self, deadline: float) -> bool:
        left = deadline - time.monotonic()
        if left > 0:
            self.set(time_limit=self.highs.getRunTime() + left)
            self.highs.run()
        return left > 0

    def _values(self, solution: Any) -> Floats:
        values = self.lower.copy()
        values[self.free] += np.clip(solution.col_value, 0, self.span)
        return values

    def relax(self, deadline: float) -> Vertex | None:
        """Solve as a linear program. The bound is worked out here from the duals, so it is true whatever they are."""
        if not self._run(deadline):
            return None
        solution = self.highs.getSolution()
        if len(self.span) and self.highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        lower, upper = _joined(self.sides)
        rows, columns, values = _joined(self.entries)
        duals = np.array(solution.row_dual)
        side = np.where(duals > 0, lower, upper)
        duals[np.isinf(side)] = side[np.isinf(side)] = 0.0
        reduced = self.cost - np.bincount(columns, values * duals[rows], len(self.cost))
        reduced_costs = np.zeros(len(self.free))
        reduced_costs[self.free] = reduced * self.unit
        return Vertex(
            values=self._values(solution),
            reduced_costs=reduced_costs,
            bound=self.offset + self.unit * float(duals @ side + np.minimum(reduced, 0) @ self.span),
        )

    def ration(self, go_on: Callable[[], bool]) -> None:
        """Branch only while `go_on`, which is asked at each round of cuts and each node, whatever the clock says."""
        # These solve programs of their own, during which nobody is asked.
        heuristics = "feasibility_jump", "rins", "rens", "root_reduced_cost"
        self.set(mip_allow_restart=False, **{f"mip_heuristic_run_{name}": False for name in heuristics})
        self.highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(not go_on()))

    def branch(self, *, start: tuple[Ints, Ints], gap: float, deadline: float) -> tuple[Floats | None, float]:
        """Solve in whole numbers from `start`, some columns and their values. Gives the best values and a bound."""
        if not len(self.span):
            return self.lower, self.offset
        free = self.free[start[0]]
        columns = start[0][free]
        values = start[1][free] - self.lower[columns]
        self.highs.setSolution(len(columns), self.index[columns].astype(np.int32), values)
        self.set(mip_rel_gap=gap)
        if not self._run(deadline):
            return None, -np.inf
        solution = self.highs.getSolution()
        status = highspy.HighsModelStatus
        trusted = self.highs.getModelStatus() in (status.kOptimal, status.kTimeLimit, status.kInterrupt)
        bound = self.highs.getInfo().mip_dual_bound * self.unit if trusted else -np.inf
        return self._values(solution) if solution.value_valid else None, bound
