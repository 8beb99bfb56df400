"""The chosen pools, their Nodes and their BMCs, seen through the operator's own eyes so that both judge alike."""

import re
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, replace
from functools import partial

from powerplan.api.manifest import read_manifest
from powerplan.api.server_pool import ServerPoolSpec, ServerSpec
from powerplan.cli.common.output import warn
from powerplan.control.servers.node import Node, read_node
from powerplan.control.servers.pool import Server
from powerplan.errors import InputError, RunError
from powerplan.operator.bmc import Bmcs
from powerplan.operator.kubernetes.client import FIELD_MANAGER, ApiError, Kube, Resource
from powerplan.operator.kubernetes.watch import Watch
from powerplan.operator.servers.fleet import NODES
from powerplan.operator.servers.identity import Identities
from powerplan.operator.servers.poller import Poller
from powerplan.operator.servers.roster import SERVER_POOLS, PoolObject, Roster, roster_of
from powerplan.operator.servers.secrets import Secrets

_USUAL_NAMESPACE = "powerplan-system"


@dataclass(frozen=True)
class Selection:
    names: Sequence[str]
    file: str | None
    kubeconfig: str | None
    namespace: str | None


@dataclass(frozen=True)
class Site:
    kube: Kube
    bmcs: Bmcs
    secrets: Secrets
    nodes: Watch[Node]
    identities: Identities
    pools: Mapping[str, ServerPoolSpec]
    invalid: Mapping[str, str]
    """The chosen pools that cannot be read, and why."""
    roster: Roster
    """Of every pool, chosen or not."""

    def poller(self, server: ServerSpec, on_poll: Callable[[], None] = lambda: None) -> Poller:
        return Poller(server.node, server.bmc, self.kube, self.secrets, self.bmcs, lambda *_: on_poll())

    def server(self, poller: Poller) -> Server | None:
        """None if there is no such Node."""
        name = poller.node
        if (node := self.nodes.get((None, name))) is None or name not in self.identities.uuids:
            return None
        bmc = poller.view(self.identities, self.roster.shared_bmcs.get(name))
        conflict = self.roster.shared_nodes.get(name)
        return Server(name=name, node=node, bmc=bmc, conflict=conflict, renewed=poller.renewed)


@asynccontextmanager
async def open_site(selection: Selection) -> AsyncIterator[Site]:
    if selection.namespace is not None and not re.fullmatch(r"[a-z0-9][-a-z0-9]{0,62}", selection.namespace):
        raise InputError(f"--namespace: {selection.namespace!r:.80} is not a valid name")
    in_file = read_manifest(selection.file, needs_plan=False).server_pools if selection.file else None
    async with AsyncExitStack() as stack:
        kube = await stack.enter_async_context(Kube(selection.kubeconfig))
        every = await _pools_in_cluster(kube, needed=in_file is None)
        for name, spec in (in_file or {}).items():
            new = PoolObject(name=name, uid="", generation=0, created="9999", spec=spec, status={})
            every[name] = replace(every.get(name, new), spec=spec)
        chosen = {name: every[name].spec for name in _chosen(selection, list(every if in_file is None else in_file))}
        pools = {name: spec for name, spec in chosen.items() if not isinstance(spec, str)}
        nodes = Watch(kube, NODES, None, partial(read_node, manager=FIELD_MANAGER))
        try:
            await nodes.read_all()
        except ApiError as error:
            raise RunError(f"{kube.server}: the Nodes cannot be read: {error}") from None
        yield Site(
            kube=kube,
            bmcs=await stack.enter_async_context(Bmcs()),
            secrets=Secrets(kube, selection.namespace or await _namespace_of_secrets(kube, pools)),
            nodes=nodes,
            identities=Identities({name: node.uuid for (_, name), node in nodes.items()}),
            pools=pools,
            invalid={name: spec for name, spec in chosen.items() if isinstance(spec, str)},
            roster=roster_of(every.values()),
        )


async def _pools_in_cluster(kube: Kube, *, needed: bool) -> dict[str, PoolObject]:
    try:
        found = [PoolObject.read(body) async for page in kube.pages(SERVER_POOLS.path()) for body in page["items"]]
    except ApiError as error:
        if error.status == 404:  # no CRD
            return {}
        if needed or error.status != 403:
            raise RunError(f"{kube.server}: the ServerPools cannot be read: {error}") from None
        warn("the cluster's ServerPools may not be read, so a server that is in one of them too is not noticed")
        return {}
    return {each.name: each for each in found}


def _chosen(selection: Selection, names: list[str]) -> Sequence[str]:
    where = selection.file or "the cluster"
    if missing := [name for name in selection.names if name not in names]:
        raise InputError(f"{where} has no ServerPool {missing[0]!r:.80}; for a manifest, give --file")
    if not names:
        raise InputError(f"{where} has no ServerPool; give a manifest of one with --file")
    return selection.names or names


async def _namespace_of_secrets(kube: Kube, pools: Mapping[str, ServerPoolSpec]) -> str:
    first = next((server.bmc.credentials_name for spec in pools.values() for server in spec.servers), None)
    for namespace in (kube.namespace, _USUAL_NAMESPACE) if first else ():
        try:
            await kube.get(Resource("v1", "secrets").path(namespace, first))
        except ApiError:
            continue
        return namespace
    return kube.namespace
