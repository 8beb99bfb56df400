"""The options of `powerplan init`."""

import re
from typing import Annotated

import typer

from powerplan.cli.common.output import warn
from powerplan.errors import InputError, RunError

_NO_POOL = (
    "no node pool is found{where}. PowerPlan scales Cluster API, Karpenter's static NodePools, cloud node groups and "
    "the kinds of --kinds-file. For physical servers, make a ServerPool first, with `powerplan init --servers FILE`"
)


def init(
    kubeconfig: Annotated[
        str | None, typer.Option(metavar="FILE", envvar="KUBECONFIG", help="The cluster that has the pools.")
    ] = None,
    namespace: Annotated[
        str | None,
        typer.Option(
            "--namespace",
            "-n",
            metavar="NAMESPACE",
            help="Look only here, and put plans here. By default, look in all.",
        ),
    ] = None,
    kinds_file: Annotated[
        str | None,
        typer.Option(metavar="FILE", envvar="POWERPLAN_KINDS_FILE", help="More kinds of pool to look for."),
    ] = None,
    servers: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Print a ServerPool instead, from a list of nodes and BMC addresses."),
    ] = None,
) -> None:
    """Print a first plan, in Recommend, for the pools of a cluster. It only reads."""
    if servers is not None:
        from powerplan.cli.servers.template import server_pool_from

        print(server_pool_from(servers), end="")
        return

    import asyncio

    from powerplan.cli.init.plans import write_plans
    from powerplan.cli.init.survey import survey
    from powerplan.operator.kinds.table import load_kinds

    if not kubeconfig:
        raise InputError("give --kubeconfig FILE, or set KUBECONFIG; ~/.kube/config is never read unasked")
    if namespace is not None and not re.fullmatch(r"[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?", namespace):
        raise InputError(f"--namespace: {namespace!r:.80} is not a valid name")
    found = asyncio.run(survey(kubeconfig, namespace, load_kinds(kinds_file)))
    for note in found.notes:
        warn(note)
    if not found.pools:
        raise RunError(_NO_POOL.format(where=f" in namespace {namespace}" if namespace else ""))
    print(write_plans(found), end="")
