"""The options and the output of `powerplan servers check` and `powerplan servers on`."""

import sys
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from powerplan.cli.common.output import Format, Output, number, print_json, print_table, printable
from powerplan.errors import RunError

if TYPE_CHECKING:
    from powerplan.cli.servers.check import Checked

servers = typer.Typer(help="Check the BMCs of ServerPools, or get their servers back on.", no_args_is_help=True)

Pools = Annotated[
    list[str] | None, typer.Argument(metavar="[POOL]...", help="By default, every ServerPool.", show_default=False)
]
File = Annotated[
    str | None, typer.Option("--file", "-f", metavar="FILE", help="Take the pools from a manifest, not the cluster.")
]
Kubeconfig = Annotated[
    str | None, typer.Option(metavar="FILE", envvar="KUBECONFIG", help="Without it, the pod's ServiceAccount.")
]
Namespace = Annotated[
    str | None,
    typer.Option(
        "--namespace",
        "-n",
        metavar="NAMESPACE",
        help="Of the BMCs' Secrets. By default the context's if they are there, or else powerplan-system.",
    ),
]


@servers.command()
def check(
    pools: Pools = None,
    file: File = None,
    kubeconfig: Kubeconfig = None,
    namespace: Namespace = None,
    output: Output = Format.TABLE,
) -> None:
    """Reach each BMC, and say whether it is its Node's. It only reads."""
    import asyncio

    from powerplan.cli.servers.check import check_servers
    from powerplan.cli.servers.site import Selection

    found = asyncio.run(check_servers(Selection(pools or (), file, kubeconfig, namespace)))
    faults = sum(each.fault is not None for each in found)
    if output is Format.JSON:
        print_json({"ok": not faults, "servers": [asdict(each) for each in found]})
    else:
        header = "Pool", "Node", "Reachable", "Power", "Watts", "Matches", "Fault"
        print_table(header, map(_checked_row, found), text_columns=len(header))
    if faults:
        raise RunError(f"{faults} of {len(found)} servers cannot be switched")


@servers.command()
def on(
    pools: Pools = None,
    file: File = None,
    kubeconfig: Kubeconfig = None,
    namespace: Namespace = None,
    everything: Annotated[
        bool, typer.Option("--all", help="Also start those that somebody else switched off, cordoned or marked.")
    ] = False,
    output: Output = Format.TABLE,
) -> None:
    """Remove spec.replicas, start the servers that were switched off, and uncordon them. It needs no operator."""
    import asyncio

    from powerplan.cli.servers.power_on import power_on
    from powerplan.cli.servers.site import Selection

    def tell(news: str) -> None:
        print(printable(news), file=sys.stderr)

    selection = Selection(pools or (), file, kubeconfig, namespace)
    outcomes, errors = asyncio.run(power_on(selection, everything=everything, tell=tell))
    if failed := sum(each.result == "Failed" for each in outcomes):
        errors.append(f"{failed} of {len(outcomes)} servers are not back; it is safe to run this again")
    if output is Format.JSON:
        print_json({"ok": not errors, "servers": [asdict(each) for each in outcomes]})
    else:
        rows = [(each.pool or "-", each.node, each.result, each.message) for each in outcomes]
        print_table(("Pool", "Node", "Result", "Note"), rows, text_columns=4)
    if errors:
        raise RunError("; ".join(errors))


def _checked_row(server: "Checked") -> tuple[str, ...]:
    words = {True: "yes", False: "no", None: "unknown"}
    watts = "unknown" if server.watts is None else number(server.watts, 3)
    state = words[server.reachable], server.power or "unknown", watts, words[server.matches]
    return server.pool, server.node, *state, server.fault or ""
