"""`powerplan simulate`: replay a trace through the operator's own decisions, beside other policies."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from powerplan.cli.common.demand_file import (
    ResourceColumnOption,
    ResourceScaleOption,
    read_demand,
    resource_scales,
    scale_demand,
)
from powerplan.cli.common.manifest import ManifestArgument, NameOption, choose_plan
from powerplan.cli.common.output import Format, Output, parse_option, print_json, warn
from powerplan.cli.common.prometheus_options import with_prometheus_options
from powerplan.cli.common.series_options import NO_FLAGS, SeriesFlags, with_series_flags
from powerplan.errors import InputError
from powerplan.text.times import DAY, parse_duration, parse_time

if TYPE_CHECKING:
    from powerplan.operator.sources.prometheus import PrometheusSettings
    from powerplan.series.files import ReadOptions

_FLAGS_FOR_PODS = ("--sheet", "--time-zone", "--start", "--date-order", "--decimal")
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
    pods: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="A list of pods to replay in place of a trace, onto the pools' resources."),
    ] = None,
    skip: Annotated[
        str | None,
        typer.Option(
            metavar="DURATION", help="How much of the list's beginning to leave out. By default a long, quiet lead-in."
        ),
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
    """Replay a trace of demand, or a list of pods, through the operator's own decisions, beside other policies."""
    from powerplan.api.manifest import read_manifest
    from powerplan.cli.common.figures import check_figure_path
    from powerplan.cli.common.progress import progress_bar
    from powerplan.cli.simulate.inputs import check_sizes, inputs_but_forecast
    from powerplan.cli.simulate.report import cautions, print_replay, replay_document
    from powerplan.simulation.replay import compare, stage
    from powerplan.text.decode import source_name

    if not 0 < scale < math.inf:
        raise InputError(f"--scale: {scale:g} is not a number above 0")
    if not 0 <= gap <= 1:
        raise InputError(f"--gap: {gap:g} is not from 0 to 1; write 0.01 for 1%")
    if demand is not None and pods is not None:
        raise InputError("--demand and --pods each give what to replay; leave one of them out")
    flag, path = ("--demand", demand) if pods is None else ("--pods", pods)
    if file == path == "-":
        raise InputError(f"FILE and {flag} cannot both be standard input; name a file for one of them")
    if path is not None and (history or until):
        raise InputError(f"--history and --until are for a trace from Prometheus; leave them out, or {flag}")
    skipped = parse_option("--warmup", warmup, parse_duration)
    if plot is not None:
        check_figure_path(plot)
    manifest = read_manifest(file)
    document = choose_plan(manifest, name)
    spec, options = document.spec, series_flags.read_options(default_zone=document.spec.time_zone)
    source = "Prometheus" if path is None else source_name(path)
    if path is not None and (pods is not None or (spec.pods and _lists_pods(path, options))):
        from powerplan.cli.simulate.pods import simulate_pods

        for_traces: dict[str, object] = {"--scale": scale != 1, "--forecaster": forecaster != "builtin", "--plot": plot}
        for_traces |= {"--resource-column": resource_column, "--resource-scale": resource_scale}
        for_traces |= {each: each not in _FLAGS_FOR_PODS for each in series_flags.given}
        if unused := next((each for each, given in for_traces.items() if given), None):
            raise InputError(f"{unused} is for a trace of demand, not a list of pods; leave it out")
        left_out = parse_option("--skip", skip, parse_duration)
        simulate_pods(manifest, document, path, options=options, warmup=skipped, skip=left_out, gap=gap, output=output)
        return
    if skip is not None:
        raise InputError("--skip is for a list of pods; leave it out, or give one with --pods")
    if spec.demand_from_pods and demand is None:
        raise InputError("the plan's demand is its pods; give a list of them with --pods")
    if spec.pods and not spec.forecast:
        check_sizes(manifest, spec)
    inputs = inputs_but_forecast(manifest, document)
    factors = [scale * factor for factor in resource_scales(spec, resource_scale)]
    if demand is not None:
        traces = read_demand(demand, spec, options, resource_column)
    elif prometheus is None:
        raise InputError("there is no demand to replay; give a file with --demand, or --prometheus-url")
    else:
        from powerplan.cli.simulate.history import fetch_demand

        length, end = parse_option("--history", history, parse_duration), parse_option("--until", until, parse_time)
        traces = fetch_demand(prometheus, spec, length=length, until=end)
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


def _lists_pods(path: str, options: "ReadOptions") -> bool:
    """A pipe cannot be read twice, so it is taken for a trace."""
    from powerplan.simulation.pods.pod_list import is_pod_list
    from powerplan.text.decode import read_bytes

    return path != "-" and Path(path).is_file() and is_pod_list(read_bytes(path), options)
