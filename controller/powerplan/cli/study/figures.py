"""Each study's rows, as one figure."""

from collections.abc import Callable
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from powerplan.cli.common.figures import COLOURS, log_scale
from powerplan.planning.aggregation import METHODS
from powerplan.simulation.studies.costs import CostRow
from powerplan.simulation.studies.study import Estimate
from powerplan.simulation.studies.sweeps import PAPER_MODES, BetaRow, DegreeRow
from powerplan.simulation.studies.timing import TimingRow
from powerplan.simulation.studies.workloads import WORKLOADS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MEASURES: dict[str, Callable[[DegreeRow], Estimate]] = {
    "Cost (cents)": lambda row: row.cost,
    "Energy (cents)": lambda row: row.energy,
    "Wear (cents)": lambda row: row.wear,
    "Over-provisioning\n(server-slots)": lambda row: row.over_provisioning,
    "Rearrangement\n(server-slots)": lambda row: row.rearrangement,
    "Processor seconds": lambda row: Estimate(row.seconds),
}


def draw_costs(drawing: "Figure", rows: list[CostRow]) -> None:
    drawing.set_size_inches(9, 3.2)
    grid = drawing.subplots(1, len(WORKLOADS), sharey=True, squeeze=False)
    for axes, workload in zip(grid[0], WORKLOADS, strict=True):
        for side, row in enumerate(row for row in rows if row.workload == workload):
            cells = (row.all_on, row.local_optimum, row.optimum)
            means, margins = [cell.mean for cell in cells], [cell.margin for cell in cells]
            axes.bar(np.arange(3) + 0.4 * side - 0.2, means, 0.4, yerr=margins, label=row.source)
        axes.set_xticks(range(3), ["all on", "local", "optimum"])
        axes.set_title(workload)
        axes.grid(axis="x", visible=False)
    grid[0, 0].set_ylabel("Cents, with 95% intervals")
    _legend(drawing, grid[0, 0])


def draw_timing(drawing: "Figure", rows: list[TimingRow]) -> None:
    drawing.set_size_inches(10, 3.4)
    grid = drawing.subplots(1, 3, sharey=True, squeeze=False, width_ratios=[1.7, 1, 1])
    models = list(dict.fromkeys(row.model for row in rows))
    for axes, varies in zip(grid[0], ("workload", "servers", "slots"), strict=True):
        for model, colour in zip(models, COLOURS, strict=False):
            part = [row for row in rows if (row.varies, row.model) == (varies, model)]
            across = [getattr(row, varies) for row in part]
            style = "D" if varies == "workload" else "o-"
            axes.plot(across, [row.seconds for row in part], style, color=colour, label=model)
        axes.set_xlabel(varies.capitalize())
        log_scale(axes)
    grid[0, 0].set_ylabel("Processor seconds to build and solve")
    _legend(drawing, grid[0, 0])


def draw_aggregation(drawing: "Figure", rows: list[DegreeRow]) -> None:
    grid = _workload_grid(drawing, list(MEASURES), across="Degree")
    for line, measure in zip(grid, MEASURES.values(), strict=True):
        for axes, workload in zip(line, WORKLOADS, strict=True):
            for by, (method, colour) in product(PAPER_MODES, zip(METHODS, COLOURS, strict=False)):
                curve = {r.degree: measure(r) for r in rows if (r.workload, r.by, r.method) == (workload, by, method)}
                if any(cell.mean for cell in curve.values()):
                    _band(axes, curve, color=colour, ls="-" if by == "Max" else "--", label=f"{method} by {by}")
    log_scale(grid[0, 0], "x")
    grid[0, 0].set_xticks([1, 2, 4, 12, 32, 96])
    for axes in grid[-1]:
        log_scale(axes)
    _legend(drawing, grid[0, 0])


def draw_beta(drawing: "Figure", rows: list[BetaRow]) -> None:
    ways = list(product(PAPER_MODES, METHODS))
    grid = _workload_grid(drawing, [f"{method} by {by}\n(cents)" for by, method in ways], across="Beta")
    for line, way in zip(grid, ways, strict=True):
        for axes, workload in zip(line, WORKLOADS, strict=True):
            part = [row for row in rows if (row.workload, row.by, row.method) == (workload, *way)]
            for degree, colour in zip(sorted({row.degree for row in part}), COLOURS, strict=False):
                curve = {row.beta: row.cost for row in part if row.degree == degree}
                _band(axes, curve, color=colour, label=f"degree {degree}")
            axes.set_ylim(bottom=0)
    _legend(drawing, grid[0, 0])


def _workload_grid(drawing: "Figure", lines: list[str], *, across: str) -> Any:
    drawing.set_size_inches(10, 1.7 * len(lines) + 0.6)
    # Laying out this many panels automatically takes several times as long as drawing them.
    drawing.set_layout_engine(None)
    margins = {"left": 0.1, "right": 0.985, "bottom": 0.045, "top": 0.94, "wspace": 0.36, "hspace": 0.14}
    grid = drawing.subplots(len(lines), len(WORKLOADS), sharex=True, gridspec_kw=margins)
    for top, bottom, workload in zip(grid[0], grid[-1], WORKLOADS, strict=True):
        top.set_title(workload)
        bottom.set_xlabel(across)
    for axes, name in zip(grid[:, 0], lines, strict=True):
        axes.set_ylabel(name)
        axes.yaxis.set_label_coords(-0.33, 0.5)
    return grid


def _band(axes: Any, curve: dict[Any, Estimate], *, color: str, **style: Any) -> None:
    """A line with its 95% interval shaded."""
    means, margins = np.array([(cell.mean, cell.margin) for cell in curve.values()]).T
    axes.plot(list(curve), means, color=color, **style)
    axes.fill_between(list(curve), means - margins, means + margins, color=color, alpha=0.2, linewidth=0)


def _legend(drawing: "Figure", axes: Any) -> None:
    handles, labels = axes.get_legend_handles_labels()
    place: Any = "outside upper center" if drawing.get_layout_engine() else "upper center"
    drawing.legend(handles, labels, loc=place, ncols=len(labels))
