"""`powerplan plan`: one review, with no cluster."""

import re
import time
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from powerplan.cli.common.demand_file import (
    ResourceColumnOption,
    ResourceScaleOption,
    read_demand,
    resource_scales,
    scale_demand,
)
from powerplan.cli.common.manifest import ManifestArgument, NameOption, choose_plan, query_failure, read_inputs
from powerplan.cli.common.output import Format, Output, parse_option, print_json, warn
from powerplan.cli.common.prometheus_options import with_prometheus_options
from powerplan.cli.common.series_options import NO_FLAGS, SeriesFlags, with_series_flags
from powerplan.errors import InputError
from powerplan.text.times import parse_time

if TYPE_CHECKING:
    from powerplan.api.spec import PowerPlanSpec
    from powerplan.operator.sources.prometheus import PrometheusSettings

_PODS_LEFT_OUT = (
    "spec.pods: with no cluster, no pod holds or brings a node, and a pool has only the size that the file gives it."
)


@with_prometheus_options
@with_series_flags
def plan(
    file: ManifestArgument,
    at: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="When to review, in RFC 3339. By default the forecast's start, or now if it has none."
        ),
    ] = None,
    replicas: Annotated[
        list[str] | None, typer.Option(metavar="POOL=N,...", help="The replicas that are running. By default none.")
    ] = None,
    forecast: Annotated[str | None, typer.Option(metavar="FILE", help="Take demand from this series file.")] = None,
    plot: Annotated[str | None, typer.Option(metavar="OUT", help="Draw the plan into a PNG, SVG or PDF file.")] = None,
    compare: Annotated[
        bool, typer.Option("--compare", help="Also show the plan under each way of aggregating.")
    ] = False,
    name: NameOption = None,
    resource_column: ResourceColumnOption = None,
    resource_scale: ResourceScaleOption = None,
    series_flags: SeriesFlags = NO_FLAGS,
    prometheus: "PrometheusSettings | None" = None,
    output: Output = Format.TABLE,
) -> None:
    """Show what one review would decide, and what it would cost."""
    from powerplan.api.base import OVERRIDE_ANNOTATION
    from powerplan.api.manifest import read_manifest
    from powerplan.cli.plan.report import plan_document, print_plan
    from powerplan.control.review.steps import conclude, prepare
    from powerplan.control.state.conditions import Condition
    from powerplan.control.state.inputs import Missing
    from powerplan.control.state.memory import Memory
    from powerplan.control.state.offline import imagine, natural_start
    from powerplan.control.state.outlook import staleness
    from powerplan.control.status.diagnosis import diagnose
    from powerplan.planning.planner import make_plan
    from powerplan.text.decode import source_name

    if plot is not None:
        from powerplan.cli.common.figures import check_figure_path

        check_figure_path(plot, option="--plot")
    manifest = read_manifest(file)
    document = choose_plan(manifest, name)
    if document.spec.pods:
        document = replace(document, spec=_without_pods(document.spec, manifest.source, has_file=forecast is not None))
    spec, inputs = document.spec, read_inputs(manifest, document)
    if forecast is not None:
        options = series_flags.read_options(default_zone=spec.time_zone)
        factors, read = resource_scales(spec, resource_scale), read_demand(forecast, spec, options, resource_column)
        forecasts, notes = scale_demand(spec, read, factors, source=source_name(forecast))
        for index, series in enumerate(forecasts):
            inputs = inputs.with_demand(index, forecast=series)
        for note in notes:
            warn(note)
    elif resource_column or resource_scale:
        raise InputError("--resource-column and --resource-scale go with --forecast")
    elif series_flags.given:
        raise InputError(f"options for a series file ({', '.join(series_flags.given)}) go with --forecast")
    now = parse_option("--at", at, parse_time)
    now = natural_start(inputs, time.time()) if now is None else now
    queries = any(each.forecast.prometheus or each.observed_demand for each in spec.demands)
    if prometheus and queries and forecast is None:
        from powerplan.cli.plan.live import with_live_demand

        inputs = with_live_demand(prometheus, spec, inputs, now=now)
    for resource, demand in zip(spec.demands, inputs.demands, strict=True):
        if isinstance(missing := demand.forecast, Missing):
            if resource.forecast.prometheus and prometheus:
                raise query_failure(missing.reason, f"{manifest.source}: {missing.message}")
            unasked = f"{demand.field}.forecast.prometheus needs --prometheus-url"
            cause = unasked if resource.forecast.prometheus else missing.message
            raise InputError(f"{manifest.source}: {cause}; or give demand with --forecast FILE")
    for source in (inputs.price, inputs.intensity, *inputs.factors):
        if isinstance(source, Missing):
            raise InputError(f"{manifest.source}: {source.message}")

    situation = imagine(spec, inputs, now=now, replicas=_read_replicas(replicas or [], spec))
    if document.annotations.get(OVERRIDE_ANNOTATION) == "NoScaleDown":
        situation = replace(situation, override="NoScaleDown")
    if stale := staleness(situation):
        raise InputError(f"{forecast or manifest.source}: {stale.message}; or choose another --at")
    pending = prepare(situation, Memory())
    assert pending.request
    made = make_plan(pending.request)
    live_only = ("WaitingForReplicas", "WaitingForReplacement")
    findings = [each for each in diagnose(situation, conclude(pending, made)) if each.reason not in live_only]
    warnings = [each.message for each in findings if each.condition is not Condition.SCALE_DOWN_DEFERRED]
    warnings += [_PODS_LEFT_OUT] * bool(spec.pods)
    result = plan_document(made, spec, start=situation.slot_start)
    result["warnings"] = warnings
    if plot is not None:
        from powerplan.cli.plan.plot import draw_plan

        draw_plan(
            made,
            start=situation.slot_start,
            slot_seconds=spec.slot,
            path=plot,
            name=document.name,
            time_zone=spec.time_zone,
            needs=inputs.needs,
        )
    if compare:
        from powerplan.cli.plan.compare import compare_aggregations, print_comparison

        result["comparison"] = compare_aggregations(situation, made)
    if output is Format.JSON:
        print_json(result)
        return
    print_plan(document.name, made, spec, result, start=situation.slot_start)
    if compare:
        print_comparison(result["comparison"], currency=spec.currency)
    for warning in warnings:
        warn(warning)


def _without_pods(spec: "PowerPlanSpec", source: str, *, has_file: bool) -> "PowerPlanSpec":
    """What the cluster would show must be given by hand."""
    from powerplan.api.series import DemandSeries

    instead = "Or apply the plan with mode: Recommend and read its status, or replay pods with `powerplan simulate`"
    if spec.demand_from_pods and not has_file:
        raise InputError(
            f"{source}: spec.pods: demand comes from a cluster's pods, and `plan` reads no cluster. "
            f"Give it with --forecast FILE, and give each pool its resources. {instead}"
        )
    for index, pool in enumerate(spec.pools):
        if pool.capacity is None and pool.resources is None:
            raise InputError(
                f"{source}: spec.pools[{index}]: its size comes from its Nodes, and `plan` reads no cluster. "
                f"Give the pool its resources. {instead}"
            )
    if spec.demand_from_pods:
        return spec.with_forecasts([DemandSeries.model_validate({"value": 0})] * len(spec.demands))
    return spec


def _read_replicas(given: list[str], spec: "PowerPlanSpec") -> dict[str, int]:
    from powerplan.api.limits import MAX_REPLICAS

    names, counts = [pool.name for pool in spec.pools], {}
    for term in (term.strip() for each in given for term in each.split(",") if term.strip()):
        match = re.fullmatch(r"(\S+?)\s*=\s*([0-9]{1,9})", term)
        if not match or int(match[2]) > MAX_REPLICAS:
            raise InputError(f"--replicas: {term!r} is not POOL=N, with N a whole number from 0 to {MAX_REPLICAS:,}")
        if match[1] not in names:
            raise InputError(f"--replicas: there is no pool {match[1]}; the pools are {', '.join(names[:20])}")
        if match[1] in counts:
            raise InputError(f"--replicas: pool {match[1]} is given twice")
        counts[match[1]] = int(match[2])
    return counts
