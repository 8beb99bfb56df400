"""For a plan with `pods`: follow what tells one pool's Nodes and their shape, and mark its Machines."""

import contextlib
import logging
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import cast

from powerplan.api.pool import PoolSpec
from powerplan.control.servers.drains import never_stopped
from powerplan.control.state.pods import PoolNodes, Removal
from powerplan.operator.clock import elapsed
from powerplan.operator.cluster.nodes import Node
from powerplan.operator.kinds.machine import Machine, belongs_to, machine_selector, mark_patch, unmark_patch
from powerplan.operator.kinds.node_template import NodeTemplate, Reference
from powerplan.operator.kinds.target import Target
from powerplan.operator.kubernetes.client import ApiError
from powerplan.operator.kubernetes.label_selector import as_query
from powerplan.operator.kubernetes.watch import LISTING, Listener
from powerplan.operator.targets.caches import TargetCaches
from powerplan.operator.targets.infrastructure import Hardware, read_hardware
from powerplan.operator.targets.members import Evidence, find_members
from powerplan.operator.targets.scale import Scale
from powerplan.operator.targets.shapes import pool_shape
from powerplan.placement import Shape, Snapshot

log = logging.getLogger(__name__)

_SHORTEST_WAIT, _LONGEST_WAIT = 2.0, 60.0
"""A provider writes a template's capacity some time after it is made, and no watch tells of that."""


class NodeFinder:
    def __init__(
        self,
        caches: TargetCaches,
        namespace: str,
        pool: PoolSpec,
        handle: Scale,
        selector: Mapping[str, str] | None,
        *,
        in_workload_cluster: bool,
        listener: Listener,
        stack: contextlib.ExitStack,
    ) -> None:
        """`listener` is told whenever `members` may give another answer for the same snapshot."""
        self._caches, self._namespace, self._pool, self._handle = caches, namespace, pool, handle
        self._selector, self._in_workload_cluster, self._listener = selector, in_workload_cluster, listener
        self._kind, self._place = handle.kind, (pool.target_ref.api_version, namespace)
        self._watch = caches.machine_watch(self._place, self._kind) if self._kind.has_machines else None
        stack.enter_context(handle.watch.listening(handle.key, listener))
        if self._watch:
            stack.enter_context(self._watch.listening(None, listener))
        self._may_mark = True
        self._hardware: tuple[Reference | None, Hardware] = None, Hardware()
        self._hardware_due, self._wait, self._hardware_error = 0.0, _SHORTEST_WAIT, 0

    @property
    def awaits_hardware(self) -> bool:
        """Whether the pool has no Node to show its shape, and its infrastructure template may yet tell."""
        target = self._handle.target
        return bool(target and target.template.infrastructure and not (target.ready or self._hardware[1].resources))

    async def refresh(self, *, distrust_cache: bool, writes: bool) -> None:
        """Raises ApiError only if Machines that are believed known cannot be read again."""
        if (target := self._handle.target) is None:
            return
        before = self._may_mark, self._hardware
        await self._read_hardware(target)
        if self._watch:
            await self._watch.first_attempt()
        if self._watch and not self._watch.doubt:
            if writes and self._kind.removal is Removal.MARKED:
                self._may_mark = await self._caches.machines.may(self._place, "patch")
            if distrust_cache and (selector := machine_selector(self._kind, self._pool.target_ref.name, target)):
                await self._watch.read_all(as_query(selector), lambda each: selector.items() <= each.labels.items())
        if before != (self._may_mark, self._hardware):
            self._listener()

    def members(self, snapshot: Snapshot, last: Shape | None, *, complete: bool) -> PoolNodes:
        """Unless the snapshot is `complete`, a Node may lack its DaemonSets' pods, and tells no shape."""
        if (target := self._handle.target) is None:
            return PoolNodes(shape=last)
        nodes = cast(Mapping[str, Node], snapshot.nodes)
        evidence = Evidence(
            pool=self._pool,
            kind=self._kind,
            target=target,
            selector=self._selector,
            machines=(self._watch and self._watch.doubt) or self._machines(target),
            may_mark=self._may_mark,
            in_workload_cluster=self._in_workload_cluster,
        )
        found = find_members(evidence, nodes)
        if found.removal is Removal.ITSELF:
            found = replace(found, kept=never_stopped(snapshot, found.nodes, self._caches.operator))
        if last and (not complete or (self._watch and self._watch.doubt is LISTING)):
            return replace(found, shape=last)
        staying = [nodes[name] for name in found.nodes if name not in found.leaving and not nodes[name].leaving]
        template, up_to_date = self._template(target), self._up_to_date(target)
        shape, starting = pool_shape(
            snapshot,
            self._pool,
            template,
            staying if complete else [],
            last,
            up_to_date=up_to_date,
            made_anew=not self._kind.node_names,
        )
        return replace(found, shape=shape, starting=starting)

    async def mark(self, node: str, value: str) -> None:
        machines = self._machines_of(node)
        staying = next((machine for machine in machines if not machine.deleting), next(iter(machines), None))
        if self._watch and staying and self._kind.delete_mark:
            change = partial(mark_patch, self._kind, value)
            if await self._watch.edit((self._namespace, staying.name), change):
                return
        raise ApiError(404, f"Node {node} has no Machine to mark")

    async def unmark(self, node: str) -> None:
        if self._watch and self._kind.delete_mark:
            for machine in self._machines_of(node):
                await self._watch.edit((self._namespace, machine.name), partial(unmark_patch, self._kind))

    def _machines(self, target: Target) -> list[Machine]:
        ours = partial(belongs_to, self._kind, self._pool.target_ref.name, target)
        return list(filter(ours, self._watch.values())) if self._watch else []

    def _machines_of(self, node: str) -> list[Machine]:
        target = self._handle.target
        return [machine for machine in self._machines(target) if machine.node == node] if target else []

    def _template(self, target: Target) -> NodeTemplate:
        """As for cluster-autoscaler, the target's annotations count for more than its infrastructure template."""
        own, (ref, hardware) = target.template, self._hardware
        hardware = hardware if ref == own.infrastructure else Hardware()
        labels = {**hardware.labels, **own.labels, **(self._selector or {})}
        return replace(own, resources={**hardware.resources, **own.resources}, labels=labels)

    def _up_to_date(self, target: Target) -> bool | None:
        if self._kind.node_names:
            return True  # Its Nodes are not made from a template.
        if target.rolling_out:
            return False
        return True if self._kind.updated and target.confirmed else None

    async def _read_hardware(self, target: Target) -> None:
        ref, (known, hardware) = target.template.infrastructure, self._hardware
        due = not target.ready and elapsed() >= self._hardware_due
        if ref is None or (ref == known and not due):
            return
        try:
            self._hardware = ref, await read_hardware(self._caches.kube, self._namespace, ref)
        except ApiError as error:
            if error.status != self._hardware_error:
                log.warning("%s %s/%s cannot be read: %s", ref.kind, self._namespace, ref.name, error)
            self._hardware, self._hardware_error = (ref, hardware if ref == known else Hardware()), error.status
        self._wait = min(2 * self._wait, _LONGEST_WAIT) if ref == known else _SHORTEST_WAIT
        self._hardware_due = elapsed() + self._wait
