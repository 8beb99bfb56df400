"""What a new node of a pool will offer to pods."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from powerplan.api.base import Json
from powerplan.placement.objects.node import Node
from powerplan.placement.objects.reading import FrozenMap, read_labels
from powerplan.placement.objects.requests import USUAL_POD_LIMIT, Resources, from_units, to_units
from powerplan.placement.objects.selectors import HOSTNAME, selects
from powerplan.placement.objects.taints import Taint, read_taints, tolerates
from powerplan.placement.objects.template import Port, Template
from powerplan.placement.snapshot import Snapshot

_MOST_VALUES = 16


@dataclass(frozen=True, kw_only=True, slots=True)
class Shape:
    resources: Resources
    """Allocatable, less what DaemonSets and mirror pods request."""
    labels: Mapping[str, str] = field(default_factory=FrozenMap)
    varied: Mapping[str, tuple[str, ...]] = field(default_factory=FrozenMap)
    """Labels that all its nodes have with unlike values, such as the zone. With no values, each node has its own."""
    taints: tuple[Taint, ...] = ()
    ports: tuple[Port, ...] = ()
    """Those that DaemonSets and mirror pods take."""
    attach_limits: Mapping[str, int] = field(default_factory=FrozenMap)

    def to_json(self) -> Json:
        return {
            "resources": dict(self.resources),
            "labels": dict(self.labels),
            "varied": {key: list(values) for key, values in self.varied.items()},
            "taints": [taint._asdict() for taint in self.taints],
            "ports": [port._asdict() for port in self.ports],
            "attachLimits": dict(self.attach_limits),
        }

    @classmethod
    def from_json(cls, body: Json) -> "Shape":
        return cls(
            resources=FrozenMap({name: float(amount) for name, amount in body["resources"].items()}),
            labels=read_labels(body.get("labels")),
            varied=FrozenMap({key: tuple(values) for key, values in (body.get("varied") or {}).items()}),
            taints=read_taints(body.get("taints")),
            ports=tuple(Port(**port) for port in body.get("ports") or ()),
            attach_limits=FrozenMap(body.get("attachLimits") or {}),
        )

    @property
    def variants(self) -> int:
        return max((1, *map(len, self.varied.values())))

    def labels_of(self, name: str, variant: int) -> Mapping[str, str]:
        varied = {key: values[variant % len(values)] if values else name for key, values in self.varied.items()}
        return {**varied, **self.labels, HOSTNAME: name}

    def node(self, name: str, variant: int = 0) -> Node:
        return Node(
            name=name,
            labels=self.labels_of(name, variant),
            allocatable=self.resources,
            taints=self.taints,
            ports=self.ports,
            attach_limits=self.attach_limits,
        )


def shape_of(snapshot: Snapshot, node_names: Iterable[str]) -> Shape | None:
    """What all of these nodes have. Those that serve speak for the rest, which may not have all their devices yet."""
    known = [node for name in node_names if (node := snapshot.nodes.get(name)) and node.allocatable]
    if not (nodes := [node for node in known if node.serves] or known):
        return None
    residents = [tuple(pod.template for pod in snapshot.pods_on(node.name) if pod.template.per_node) for node in nodes]
    # Thousands of nodes are of a few sorts.
    sorts = dict.fromkeys(zip((FrozenMap(node.allocatable) for node in nodes), residents, strict=True))
    left = [_less(allocatable, pods) for allocatable, pods in sorts]
    labels, varied = _labels(nodes)
    return Shape(
        resources=FrozenMap(
            {name: min(each[name] for each in left) for name in left[0] if all(name in each for each in left)}
        ),
        labels=labels,
        varied=varied,
        taints=tuple(
            each for each in nodes[0].taints if not each.transient and all(each in node.taints for node in nodes)
        ),
        ports=tuple(sorted({port for _, pods in sorts for pod in pods for port in pod.ports})),
        attach_limits=_attach_limits(snapshot, {node.name for node in nodes}),
    )


def switched_on(node: Node, usual: Shape | None) -> Node:
    """A server as it will be. A device that it had comes back in the usual amount, or at least once."""
    devices = {name: usual.resources.get(name, 1.0) if usual else 1.0 for name in node.dormant}
    return replace(node, serves=True, allocatable=FrozenMap({**node.allocatable, **devices}))


def as_new(snapshot: Snapshot, node: Node) -> Node:
    """With only the pods that every node has. Those of a server that is off may have been deleted."""
    bare = shape_from_template(snapshot, node.allocatable, node.labels, node.taints)
    own = _less(node.allocatable, (pod.template for pod in snapshot.pods_on(node.name) if pod.template.per_node))
    resources = FrozenMap({name: min(amount, own.get(name, 0.0)) for name, amount in bare.resources.items()})
    shape = replace(bare, resources=resources, attach_limits=_attach_limits(snapshot, {node.name}))
    return replace(shape.node(node.name), labels=node.labels)


def _labels(nodes: Sequence[Node]) -> tuple[Mapping[str, str], Mapping[str, tuple[str, ...]]]:
    common, varied = FrozenMap[str](), FrozenMap[tuple[str, ...]]()
    for key in sorted(set(nodes[0].labels).intersection(*(node.labels for node in nodes)) - {HOSTNAME}):
        values = sorted({node.labels[key] for node in nodes})
        named_after_node = all(node.labels[key] == node.name for node in nodes)
        if named_after_node or (len(values) == len(nodes) > 2 and not key.endswith("zone")):
            varied[key] = ()
        elif len(values) > 1:
            varied[key] = tuple(values[:_MOST_VALUES])
        else:
            common[key] = values[0]
    return common, varied


def _attach_limits(snapshot: Snapshot, nodes: set[str]) -> Mapping[str, int]:
    limits = {limit for each in snapshot.attach_limits if each.node in nodes for limit in each.by_driver.items()}
    return FrozenMap(sorted(limits, reverse=True))  # The lowest of each driver comes last, and stays.


def shape_from_template(
    snapshot: Snapshot, resources: Resources, labels: Mapping[str, str], taints: Iterable[Taint]
) -> Shape:
    """Less the DaemonSets that would run there."""
    lasting = tuple(sorted(each for each in taints if each.effect != "PreferNoSchedule" and not each.transient))
    daemons = [each.template for each in snapshot.daemon_sets if admits(labels, lasting, each.template)]
    return Shape(
        resources=_less({"pods": USUAL_POD_LIMIT, **resources}, daemons),
        labels=FrozenMap(labels),
        taints=lasting,
        ports=tuple(sorted({port for pod in daemons for port in pod.ports})),
    )


def admits(labels: Mapping[str, str], taints: Iterable[Taint], pod: Template) -> bool:
    return all(tolerates(pod.tolerations, taint) for taint in taints) and all(
        any(selects(term, labels) for term in selector) for selector in (*pod.node_selectors, *pod.volume_selectors)
    )


def _less(resources: Resources, pods: Iterable[Template]) -> Resources:
    left = {name: to_units(name, amount) for name, amount in resources.items()}
    for pod in pods:
        for name in pod.requests.keys() & left.keys():
            left[name] -= to_units(name, pod.requests[name])
    return FrozenMap(
        {name: from_units(name, max(units, 0)) for name, units in left.items() if units > 0 or name == "pods"}
    )
