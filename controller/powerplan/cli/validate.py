"""`powerplan validate`: the operator's own checks, with no cluster."""

import difflib
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from powerplan.cli.common.manifest import NOT_IN_FILE, ManifestArgument, read_inputs
from powerplan.cli.common.output import Format, Output, print_json, print_table, warn
from powerplan.errors import InputError

if TYPE_CHECKING:
    from powerplan.api.manifest import Manifest, PlanDocument
    from powerplan.api.spec import PowerPlanSpec
    from powerplan.operator.kinds.table import Kinds


def validate(
    file: ManifestArgument,
    kinds_file: Annotated[
        str | None,
        typer.Option(
            metavar="FILE", envvar="POWERPLAN_KINDS_FILE", help="The target kinds that the operator is given."
        ),
    ] = None,
    output: Output = Format.TABLE,
) -> None:
    """Check every PowerPlan and ServerPool in a file as the operator would."""
    from powerplan.api.manifest import read_manifest
    from powerplan.operator.kinds.table import load_kinds

    manifest, kinds = read_manifest(file, needs_plan=False), load_kinds(kinds_file)
    checked = [(plan, _check(manifest, plan, kinds)) for plan in manifest.plans]
    if output is Format.JSON:
        plans = [{"name": plan.name, "namespace": plan.namespace, "warnings": warnings} for plan, warnings in checked]
        pools = {"serverPools": list(manifest.server_pools)} if manifest.server_pools else {}
        print_json({"valid": True, "plans": plans, **pools})
        return
    rows = [(plan.name, "valid", len(plan.spec.pools), plan.spec.slots, len(warnings)) for plan, warnings in checked]
    if rows:
        print_table(("Plan", "Result", "Pools", "Slots", "Warnings"), rows, text_columns=2)
    if servers := [(name, "valid", len(spec.servers)) for name, spec in manifest.server_pools.items()]:
        print_table(("ServerPool", "Result", "Servers"), servers, text_columns=2)
    for plan, warnings in checked:
        for warning in warnings:
            warn(f"{plan.name}: {warning}")


def _check(manifest: "Manifest", plan: "PlanDocument", kinds: "Kinds") -> list[str]:
    """The plan's warnings. An error is raised."""
    from powerplan.api.base import OVERRIDE_ANNOTATION
    from powerplan.control.state.inputs import Missing, aggregation_of
    from powerplan.control.state.offline import imagine, natural_start
    from powerplan.control.state.outlook import look_ahead, series_findings, staleness_of
    from powerplan.control.state.situation import OVERRIDES
    from powerplan.control.status.spec_findings import aggregation_findings, horizon_findings

    spec, now = plan.spec, time.time()
    if (override := plan.annotations.get(OVERRIDE_ANNOTATION)) and override not in OVERRIDES:
        choices = ", ".join(OVERRIDES)
        raise InputError(f"{manifest.source}: {OVERRIDE_ANNOTATION}: must be one of {choices}, not {override!r:.64}")
    warnings = []
    for index, pool in enumerate(spec.pools):
        ref = pool.target_ref
        if (kind := kinds.get((ref.group, ref.kind))) is None:
            field, known = f"spec.pools[{index}].targetRef", [f"{name}.{group}" for group, name in kinds]
            if close := difflib.get_close_matches(f"{ref.kind}.{ref.group}", known, n=1, cutoff=0.95):
                raise InputError(
                    f"{manifest.source}: {field}: no such kind as {ref.kind}.{ref.group}; did you mean {close[0]}?"
                )
            warnings.append(f"{field}: {ref.kind} is not in the table of kinds, so it works only if it has /scale.")
        elif not kind.namespaced:
            warnings.append(
                f"{ref} is cluster-scoped, so the operator needs --allow-cluster-scoped for this namespace."
            )
    if spec.pods:
        flag = "--allow-kubeconfig-secrets" if spec.pods.kubeconfig_secret_ref else "--allow-cluster-scoped"
        warnings.append(f"spec.pods: the operator needs {flag} for this namespace.")
    inputs = read_inputs(manifest, plan)
    for demand in inputs.demands:
        stale = staleness_of(demand, now)
        if stale and not (isinstance(demand.forecast, Missing) and stale.reason != NOT_IN_FILE):
            warnings.append(f"{stale.message}.")
    situation = imagine(spec, inputs, now=natural_start(inputs, now), replicas={})
    outlook = look_ahead(situation)
    findings = [
        *inputs.findings,
        *series_findings(situation, outlook.slots),
        *horizon_findings(spec, inputs.fleet, outlook.tariff),
        *aggregation_findings(spec, aggregation_of(spec)),
    ]
    most = inputs.fleet.max_replicas @ outlook.capacity
    for row, (demand_row, zone) in enumerate(zip(outlook.demand, inputs.needs.lost_zone, strict=True)):
        if _nodes_tell(spec, inputs.needs.resource_of(row)):
            continue
        if (lacking := (demand_row - most[row]).max()) > 1e-9 * demand_row.max():
            what = "Demand" + f" for {inputs.needs.resource_of(row)}" * (not spec.forecast)
            what += f" that must be covered with zone {zone} lost" * bool(zone)
            warnings.append(f"{what} exceeds the capacity of everything on, by up to {lacking:.6g}.")
    return warnings + list(_shape_warnings(spec)) + [finding.message for finding in findings]


def _nodes_tell(spec: "PowerPlanSpec", resource: str) -> bool:
    """Whether only the cluster knows how much of it some pool has."""
    return bool(spec.pods) and any(not pool.capacity and resource not in (pool.resources or ()) for pool in spec.pools)


def _shape_warnings(spec: "PowerPlanSpec") -> Iterator[str]:
    names = [each.name for each in spec.demands]
    for index, pool in enumerate(spec.pools):
        field, amounts = f"spec.pools[{index}].resources", pool.resources or {}
        if not spec.pods and not any(map(pool.amount, names)):
            yield f"{field}: it has none of spec.resources, so the pool is kept at minReplicas."
        for name, amount in amounts.items():
            if isinstance(amount, float) and not amount.is_integer():
                yield f'{field}.{name}: the API server takes a fraction only as text; write "{amount}".'
            left_out = [each for each in names if each not in amounts and name not in names]
            if close := difflib.get_close_matches(name[:128], left_out, n=1, cutoff=0.75):
                among = ", ".join(names) if spec.demand_from_pods else "spec.resources"
                instead = "comes from the Nodes" if spec.pods else "counts as 0"
                yield f"{field}.{name:.128}: is not one of {among}, and {close[0]} {instead}; is it misspelt?"
