"""What the pools of all plans share: one watch for each kind of target, the Nodes, and who has claimed what."""

from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial

from powerplan.operator.cluster import Clusters
from powerplan.operator.cluster.nodes import Node
from powerplan.operator.kinds.table import Kind
from powerplan.operator.kinds.target import Target, read_target
from powerplan.operator.kubernetes.client import PLANS, Kube, Resource
from powerplan.operator.kubernetes.watch import Watch
from powerplan.operator.targets.claims import Claim, Claims, read_claim
from powerplan.operator.targets.machines import MachineLists


def selects(selector: Mapping[str, str], node: Node) -> bool:
    return selector.items() <= node.labels.items()


@dataclass(kw_only=True)
class TargetCaches:
    kube: Kube
    claims: Claims
    by_namespace: bool
    """Whether the operator is kept to some namespaces, and so must watch each apart."""
    allow_cluster_scoped: frozenset[str]
    reread_plan: Callable[[str, str], Awaitable[None]]
    _targets: dict[tuple[Resource, str | None], Watch[Target]] = field(default_factory=dict)
    _selected: tuple[int, dict[frozenset[tuple[str, str]], dict[str, Node]]] = field(default_factory=lambda: (-1, {}))

    def targets(self, resource: Resource, kind: Kind, namespace: str) -> Watch[Target]:
        key = resource, namespace if kind.namespaced and self.by_namespace else None
        if key not in self._targets:
            self._targets[key] = Watch(self.kube, *key, partial(read_target, kind))
        return self._targets[key]

    @cached_property
    def clusters(self) -> Clusters:
        return Clusters(self.kube)

    @property
    def nodes(self) -> Watch[Node]:
        return self.clusters.local().nodes

    @cached_property
    def machines(self) -> MachineLists:
        return MachineLists(self.kube)

    @cached_property
    def all_plans(self) -> Watch[Claim]:
        """A cluster-scoped target can be named from a namespace that only another shard watches."""
        return Watch(self.kube, PLANS, None, read_claim)

    def select_nodes(self, selector: Mapping[str, str]) -> dict[str, Node]:
        """By name."""
        if self._selected[0] != self.nodes.changes:
            self._selected = self.nodes.changes, {}
        known, key = self._selected[1], frozenset(selector.items())
        if key not in known:
            known[key] = {name: node for (_, name), node in self.nodes.items() if selects(selector, node)}
        return known[key]
