"""A cluster at one moment, and the kinds of object that it is made from."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from powerplan.api.base import Json
from powerplan.placement.objects.budget import Budget, Namespace, read_budget, read_namespace
from powerplan.placement.objects.node import Node, read_node
from powerplan.placement.objects.pod import DaemonSet, Pod, read_daemon_set, read_pod
from powerplan.placement.objects.storage import (
    AttachLimits,
    Claim,
    StorageClass,
    Volume,
    read_attach_limits,
    read_claim,
    read_storage_class,
    read_volume,
)


class Source(NamedTuple):
    api_version: str
    plural: str
    reader: Callable[[Json], Any]
    field: str


SOURCES = (
    Source("v1", "nodes", read_node, "nodes"),
    Source("v1", "pods", read_pod, "pods"),
    Source("v1", "namespaces", read_namespace, "namespaces"),
    Source("v1", "persistentvolumeclaims", read_claim, "claims"),
    Source("v1", "persistentvolumes", read_volume, "volumes"),
    Source("apps/v1", "daemonsets", read_daemon_set, "daemon_sets"),
    Source("policy/v1", "poddisruptionbudgets", read_budget, "budgets"),
    Source("storage.k8s.io/v1", "storageclasses", read_storage_class, "storage_classes"),
    Source("storage.k8s.io/v1", "csinodes", read_attach_limits, "attach_limits"),
)


@dataclass(frozen=True, kw_only=True, eq=False)
class Snapshot:
    nodes: Mapping[str, Node]
    pods: Sequence[Pod]
    namespaces: Sequence[Namespace] = ()
    claims: Sequence[Claim] = ()
    volumes: Sequence[Volume] = ()
    daemon_sets: Sequence[DaemonSet] = ()
    budgets: Sequence[Budget] = ()
    storage_classes: Sequence[StorageClass] = ()
    attach_limits: Sequence[AttachLimits] = ()
    now: float = 0.0

    @classmethod
    def of(cls, objects: Mapping[str, Iterable[Any]], now: float) -> "Snapshot":
        """From what the readers of SOURCES gave, by field."""
        fields: dict[str, Any] = {field: tuple(each) for field, each in objects.items()}
        fields["nodes"] = {node.name: node for node in fields["nodes"]}
        return cls(**fields, now=now)

    def updated(self, nodes: Mapping[str, Node]) -> "Snapshot":
        """With these Nodes added or changed. It shares the pods by node, which are slow to group."""
        if not nodes:
            return self
        other = replace(self, nodes={**self.nodes, **nodes})
        vars(other)["_by_node"] = self._by_node
        return other

    def pods_on(self, node: str) -> Sequence[Pod]:
        """Those that take up room there: all but the finished."""
        return self._by_node.get(node, ())

    @cached_property
    def unbound(self) -> Sequence[Pod]:
        """The pods that still need a node, and may bring one."""
        return [
            pod
            for pod in self._by_node.get(None, ())
            if not (pod.gated or pod.terminating or pod.template.per_node or pod.template.expendable)
        ]

    @cached_property
    def waiting(self) -> Sequence[Pod]:
        """Those of them for which the scheduler has found none."""
        return [pod for pod in self.unbound if pod.unschedulable and not pod.nominated]

    @cached_property
    def _by_node(self) -> Mapping[str | None, Sequence[Pod]]:
        by_node = defaultdict(list)
        for pod in self.pods:
            if not pod.finished:
                by_node[pod.node].append(pod)
        return by_node
