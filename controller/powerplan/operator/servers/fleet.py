"""Everything that is seen of the servers, put together as control takes it."""

import asyncio
import contextlib
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import partial

from powerplan.api.server_pool import ServerPoolSpec
from powerplan.control.servers.node import read_node
from powerplan.control.servers.pool import Bmc, Condition, Note, Pool, Server, Step
from powerplan.control.servers.record import State
from powerplan.operator.bmc import Bmcs, Reading
from powerplan.operator.clock import elapsed
from powerplan.operator.kubernetes.client import FIELD_MANAGER, Kube, Resource
from powerplan.operator.kubernetes.watch import Watch
from powerplan.operator.servers.identity import Identities
from powerplan.operator.servers.poller import Poller
from powerplan.operator.servers.roster import SERVER_POOLS, PoolObject, roster_of
from powerplan.operator.servers.secrets import Secrets

NODES = Resource("v1", "nodes")
NO_POOL = ""
"""Stands for the Nodes that have left their pools with our cordon on. Nothing is switched for them."""

_NO_NODE = Note(Condition.NODE_UNAVAILABLE, "NoSuchNode", "there is no such Node")
_NO_BMC = Bmc(trouble=Note(Condition.BMC_UNREACHABLE, "NoPool", "it is in no pool"))
_FIRST_POLL_SECONDS = 5.0
_POLL_SECONDS = 10.0, 30.0
_POLLS_A_SECOND = 33
_SMALL_POOL = 100


class Fleet:
    def __init__(
        self,
        kube: Kube,
        bmcs: Bmcs,
        on_change: Callable[[], None],
        on_reading: Callable[[str, str, Reading | None], None],
    ) -> None:
        """`on_reading` gets a pool, a server and each reading, or None if that may be another machine's."""
        self._on_change, self._on_reading = on_change, on_reading
        self._new_poller = partial(
            Poller, kube=kube, secrets=Secrets(kube, kube.namespace), bmcs=bmcs, on_poll=self._polled
        )
        self.objects = Watch(kube, SERVER_POOLS, None, PoolObject.read)
        self.nodes = Watch(kube, NODES, None, partial(read_node, manager=FIELD_MANAGER))
        self.pollers: dict[str, Poller] = {}
        self.steps: dict[str, Step] = {}
        """Those under way."""
        self.paused: set[str] = set()
        self._listed: Mapping[str, PoolObject] = {}
        self._roster, self._identities = roster_of(()), Identities({})
        self._signs: dict[str, object] = {}
        self._view: dict[str, Pool] | None = None
        self._servers: dict[str, tuple[str, Server]] = {}

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        with self.objects.listening(None, self.changed), self.nodes.listening(None, self.changed):
            try:
                yield
            finally:
                for poller in self.pollers.values():
                    poller.close()

    def changed(self) -> None:
        self._view = None
        self._on_change()

    @property
    def doubt(self) -> str | None:
        """Why no server may be given up."""
        watches = {"ServerPools": self.objects.doubt, "Nodes": self.nodes.doubt}
        return next((f"the {name} cannot be read: {error}" for name, error in watches.items() if error), None)

    def view(self) -> Mapping[str, Pool]:
        """By name. A pool whose spec is not valid is left out, and so its servers are in none."""
        if self._view is None:
            self._follow_objects()
            if (uuids := {name: node.uuid for (_, name), node in self.nodes.items()}) != self._identities.uuids:
                self._identities = Identities(uuids)
            specs = {name: each.spec for name, each in self._listed.items() if not isinstance(each.spec, str)}
            self._view = {name: self._pool(name, spec) for name, spec in specs.items()}
            if not self.objects.doubt and (left := self._left_behind()):
                self._view[NO_POOL] = Pool(spec=ServerPoolSpec.model_validate({"servers": []}), servers=left)
            self._servers = {each.name: (name, each) for name, pool in self._view.items() for each in pool.servers}
        return self._view

    def find(self, server: str) -> tuple[str, Pool, Server] | None:
        """With its pool, and that pool's name."""
        view = self.view()
        return (found[0], view[found[0]], found[1]) if (found := self._servers.get(server)) else None

    def owner(self, server: str) -> str:
        return self._roster.owners.get(server, NO_POOL)

    def is_settled(self, pool: Pool) -> bool:
        """Whether its BMCs have had the time to answer, so that a choice or a report does not rest on the first few."""
        silent = (self.pollers[server.name] for server in pool.servers if not server.bmc.asked)
        return all(elapsed() > poller.started + _FIRST_POLL_SECONDS for poller in silent)

    async def reread_pools_of(self, servers: Collection[str]) -> None:
        names = set(map(self.owner, servers)) - {NO_POOL}
        await asyncio.gather(*(self.objects.find((None, name)) for name in names))

    def pace_polls(self) -> None:
        """Often while a switch is awaited, and at once when a Node shows that its power may have changed."""
        servers = [each for name, pool in self.view().items() if name != NO_POOL for each in pool.servers]
        switching = {each.name for each in servers if _awaits_switch(each)}
        often = max(1.0, len(switching) / _POLLS_A_SECOND)
        seldom = min(max(_POLL_SECONDS[0], len(servers) / _POLLS_A_SECOND), _POLL_SECONDS[1])
        signs = {each.name: (each.node.ready, each.node.boot) for each in servers}
        for server in servers:
            poller, dark = (
                self.pollers[server.name],
                server.record.state in (State.OFF, State.POWERING_ON, State.FAILED),
            )
            poller.awaits_kubelet = dark and server.node.usable
            poller.pace(often if server.name in switching else seldom)
            if self._signs.get(server.name, signs[server.name]) != signs[server.name]:
                poller.poll_soon()
        self._signs = dict(signs)

    def _follow_objects(self) -> None:
        listed, before = {each.name: each for each in self.objects.values()}, self._listed
        if listed == before:
            return
        self._listed, self._roster = listed, roster_of(listed.values())
        unused, self.pollers = self.pollers, {}
        for name, pool in listed.items():
            servers = [] if isinstance(pool.spec, str) else pool.spec.servers
            for server in (each for each in servers if self._roster.owners[each.node] == name):
                kept = server.node in unused and unused[server.node].spec == server.bmc
                self.pollers[server.node] = (
                    unused.pop(server.node) if kept else self._new_poller(server.node, server.bmc)
                )
                if kept and pool != before.get(name) and len(servers) <= _SMALL_POOL:
                    self.pollers[server.node].poll_soon()
        for poller in unused.values():
            poller.close()

    def _pool(self, name: str, spec: ServerPoolSpec) -> Pool:
        servers, refused = [], {}
        for each in (server.node for server in spec.servers):
            if self._roster.owners[each] != name:
                refused[each] = self._roster.shared_nodes[each]
            elif (node := self.nodes.get((None, each))) is None:
                refused[each] = _NO_NODE
            else:
                poller = self.pollers[each]
                server = Server(
                    name=each,
                    node=node,
                    bmc=poller.view(self._identities, self._roster.shared_bmcs.get(each)),
                    conflict=self._roster.shared_nodes.get(each),
                    renewed=poller.renewed,
                    step=self.steps.get(each),
                    paused=each in self.paused,
                )
                servers.append(server)
        return Pool(spec=spec, servers=servers, refused=refused)

    def _left_behind(self) -> list[Server]:
        return [
            Server(name=name, node=node, bmc=_NO_BMC, step=self.steps.get(name), paused=name in self.paused)
            for (_, name), node in self.nodes.items()
            if node.record.state is not State.ON and name not in self._roster.owners
        ]

    def _polled(self, poller: Poller, news: bool) -> None:
        if news:
            self.changed()
        if poller.node in self._identities.uuids:
            bmc = poller.view(self._identities, self._roster.shared_bmcs.get(poller.node))
            self._on_reading(self._roster.owners[poller.node], poller.node, None if bmc.trouble else poller.reading)


def _awaits_switch(server: Server) -> bool:
    record = server.record
    unconfirmed = not record.powered or server.node.usable  # A Node that never ceased to say Ready has only its Lease.
    return record.state is State.POWERING_OFF or (record.state is State.POWERING_ON and unconfirmed)
