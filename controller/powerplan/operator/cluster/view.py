"""One cluster as placement needs it: a watch of each kind, shared by all who listen, and the writes of a drain."""

import asyncio
import contextlib
from collections.abc import Iterable, Iterator
from typing import Any
from weakref import WeakValueDictionary

from powerplan.api.base import Json
from powerplan.operator.clock import elapsed
from powerplan.operator.cluster.nodes import Nodes
from powerplan.operator.kubernetes.client import ApiError, Kube, Resource
from powerplan.operator.kubernetes.watch import LISTING, Listener, Watch
from powerplan.placement import REMOVING_TAINT, SOURCES, Pod, Snapshot, read_pod

_PODS = Resource("v1", "pods")
_UNFINISHED = "status.phase!=Succeeded,status.phase!=Failed"
_FIRST_LIST_SECONDS = 5.0
"""Enough for a small cluster, which is thus never reported in doubt at the start."""


class Cluster:
    def __init__(self, kube: Kube) -> None:
        self.kube = kube
        self.nodes = Nodes(kube)
        """It can be listened to alone, by those who need no pods."""
        self._watches: dict[str, Watch[Any]] = {"nodes": self.nodes}
        for api_version, plural, reader, field in SOURCES:
            fields = _UNFINISHED if field == "pods" else ""
            self._watches.setdefault(field, Watch(kube, Resource(api_version, plural), None, reader, fields=fields))
        self._pods: Watch[Pod] = self._watches["pods"]
        self._listeners: list[Listener] = []
        self._running = contextlib.ExitStack()
        self._patient_until = 0.0
        self._snapshots = WeakValueDictionary[tuple[int, int], Snapshot]()
        self._told_doubt: tuple[ApiError | None, ...] = ()

    @contextlib.contextmanager
    def listening(self, listener: Listener) -> Iterator[None]:
        """`listener` is told of each change, and when `doubt` changes. In doubt, it is told of nothing else."""
        if not self._listeners:
            self._patient_until = elapsed() + _FIRST_LIST_SECONDS
            self._start(self._running)
        self._listeners.append(listener)
        try:
            yield
        finally:
            self._listeners.remove(listener)
            if not self._listeners:
                self._running.close()

    async def refresh(self) -> None:
        """Waits a moment for the first lists. It never raises, and never waits for a large or silent cluster."""
        if self.doubt and (left := self._patient_until - elapsed()) > 0:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(left):
                    for watch in self._watches.values():
                        await watch.first_attempt()

    def touch(self) -> None:
        """Tell of a change in something outside the cluster that says what its Nodes are, such as a Machine."""
        self._tell()

    @property
    def doubt(self) -> str | None:
        """Why the snapshot cannot be trusted, and what to do about it. It has no full stop."""
        errors = {source.plural: error for source in SOURCES if (error := self._watches[source.field].doubt)}
        if forbidden := [plural for plural, error in errors.items() if error.status == 403]:
            return f"{self._whose} {', '.join(forbidden)} may not be listed. {self._how_to_allow}"
        for plural, error in errors.items():
            if error is not LISTING:
                return f"{self._whose} {plural} cannot be read: {error}"
        return f"{self._whose} {', '.join(errors)} are still being listed" if errors else None

    def snapshot(self, now: float) -> Snapshot:
        """Plans that look at one moment, as they do at a boundary, get the same one and share its indexes."""
        moment = sum(watch.changes for watch in self._watches.values()), int(now)
        if (snapshot := self._snapshots.get(moment)) is None:
            objects = {field: watch.values() for field, watch in self._watches.items()}
            snapshot = self._snapshots[moment] = Snapshot.of(objects, now)
        return snapshot

    async def reread(self, node_names: Iterable[str]) -> None:
        """Read these Nodes, their pods and the unbound pods from the API server itself. Raises ApiError."""
        names = set(node_names)
        # A pod that is bound in between is in both answers. One that is bound elsewhere stays until its event comes.
        await self._pods.read_where(["spec.nodeName="], lambda _: False)
        await asyncio.gather(
            self._pods.read_where([f"spec.nodeName={name}" for name in names], lambda pod: pod.node in names),
            *(self.nodes.find((None, name)) for name in names),
        )

    async def taint(self, node: str, value: str) -> None:
        """Raises ApiError, with 404 if there is no such Node."""
        if not await self._set_taint(node, [{"key": REMOVING_TAINT, "value": value, "effect": "NoSchedule"}]):
            raise ApiError(404, f"there is no Node {node}")

    async def untaint(self, node: str) -> None:
        await self._set_taint(node, [])

    async def evict(self, pod: Pod) -> bool:
        """Whether it is on its way out, or gone. False if a disruption budget refuses. Raises ApiError."""
        key = pod.namespace, pod.name
        eviction = {
            "apiVersion": "policy/v1",
            "kind": "Eviction",
            "metadata": {"namespace": pod.namespace, "name": pod.name},
            "deleteOptions": {"preconditions": {"uid": pod.uid}},
        }
        try:
            await self.kube.evict(_PODS.path(*key), eviction)
        except ApiError as error:
            if error.status == 429:
                return False
            if error.status not in (404, 409):
                raise
            # Either another pod has its name now, or the budget was being written.
            body = await self._pods.find(key)
            return body is None or body["metadata"]["uid"] != pod.uid
        with contextlib.suppress(ApiError):  # The watch will tell.
            await self._pods.find(key)
        return True

    async def evict_finished(self, node: str) -> None:
        """The watch leaves these out. They would be deleted with the Node."""
        async for page in self.kube.pages(_PODS.path(), fields=f"spec.nodeName={node}"):
            for pod in map(read_pod, page["items"]):
                if pod.finished and not pod.template.per_node:
                    await self.evict(pod)

    _whose = "the cluster's"
    _how_to_allow = "Grant the operator list and watch on them"

    def _start(self, running: contextlib.ExitStack) -> None:
        for watch in self._watches.values():
            running.enter_context(watch.listening(None, self._changed))

    def _changed(self) -> None:
        doubt = tuple(watch.doubt for watch in self._watches.values())
        if doubt != self._told_doubt or not any(doubt):
            self._told_doubt = doubt
            self._tell()

    def _tell(self) -> None:
        for listener in tuple(self._listeners):
            listener()

    async def _set_taint(self, node: str, ours: list[Json]) -> bool:
        def change(body: Json) -> Json | None:
            taints = (body.get("spec") or {}).get("taints") or []
            if [each for each in taints if each["key"] == REMOVING_TAINT] == ours:
                return None
            return {"spec": {"taints": [each for each in taints if each["key"] != REMOVING_TAINT] + ours}}

        return await self.nodes.edit((None, node), change)
