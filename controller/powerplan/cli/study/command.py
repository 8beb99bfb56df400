"""`powerplan study`: run one of the paper's experiments."""

from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from powerplan.cli.common.figures import check_figure_path, figure
from powerplan.cli.common.output import Format, Output, print_json
from powerplan.cli.common.progress import progress_bar


class Name(StrEnum):
    COSTS = "costs"
    TIMING = "timing"
    AGGREGATION = "aggregation"
    BETA = "beta"


def study(
    name: Annotated[Name, typer.Argument(metavar="NAME", help="costs, timing, aggregation or beta.")],
    quick: Annotated[
        bool, typer.Option("--quick", help="Fewer draws and smaller models: seconds, not minutes.")
    ] = False,
    seed: Annotated[int, typer.Option(min=0, help="Picks the random workloads.")] = 0,
    plot: Annotated[Path | None, typer.Option(help="Save a figure here: .png, .svg or .pdf.")] = None,
    output: Output = Format.TABLE,
) -> None:
    """Run an experiment of the paper by Qian, Li, Ravindran and Medhi.

    costs: everything on, the local optimum and the optimum, beside the paper's.
    timing: solve time by model, servers and slots.
    aggregation: 5,000 servers at degrees 1 to 96, by each method.
    beta: the same as weight moves from wear to energy.
    """
    if plot:
        check_figure_path(plot)
    from pydantic.alias_generators import to_camel

    from powerplan.cli.study import figures, tables
    from powerplan.simulation.studies import costs, sweeps, timing

    parts: dict[Name, tuple[Any, Any, Any]] = {
        Name.COSTS: (costs.cost_study, tables.print_costs, figures.draw_costs),
        Name.TIMING: (timing.timing_study, tables.print_timing, figures.draw_timing),
        Name.AGGREGATION: (sweeps.aggregation_study, tables.print_aggregation, figures.draw_aggregation),
        Name.BETA: (sweeps.beta_study, tables.print_beta, figures.draw_beta),
    }
    design, print_rows, draw = parts[name]
    work = design(quick=quick, seed=seed)
    with progress_bar(name.value, total=len(work.steps)) as advance:
        rows = work.run(advance)
    if output is Format.JSON:
        documents = [{to_camel(key): value for key, value in asdict(row).items()} for row in rows]
        print_json({"study": name.value, "quick": quick, "seed": seed, "settings": work.settings, "rows": documents})
    else:
        print_rows(rows, work.settings)
    if plot:
        with figure(plot) as drawing:
            draw(drawing, rows)
