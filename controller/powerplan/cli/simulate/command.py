"""`powerplan simulate`: replay a trace through the operator's own decisions, beside other policies."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from powerplan.cli.common.demand_file import (
    ResourceColumnOption,
    ResourceScaleOption,
    read_demand,
    resource_scales,
    scale_demand,
)
from powerplan.cli.common.manifest import ManifestArgument, NameOption, choose_plan, read_inputs
from powerplan.cli.common.output import Format, Output, parse_option, print_json, warn
from powerplan.cli.common.prometheus_options import with_prometheus_options
from powerplan.cli.common.series_options import NO_FLAGS, SeriesFlags, with_series_flags
from powerplan.errors import InputError
from powerplan.text.times import DAY, parse_duration, parse_time

if TYPE_CHECKING:
    from powerplan.api.manifest import Manifest, PlanDocument
    from powerplan.control.state.inputs import Inputs
    from powerplan.operator.sources.prometheus import PrometheusSettings

UNDATED_BEFORE = 366 * DAY
"""Times that count from the start of a trace are read as falling in 1970."""


@with_prometheus_options
@with_series_flags
def simulate(
    file: ManifestArgument,
    demand: Annotated[
        str | None,
        typer.Option(metavar="TRACE", help="A series file of real demand. Without it, Prometheus is asked."),
    ] = None,
    history: Annotated[
        str | None,
        typer.Option(metavar="DURATION", help="How much to take from Prometheus. By default the plan's history."),
    ] = None,
    until: Annotated[
        str | None, typer.Option(metavar="TIME", help="Where that history ends, in RFC 3339. By default now.")
    ] = None,
    scale: Annotated[float, typer.Option(metavar="X", help="Multiplies the trace, into the unit of capacity.")] = 1.0,
    warmup: Annotated[
        str | None,
        typer.Option(
            metavar="DURATION",
            help="How much of the trace is run but not scored. By default 2d, or a quarter of it if that is less.",
        ),
    ] = None,
    forecaster: Annotated[
        Literal["builtin", "perfect"],
        typer.Option(help="The operator's own forecaster, which sees only the past, or the trace itself."),
    ] = "builtin",
    gap: Annotated[
        float, typer.Option(metavar="SHARE", help="How near the optimum each review's plan must be: 0.01 is 1%.")
    ] = 0.01,
    plot: Annotated[
        str | None, typer.Option(metavar="OUT", help="Draw the replay into a PNG, SVG or PDF file.")
    ] = None,
    name: NameOption = None,
    resource_column: ResourceColumnOption = None,
    resource_scale: ResourceScaleOption = None,
    series_flags: SeriesFlags = NO_FLAGS,
    prometheus: "PrometheusSettings | None" = None,
    output: Output = Format.TABLE,
) -> None:
    """Replay a trace of demand through the operator's own decisions, beside other policies."""
    from powerplan.api.manifest import read_manifest
    from powerplan.cli.common.figures import check_figure_path
    from powerplan.cli.common.progress import progress_bar
    from powerplan.cli.simulate.report import cautions, print_replay, replay_document
    from powerplan.simulation.replay import compare, stage
    from powerplan.text.decode import source_name

    if not 0 < scale < math.inf:
        raise InputError(f"--scale: {scale:g} is not a number above 0")
    if not 0 <= gap <= 1:
        raise InputError(f"--gap: {gap:g} is not from 0 to 1; write 0.01 for 1%")
    if file == demand == "-":
        raise InputError("FILE and --demand cannot both be standard input; name a file for one of them")
    if demand is not None and (history or until):
        raise InputError("--history and --until are for a trace from Prometheus; leave them out, or --demand")
    skipped = parse_option("--warmup", warmup, parse_duration)
    if plot is not None:
        check_figure_path(plot)
    manifest = read_manifest(file)
    document = choose_plan(manifest, name)
    spec, inputs = document.spec, _inputs_but_forecast(manifest, document)
    options = series_flags.read_options(default_zone=spec.time_zone)
    factors = [scale * factor for factor in resource_scales(spec, resource_scale)]
    if demand is not None:
        source, traces = source_name(demand), read_demand(demand, spec, options, resource_column)
    elif prometheus is None:
        raise InputError("there is no demand to replay; give a file with --demand, or --prometheus-url")
    else:
        from powerplan.cli.simulate.history import fetch_demand

        length, end = parse_option("--history", history, parse_duration), parse_option("--until", until, parse_time)
        source, traces = "Prometheus", fetch_demand(prometheus, spec, length=length, until=end)
    traces, notes = scale_demand(spec, traces, factors, source=source)
    try:
        dated = options.start is not None or abs(traces[0].start) >= UNDATED_BEFORE
        scenario = stage(spec, inputs, traces, warmup=skipped, gap=gap, dated=dated)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    moved = not dated and scenario.slots.start >= UNDATED_BEFORE
    warnings = [note for note in notes if not (moved and "begins in 1970" in note)]
    warnings += cautions(scenario)
    for warning in warnings:
        warn(warning)

    with progress_bar("Replaying", total=scenario.slots.count) as advance:
        comparison = compare(scenario, forecaster=forecaster, advance=advance)
    if output is Format.JSON:
        print_json(replay_document(comparison) | {"warnings": warnings})
    else:
        print_replay(document.name, comparison)
    if plot is not None:
        from powerplan.cli.simulate.plot import draw_replay

        draw_replay(comparison, path=plot, name=document.name)


def _inputs_but_forecast(manifest: "Manifest", document: "PlanDocument") -> "Inputs":
    """The trace takes the forecast's place, so a forecast that is absent or unreadable does not matter."""
    from powerplan.api.series import DemandSeries
    from powerplan.control.state.inputs import Missing

    spec = document.spec.with_forecasts([DemandSeries.model_validate({"value": 0})] * len(document.spec.demands))
    inputs = read_inputs(manifest, replace(document, spec=spec))
    for source in (inputs.price, inputs.intensity, *inputs.factors):
        if isinstance(source, Missing):
            raise InputError(f"{manifest.source}: {source.message}")
    return inputs
