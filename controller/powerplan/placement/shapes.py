"""What a new node of a pool will offer to pods."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from powerplan.api.base import Json
from powerplan.placement.objects.node import Node
from powerplan.placement.objects.reading import FrozenMap, read_labels
from powerplan.placement.objects.requests import Resources, from_units, to_units
from powerplan.placement.objects.selectors import HOSTNAME, selects
from powerplan.placement.objects.taints import Taint, read_taints, tolerates
from powerplan.placement.objects.template import Port, Template
from powerplan.placement.snapshot import Snapshot

_USUAL_POD_LIMIT = 110.0


@dataclass(frozen=True, kw_only=True, slots=True)
class Shape:
    resources: Resources
    """Allocatable, less what DaemonSets and mirror pods request."""
    labels: Mapping[str, str] = field(default_factory=FrozenMap)
    taints: tuple[Taint, ...] = ()
    ports: tuple[Port, ...] = ()
    """Those that DaemonSets and mirror pods take."""
    attach_limits: Mapping[str, int] = field(default_factory=FrozenMap)

    def to_json(self) -> Json:
        return {
            "resources": dict(self.resources),
            "labels": dict(self.labels),
            "taints": [taint._asdict() for taint in self.taints],
            "ports": [port._asdict() for port in self.ports],
            "attachLimits": dict(self.attach_limits),
        }

    @classmethod
    def from_json(cls, body: Json) -> "Shape":
        return cls(
            resources=FrozenMap({name: float(amount) for name, amount in body["resources"].items()}),
            labels=read_labels(body.get("labels")),
            taints=read_taints(body.get("taints")),
            ports=tuple(Port(**port) for port in body.get("ports") or ()),
            attach_limits=FrozenMap(body.get("attachLimits") or {}),
        )

    def node(self, name: str) -> Node:
        labels = FrozenMap({**self.labels, HOSTNAME: name})
        return Node(name=name, labels=labels, allocatable=self.resources, taints=self.taints)


def shape_of(snapshot: Snapshot, node_names: Iterable[str]) -> Shape | None:
    """What all of these nodes have. Those that serve speak for the rest, which may not have all their devices yet."""
    known = [node for name in node_names if (node := snapshot.nodes.get(name)) and node.allocatable]
    if not (nodes := [node for node in known if node.serves] or known):
        return None
    residents = [[pod.template for pod in snapshot.pods_on(node.name) if pod.template.per_node] for node in nodes]
    left = [_less(node.allocatable, pods) for node, pods in zip(nodes, residents, strict=True)]
    common = set(nodes[0].labels.items()).intersection(*(node.labels.items() for node in nodes))
    return Shape(
        resources=FrozenMap({name: least for name in left[0] if (least := min(each.get(name, 0) for each in left))}),
        labels=FrozenMap({key: value for key, value in sorted(common) if key != HOSTNAME}),
        taints=tuple(
            each for each in nodes[0].taints if not each.transient and all(each in node.taints for node in nodes)
        ),
        ports=tuple(sorted({port for pods in residents for pod in pods for port in pod.ports})),
    )


def shape_from_template(
    snapshot: Snapshot, resources: Resources, labels: Mapping[str, str], taints: Iterable[Taint]
) -> Shape:
    """Less the DaemonSets that would run there."""
    lasting = tuple(sorted(each for each in taints if each.effect != "PreferNoSchedule" and not each.transient))
    daemons = [each.template for each in snapshot.daemon_sets if admits(labels, lasting, each.template)]
    return Shape(
        resources=_less({"pods": _USUAL_POD_LIMIT, **resources}, daemons),
        labels=FrozenMap(labels),
        taints=lasting,
        ports=tuple(sorted({port for pod in daemons for port in pod.ports})),
    )


def admits(labels: Mapping[str, str], taints: Iterable[Taint], pod: Template) -> bool:
    return all(tolerates(pod.tolerations, taint) for taint in taints) and all(
        any(selects(term, labels) for term in selector) for selector in pod.node_selectors
    )


def _less(resources: Resources, pods: Iterable[Template]) -> Resources:
    left = Counter({name: to_units(name, amount) for name, amount in resources.items()})
    for pod in pods:
        left.subtract({name: to_units(name, amount) for name, amount in pod.requests.items()})
    return FrozenMap({name: from_units(name, units) for name, units in left.items() if units > 0})
