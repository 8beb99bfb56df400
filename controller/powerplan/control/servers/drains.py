"""What the pods allow: which servers can go, which pods to evict next, and which drains have left a pod waiting."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

from powerplan.control.servers.node import is_control_plane
from powerplan.placement import (
    REMOVING_TAINT,
    Ask,
    Choice,
    Hold,
    Pod,
    Snapshot,
    Taint,
    Template,
    can_hold,
    choose,
    is_drained,
    shape_of,
    to_evict,
)
from powerplan.placement.objects.taints import CORDON_TAINT

SETTLE_SECONDS = 2.0
"""For a controller to replace the last pod of a node, and for the scheduler to judge the new one."""
UNDO_SECONDS = 5.0
"""A pod may be unschedulable for a moment, such as until its volume is bound."""
UNMOUNT_SECONDS = 60.0
"""The longest wait for a drained node's volumes, since a DaemonSet's are never unmounted."""
_SLOW_DRAIN_SECONDS = 30.0
_MOST_RETURNS = 1
"""A scheduler that is behind may put a pod on a node that has just been cordoned."""
_SCHEDULING_SECONDS = 1.0
_OPERATOR_LABEL = "app.kubernetes.io/name", "powerplan"
_OPERATOR_RUNS_HERE = "OperatorRunsHere", "the operator runs on it"

Residents = Mapping[str, tuple[Template, int]]
"""By UID, each pod that a drain has seen on its node, and how often its like had come there after the cordon."""


@dataclass(frozen=True, kw_only=True)
class Request:
    closed: Mapping[str, float]
    """The servers that are draining or powering off, and since when."""
    draining: frozenset[str]
    candidates: Mapping[str, float]
    """With their wear."""
    count: int
    dark: frozenset[str] = frozenset()
    """Servers that are off, whatever their Nodes still say."""
    mounted: frozenset[str] = frozenset()
    """Those of `closed` that still have volumes in use."""

    def __bool__(self) -> bool:
        return bool(self.closed or self.count)


@dataclass(frozen=True, kw_only=True)
class Operator:
    """Where this process runs."""

    namespace: str = ""
    pod: str = ""
    node: str | None = None


@dataclass(frozen=True, kw_only=True)
class Verdict:
    doubt: str | None = None
    """Why the pods could not be judged."""
    going: tuple[str, ...] = ()
    evict: Mapping[str, Sequence[Pod]] = field(default_factory=dict)
    empty: frozenset[str] = frozenset()
    """Drained, and no pod waits that they could take."""
    missed: frozenset[str] = frozenset()
    """Drains that are to be undone for a pod that waits."""
    refilled: frozenset[str] = frozenset()
    """Drains that are to be undone, since a pod that is evicted comes back."""
    holds: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    """A reason and a message, by server."""
    unbound_since: Mapping[str, float] = field(default_factory=dict)
    drained_since: Mapping[str, float] = field(default_factory=dict)
    residents: Mapping[tuple[str, float], Residents] = field(default_factory=dict)
    """These three are for the next survey. Without them it waits longer, and undoes more."""


def survey(snapshot: Snapshot, requests: Sequence[Request], operator: Operator, before: Verdict) -> Verdict:
    """For all pools together, since their pods compete for the same room."""
    snapshot = _as_it_will_be(snapshot, {name for each in requests for name in each.dark})
    now, own = snapshot.now, _operator_nodes(snapshot, operator)
    closed = {name: since for each in requests for name, since in each.closed.items() if name in snapshot.nodes}
    unbound_since = {pod.uid: before.unbound_since.get(pod.uid, now) for pod in snapshot.unbound}
    drained_since = {name: before.drained_since.get(name, now) for name in closed if is_drained(snapshot, name)}
    waiting = {name: _waiting_for(snapshot, name, since, unbound_since) for name, since in closed.items()}
    draining = {name for each in requests for name in each.draining if name in closed}
    left = {(name, closed[name]): to_evict(snapshot, name) for name in draining}
    residents = {drain: _with_newcomers(before.residents.get(drain), pods) for drain, pods in left.items()}
    refilled = frozenset(
        name for (name, _), seen in residents.items() if any(n > _MOST_RETURNS for _, n in seen.values())
    )
    blocked = own | refilled | {name for name, pods in waiting.items() if pods}
    may_go_on, choice = _choose(snapshot, draining - blocked, requests, own)
    holds = _slow_drains(snapshot, {name: closed[name] for name in draining})
    holds |= {hold.node: (hold.reason, hold.message) for hold in choice.holds}
    holds |= {name: ("PodsWaiting", f"pod {pods[0].key} has no node") for name, pods in waiting.items() if pods}
    holds |= dict.fromkeys(own, _OPERATOR_RUNS_HERE)
    allowed = may_go_on | (closed.keys() - draining - blocked)
    settle = {name: UNMOUNT_SECONDS for each in requests for name in each.mounted}
    return Verdict(
        going=() if any(waiting.values()) else tuple(name for names in choice.going for name in names),
        evict={name: pods for name in may_go_on if (pods := left[name, closed[name]])},
        empty=frozenset(
            name for name in allowed if now >= drained_since.get(name, now) + settle.get(name, SETTLE_SECONDS)
        ),
        missed=frozenset(
            name for name, pods in waiting.items() if any(now >= unbound_since[pod.uid] + UNDO_SECONDS for pod in pods)
        ),
        refilled=refilled,
        holds=holds,
        unbound_since=unbound_since,
        drained_since=drained_since,
        residents=residents,
    )


def never_stopped(snapshot: Snapshot, servers: Collection[str], operator: Operator) -> tuple[Hold, ...]:
    """What a plan must know of a pool's own rules, beyond those of placement."""
    reasons = dict.fromkeys(_operator_nodes(snapshot, operator), _OPERATOR_RUNS_HERE)
    control_plane = (name for name in servers if is_control_plane(snapshot.nodes[name]))
    reasons |= dict.fromkeys(control_plane, ("ControlPlane", "it is a control-plane node"))
    return tuple(Hold(name, None, *reasons[name]) for name in servers if name in reasons)


def _as_it_will_be(snapshot: Snapshot, dark: set[str]) -> Snapshot:
    """A Node says Ready for most of a minute after its server has gone off. The pods of a plan's drain need room."""
    stale = (node for name in dark if (node := snapshot.nodes.get(name)) and node.ready)
    tainted = (node for node in snapshot.nodes.values() if node.removing is not None)
    down = {node.name: replace(node, leaving=True, serves=False) for node in tainted}
    down |= {node.name: replace(node, ready=False, serves=False) for node in stale}
    return snapshot.updated(down)


def _with_newcomers(seen: Residents | None, pods: Sequence[Pod]) -> Residents:
    if seen is None:
        return {pod.uid: (pod.template, 0) for pod in pods}
    here = {pod.uid for pod in pods}
    gone = {template: returns for uid, (template, returns) in seen.items() if uid not in here}
    return {**seen, **{pod.uid: (pod.template, gone.get(pod.template, 0) + 1) for pod in pods if pod.uid not in seen}}


def _slow_drains(snapshot: Snapshot, drains: Mapping[str, float]) -> dict[str, tuple[str, str]]:
    slow = (name for name, since in drains.items() if snapshot.now >= since + _SLOW_DRAIN_SECONDS)
    pods = ((name, pod) for name in slow for pod in snapshot.pods_on(name) if not pod.template.per_node)
    return {name: ("PodRemains", f"pod {pod.key} has not gone yet") for name, pod in pods}


def _operator_nodes(snapshot: Snapshot, operator: Operator) -> set[str]:
    key, value = _OPERATOR_LABEL
    near = (pod for pod in snapshot.pods if pod.namespace == operator.namespace and not pod.finished)
    replicas = (pod.node for pod in near if pod.name == operator.pod or pod.template.labels.get(key) == value)
    return {name for name in (operator.node, *replicas) if name}


def _waiting_for(snapshot: Snapshot, node: str, since: float, unbound_since: Mapping[str, float]) -> list[Pod]:
    """The pods that have come to wait since `node` was closed, and that it could take."""
    slow = snapshot.now - _SCHEDULING_SECONDS
    new = [pod for pod in snapshot.unbound if unbound_since[pod.uid] >= since]
    stuck = [pod for pod in new if pod.unschedulable or unbound_since[pod.uid] <= slow]
    if not stuck or (shape := shape_of(snapshot, [node])) is None:
        return stuck
    shape = replace(shape, labels=snapshot.nodes[node].labels)
    fits = {template: can_hold(snapshot, shape, template) for template in {pod.template for pod in stuck}}
    return [pod for pod in stuck if fits[pod.template]]


def _choose(
    snapshot: Snapshot, draining: set[str], requests: Sequence[Request], own: Collection[str]
) -> tuple[set[str], Choice]:
    """The drains that may go on, which get their room first, and for each request the servers that may follow."""
    asks = [
        Ask([name for name in each.candidates if name not in own], each.count, must_empty=True, rank=each.candidates)
        for each in requests
        if each.count
    ]
    holds: tuple[Hold, ...] = ()
    while True:
        choice = choose(_as_tainted(snapshot, draining), [Ask(sorted(draining), len(draining), must_empty=True), *asks])
        holds += choice.holds
        if len(choice.going[0]) == len(draining):
            return draining, Choice(choice.going[1:], holds)
        # Placement has counted on the room of those that it held, but they stay cordoned.
        draining = set(choice.going[0])


def _as_tainted(snapshot: Snapshot, names: Collection[str]) -> Snapshot:
    """Placement knows a node that is being emptied by our taint, and would take a cordon for somebody else's."""
    if not names:
        return snapshot
    nodes = dict(snapshot.nodes)
    for name in names:
        taints = (*(each for each in nodes[name].taints if each.key != CORDON_TAINT), Taint(REMOVING_TAINT))
        nodes[name] = replace(nodes[name], cordoned=False, serves=nodes[name].ready, taints=taints)
    return replace(snapshot, nodes=nodes)
