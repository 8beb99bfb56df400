"""Placement by requests, taints and node selectors alone."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from powerplan.placement.objects.node import Node
from powerplan.placement.objects.pod import Pod
from powerplan.placement.objects.template import Template
from powerplan.placement.shapes import Shape, _less, admits
from powerplan.placement.snapshot import Snapshot


@dataclass(frozen=True, slots=True)
class Ask:
    nodes: Collection[str]
    count: int
    any_node: bool = False
    must_empty: bool = False
    together: int = 1
    rank: Mapping[str, float] | None = None
    """The lowest goes first."""


@dataclass(frozen=True, slots=True)
class Hold:
    node: str
    pod: Pod | None
    reason: str
    message: str


@dataclass(frozen=True, slots=True)
class Choice:
    going: tuple[tuple[str, ...], ...]
    holds: tuple[Hold, ...]


@dataclass(frozen=True, slots=True)
class Offer:
    shape: Shape | None
    coming: int = 0
    room: int = 0
    cost: float = 1.0
    last_resort: bool = False


NO_POOL_FITS = "NoPoolFits"
POOLS_FULL = "PoolsFull"


@dataclass(frozen=True, slots=True)
class Stranded:
    pod: Pod
    reason: str
    message: str


@dataclass(frozen=True, slots=True)
class Orders:
    new: tuple[int, ...]
    awaited: tuple[int, ...]
    stranded: tuple[Stranded, ...]


Workload = Sequence[tuple[Template, int]]


def _place(snapshot: Snapshot, pods: Iterable[Pod], nodes: Iterable[Node]) -> dict[str, str]:
    free = {n.name: (n, _less(n.allocatable, (p.template for p in snapshot.pods_on(n.name)))) for n in nodes}
    placed = {}
    for pod in pods:
        needs = pod.template
        fitting = [
            (node, left)
            for node, left in free.values()
            if admits(node.labels, node.taints, needs) and all(left.get(k, 0) >= v for k, v in needs.requests.items())
        ]
        if fitting:
            node, left = max(fitting, key=lambda each: each[1].get("cpu", 0))
            free[node.name], placed[pod.key] = (node, _less(left, [needs])), node.name
    return placed


def to_evict(snapshot: Snapshot, node: str) -> list[Pod]:
    pods = [pod for pod in snapshot.pods_on(node) if not pod.template.per_node and not pod.terminating]
    return sorted(pods, key=lambda pod: -pod.template.requests.get("cpu", 0))


def is_drained(snapshot: Snapshot, node: str) -> bool:
    return all(pod.template.per_node for pod in snapshot.pods_on(node))


def choose(snapshot: Snapshot, asks: Sequence[Ask]) -> Choice:
    going: list[list[str]] = []
    holds = []
    for ask in asks:
        going.append([])
        known = [snapshot.nodes[name] for name in ask.nodes if name in snapshot.nodes]
        for node in sorted(known, key=lambda n: (n.removing is None, len(to_evict(snapshot, n.name)))):
            if len(going[-1]) < ask.count:
                gone = {node.name, *(name for each in going for name in each)}
                pods = [pod for name in gone for pod in to_evict(snapshot, name)]
                placed = _place(snapshot, pods, (n for n in snapshot.nodes.values() if n.serves and n.name not in gone))
                if stuck := next((pod for pod in pods if pod.key not in placed or pod.template.keep_mark), None):
                    holds.append(Hold(node.name, stuck, "NoRoom", f"pod {stuck.key} cannot move"))
                else:
                    going[-1].append(node.name)
    return Choice(tuple(map(tuple, going)), tuple(holds))


def schedule(snapshot: Snapshot) -> dict[str, str]:
    return _place(snapshot, snapshot.unbound, (node for node in snapshot.nodes.values() if node.serves))


def without(snapshot: Snapshot, nodes: Collection[str]) -> Snapshot:
    pods = [replace(pod, node=None) if pod.node in nodes else pod for pod in snapshot.pods]
    after = replace(snapshot, nodes={k: v for k, v in snapshot.nodes.items() if k not in nodes}, pods=pods)
    placed = schedule(after)
    return replace(after, pods=[replace(pod, node=placed[pod.key]) if pod.key in placed else pod for pod in pods])


def with_nodes(snapshot: Snapshot, shape: Shape, count: int) -> Snapshot:
    names = [f"new-{len(snapshot.nodes) + n}" for n in range(count)]
    return replace(snapshot, nodes={**snapshot.nodes, **{name: shape.node(name) for name in names}})


def order_for(snapshot: Snapshot, offers: Sequence[Offer]) -> Orders:
    used, stranded = [0] * len(offers), []
    ranked = sorted(range(len(offers)), key=lambda i: (not offers[i].coming, offers[i].last_resort, offers[i].cost))
    for pod in snapshot.waiting:
        if pod.key not in schedule(snapshot):
            able = [(i, s) for i in ranked if (s := offers[i].shape) and can_hold(snapshot, s, pod.template)]
            if open_ := [(i, shape) for i, shape in able if used[i] < offers[i].coming + offers[i].room]:
                used[open_[0][0]] += 1
                snapshot = with_nodes(snapshot, open_[0][1], 1)
            else:
                stranded.append(Stranded(pod, POOLS_FULL if able else NO_POOL_FITS, f"pod {pod.key} has no pool"))
    awaited = tuple(min(n, offer.coming) for n, offer in zip(used, offers, strict=True))
    return Orders(tuple(n - a for n, a in zip(used, awaited, strict=True)), awaited, tuple(stranded))


def workload(snapshot: Snapshot) -> Workload:
    live = (pod.template for pod in snapshot.pods if not (pod.finished or pod.gated or pod.terminating))
    return list(Counter(each for each in live if not each.per_node and not each.expendable).items())


def can_hold(snapshot: Snapshot, shape: Shape, template: Template) -> bool:
    fits = all(shape.resources.get(name, 0) >= amount for name, amount in template.requests.items())
    return fits and admits(shape.labels, shape.taints, template)


def nodes_needed(snapshot: Snapshot, shape: Shape, workload: Workload) -> float:
    return sum(
        count / min(shape.resources[name] // amount for name, amount in template.requests.items())
        for template, count in workload
        if can_hold(snapshot, shape, template)
    )
