"""What all plans share: the API client, the caches, the solver processes and Prometheus."""

from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial

from powerplan.api.base import API_VERSION, PLURAL, Json
from powerplan.operator.claims import Claim, Claims, read_claim
from powerplan.operator.events import Events
from powerplan.operator.kinds import Kind
from powerplan.operator.kube import Kube, Resource, version_of
from powerplan.operator.machines import MachineLists
from powerplan.operator.metrics import Metrics
from powerplan.operator.nodes import Node, read_node
from powerplan.operator.prometheus import Prometheus
from powerplan.operator.rush import Rush
from powerplan.operator.settings import Settings
from powerplan.operator.targets import Target, read_target
from powerplan.operator.watch import Watch
from powerplan.operator.workers import Workers

PLANS = Resource(API_VERSION, PLURAL)
CONFIG_MAPS = Resource("v1", "configmaps")


def selects(selector: Mapping[str, str], node: Node) -> bool:
    return selector.items() <= node.labels.items()


@dataclass(kw_only=True)
class Cluster:
    settings: Settings
    kube: Kube
    workers: Workers
    events: Events
    metrics: Metrics
    prometheus: Prometheus | None
    claims: Claims
    reread_plan: Callable[[str, str], Awaitable[None]]
    """Reads a plan from the API server itself and passes it on as an event would be."""
    saw_plan: Callable[[Json], None]
    rush: Rush = field(default_factory=Rush)
    _targets: dict[tuple[Resource, str | None], Watch[Target]] = field(default_factory=dict)
    _config_maps: dict[str | None, Watch[int]] = field(default_factory=dict)
    _selected: tuple[int, dict[frozenset[tuple[str, str]], dict[str, Node]]] = field(default_factory=lambda: (-1, {}))

    def targets(self, resource: Resource, kind: Kind, namespace: str) -> Watch[Target]:
        key = resource, self._scope(namespace) if kind.namespaced else None
        if key not in self._targets:
            self._targets[key] = Watch(self.kube, *key, partial(read_target, kind))
        return self._targets[key]

    def config_maps(self, namespace: str) -> Watch[int]:
        """Versions only: the contents of other people's ConfigMaps are never fetched."""
        scope = self._scope(namespace)
        if scope not in self._config_maps:
            self._config_maps[scope] = Watch(self.kube, CONFIG_MAPS, scope, version_of, metadata_only=True)
        return self._config_maps[scope]

    @cached_property
    def nodes(self) -> Watch[Node]:
        return Watch(self.kube, Resource("v1", "nodes"), None, read_node)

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

    def _scope(self, namespace: str) -> str | None:
        return namespace if self.settings.namespaces else None
