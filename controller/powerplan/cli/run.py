"""`powerplan run`: the operator."""

import re
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from powerplan.cli.common.output import parse_option
from powerplan.cli.common.prometheus_options import with_prometheus_options
from powerplan.errors import InputError

if TYPE_CHECKING:
    from powerplan.operator.sources.prometheus import PrometheusSettings


def _option(flag: str, text: str, metavar: str | None = None, *also: str, **settings: Any) -> Any:
    variable = "POWERPLAN_" + flag.removeprefix("--").replace("-", "_").upper()
    return typer.Option(flag, help=text, metavar=metavar, envvar=[variable, *also], **settings)


def _names(flag: str, given: list[str] | None) -> tuple[str, ...]:
    """Commas separate names too, as an environment variable needs."""
    names = [name for each in given or () for name in each.split(",") if name]
    if given and not names:
        raise InputError(f"{flag}: is empty")
    for name in names:
        if not re.fullmatch(r"[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?", name):
            raise InputError(f"{flag}: {name!r} is not a valid name; use at most 63 lower-case letters, digits and -")
    return tuple(dict.fromkeys(names))


@with_prometheus_options
def run(
    kubeconfig: Annotated[
        str | None, _option("--kubeconfig", "Without it, the pod's ServiceAccount.", "FILE", "KUBECONFIG")
    ] = None,
    namespace: Annotated[
        list[str] | None, _option("--namespace", "Watch only this namespace. Repeatable.", "NAMESPACE")
    ] = None,
    selector: Annotated[str, _option("--selector", "Run only the plans with these labels.", "LABELS")] = "",
    shard: Annotated[str | None, _option("--shard", "Hold the Lease powerplan-NAME.", "NAME")] = None,
    metrics_address: Annotated[
        str, _option("--metrics-address", "Serve /metrics here.", "HOST:PORT")
    ] = "127.0.0.1:8080",
    health_address: Annotated[str | None, _option("--health-address", "Serve /healthz here.", "HOST:PORT")] = None,
    prometheus: "PrometheusSettings | None" = None,
    allow_cluster_scoped: Annotated[
        list[str] | None,
        _option(
            "--allow-cluster-scoped",
            "Let this namespace's plans scale cluster-scoped targets, and see and evict pods. Repeatable.",
            "NAMESPACE",
        ),
    ] = None,
    allow_kubeconfig_secrets: Annotated[
        list[str] | None,
        _option(
            "--allow-kubeconfig-secrets",
            "Let this namespace's plans reach other clusters through its Secrets. Repeatable.",
            "NAMESPACE",
        ),
    ] = None,
    server_pools: Annotated[
        bool, _option("--server-pools", "Switch the servers of ServerPools. Give it to one shard only.")
    ] = False,
    node_name: Annotated[
        str | None,
        _option("--node-name", "The Node that this runs on, which is never switched off.", "NODE", "NODE_NAME"),
    ] = None,
    no_leader_elect: Annotated[bool, _option("--no-leader-elect", "Hold no Lease. Only for a single replica.")] = False,
    workers: Annotated[
        int, _option("--workers", "Solver processes; slow plans get as many again.", "N", min=1, max=64)
    ] = 2,
    kinds_file: Annotated[
        str | None, _option("--kinds-file", "More rows for the table of target kinds.", "FILE")
    ] = None,
    log_format: Annotated[Literal["json", "text"], _option("--log-format", "How to write each line.")] = "json",
    log_level: Annotated[
        Literal["debug", "info", "warning", "error"],
        _option("--log-level", "The least that is logged.", case_sensitive=False),
    ] = "info",
) -> None:
    """Run the operator."""
    import asyncio

    from powerplan.operator.kinds.table import load_kinds
    from powerplan.operator.kubernetes.label_selector import parse_selector
    from powerplan.operator.settings import Settings
    from powerplan.operator.telemetry.address import parse_address
    from powerplan.operator.telemetry.logs import configure_logs

    if shard and _names("--shard", [shard]) != (shard,):
        raise InputError("--shard: takes one name")
    metrics, labels = (
        parse_option("--metrics-address", metrics_address, parse_address),
        parse_option("--selector", selector, parse_selector),
    )
    assert metrics and labels
    settings = Settings(
        kubeconfig=kubeconfig or None,
        namespaces=_names("--namespace", namespace),
        selector=labels,
        shard=shard,
        metrics_address=metrics,
        health_address=parse_option("--health-address", health_address or None, parse_address),
        prometheus=prometheus,
        allow_cluster_scoped=frozenset(_names("--allow-cluster-scoped", allow_cluster_scoped)),
        allow_kubeconfig_secrets=frozenset(_names("--allow-kubeconfig-secrets", allow_kubeconfig_secrets)),
        leader_elect=not no_leader_elect,
        server_pools=server_pools,
        node_name=node_name or None,
        workers=workers,
        kinds=load_kinds(kinds_file),
    )
    configure_logs(as_json=log_format == "json", level=log_level)

    from powerplan.operator.app import serve

    asyncio.run(serve(settings))
