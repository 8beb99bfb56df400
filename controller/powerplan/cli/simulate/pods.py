"""`powerplan simulate --pods`: read a list of pods, replay it, and print the result."""

from dataclasses import replace
from typing import Any

from powerplan.api.manifest import Manifest, PlanDocument
from powerplan.api.spec import PowerPlanSpec
from powerplan.cli.common.output import Format, number, print_json, print_line, print_table, warn
from powerplan.cli.common.progress import progress_bar
from powerplan.cli.simulate.inputs import check_sizes, inputs_but_forecast
from powerplan.cli.simulate.report import (
    bill_cells,
    bill_document,
    bill_header,
    print_idle_caution,
    span_document,
)
from powerplan.control.state.pods import Removal
from powerplan.errors import InputError
from powerplan.operator.kinds.table import load_kinds
from powerplan.series.files import ReadOptions
from powerplan.series.files.options import pluralise
from powerplan.simulation.pods.compare import PodComparison, compare
from powerplan.simulation.pods.pod_list import read_pod_list
from powerplan.simulation.pods.reactive import UNNEEDED_SECONDS, UTILISATION
from powerplan.simulation.pods.runs import PodRun
from powerplan.simulation.pods.scenario import PodScenario, for_pods, stage
from powerplan.text.decode import read_bytes, source_name
from powerplan.text.times import format_duration, format_time


def simulate_pods(
    manifest: Manifest,
    document: PlanDocument,
    path: str,
    *,
    options: ReadOptions,
    warmup: float | None,
    skip: float | None,
    gap: float,
    output: Format,
) -> None:
    check_sizes(manifest, document.spec)
    spec, source = for_pods(document.spec), source_name(path)
    inputs = inputs_but_forecast(manifest, replace(document, spec=spec))
    pod_list = read_pod_list(read_bytes(path), source=source, options=options)
    try:
        scenario = stage(
            spec, inputs, pod_list, warmup=warmup, skip=skip, start=options.start, gap=gap, no_choice=_no_choice(spec)
        )
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    warnings = [f"{source}: {note}" for note in (*pod_list.notes, *scenario.notes)]
    warnings += [finding.message for finding in inputs.findings]
    if not document.spec.demand_from_pods:
        warnings.append(
            "the plan is replayed with pods: {} in place of spec.resources, so demand is what the pods request"
        )
    for warning in warnings:
        warn(warning)

    with progress_bar("Replaying", total=scenario.slots.count) as advance:
        comparison = compare(scenario, advance)
    if output is Format.JSON:
        print_json(_document(comparison) | {"warnings": warnings})
    else:
        _print(document.name, comparison)


def _no_choice(spec: PowerPlanSpec) -> list[str]:
    kinds = load_kinds()
    found = {pool.name: kinds.get((pool.target_ref.group, pool.target_ref.kind)) for pool in spec.pools}
    return [name for name, kind in found.items() if kind is None or kind.removal is Removal.ANY]


def _document(comparison: PodComparison) -> dict[str, Any]:
    scenario = comparison.scenario
    return span_document(scenario.slots, scenario.warmup) | {
        "warmupSlots": scenario.warmup,
        "currency": scenario.spec.currency,
        "worstGap": comparison.worst_gap,
        "pods": len(scenario.scored_arrivals),
        "podsThatFitNoPool": sum(not arrival.fits for arrival in scenario.scored_arrivals),
        "policies": {policy: _policy_document(run, scenario) for policy, run in comparison.runs.items()},
    }


def _policy_document(run: PodRun, scenario: PodScenario) -> dict[str, Any]:
    names = [pool.name for pool in scenario.spec.pools]
    return bill_document(run.bill) | {
        "nodeHours": float(run.node_hours.sum()),
        "nodeHoursByPool": dict(zip(names, run.node_hours.tolist(), strict=True)),
        "waitedPercent": run.waited_percent,
        "meanWaitSeconds": run.mean_wait,
        "p95WaitSeconds": run.wait_at(95),
        "maxWaitSeconds": run.wait_at(100),
        "neverRan": run.never_ran,
        "evictions": run.evictions,
        "replicas": dict(zip(names, run.replicas.tolist(), strict=True)),
    }


def _print(name: str, comparison: PodComparison) -> None:
    scenario, runs = comparison.scenario, comparison.runs
    spec, scored, pods = scenario.spec, scenario.scored, pluralise(len(scenario.scored_arrivals), "pod")
    print_line(
        f"{name}: {pods} in {scored.count:,} slots of {format_duration(scored.seconds)} "
        f"from {format_time(scored.start)}, after a warm-up of {format_duration(scenario.warmup * scored.seconds)}\n"
    )
    costs = {
        policy: (*bill_cells(spec, policy, run.bill, runs["powerplan"].bill), number(run.node_hours.sum()))
        for policy, run in runs.items()
    }
    print_table((*bill_header(spec), "Node-hours"), costs.values())
    print_line()
    print_table(
        ("Policy", "Pods that waited", "Mean wait", "95th percentile", "Longest", "Never ran", "Evictions"),
        [
            (
                costs[policy][0],
                f"{run.waited_percent:.2f}%",
                *map(_wait, (run.mean_wait, run.wait_at(95), run.wait_at(100))),
                f"{run.never_ran:,}",
                f"{run.evictions:,}",
            )
            for policy, run in runs.items()
        ],
    )
    print_line(
        "\nReactive is a model of cluster-autoscaler at its defaults: it orders for pods that wait, and removes\n"
        f"a node that has been under {UTILISATION:.0%} full for {format_duration(UNNEEDED_SECONDS)}, "
        "if its pods fit elsewhere."
    )
    print_line(f"Worst gap of a review: {100 * comparison.worst_gap:.2f}%.")
    if spec.headroom_percent or spec.covered_zones or any(window.has_floor for window in spec.windows or ()):
        print_line("PowerPlan keeps the plan's headroom, floors and zone cover; reactive does not.")
    print_idle_caution(spec)


def _wait(seconds: float) -> str:
    return format_duration(round(seconds, 1 if seconds < 10 else 0))
