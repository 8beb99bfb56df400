"""The Nodes that a pod can count on, which are fewer than those that say they are Ready."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from powerplan.api.pods import BASE_RESOURCES
from powerplan.api.pool import PoolSpec
from powerplan.api.server_pool import DRAINING_STATE, FAILED_STATE, LEAVE_ALONE_ANNOTATION
from powerplan.control.state.pods import PoolNodes, Removal
from powerplan.control.state.situation import PoolState
from powerplan.placement import REMOVING_TAINT, Node, Snapshot, Taint, as_new, switched_on
from powerplan.placement.objects.taints import CORDON_TAINT

_ALIKE = 1.25


def open_to_pods(snapshot: Snapshot, pools: Sequence[PoolNodes], draining: Collection[str] = ()) -> Snapshot:
    """`draining` are the Nodes that this plan can still keep. Others with our taint are given up, or another plan's."""
    nodes = snapshot.nodes
    leaving = {name for name, node in nodes.items() if node.removing is not None and name not in draining}
    leaving |= {name for name, node in nodes.items() if node.power_state == DRAINING_STATE}
    for pool in pools:
        leaving |= pool.leaving
        if pool.removal is Removal.ITSELF:
            leaving |= {name for name in pool.nodes if name in nodes and nodes[name].cordoned}
    starting = {name for pool in pools for name in pool.starting}
    # The taint outlasts the cordon for a moment.
    starting |= {name for name, node in nodes.items() if node.serves and Taint(CORDON_TAINT) in node.taints}
    closed = {
        name: replace(nodes[name], serves=False, leaving=nodes[name].leaving or name in leaving)
        for name in (leaving | starting) & nodes.keys()
    }
    return snapshot.updated(closed)


def with_drain_undone(snapshot: Snapshot) -> Snapshot:
    """Of an `open_to_pods` one. A pod that a Node being drained could take is a reason to keep it, not to order one."""
    draining = {name: node for name, node in snapshot.nodes.items() if node.removing is not None and not node.leaving}
    if not draining:
        return snapshot
    opened = {
        name: replace(node, taints=tuple(taint for taint in node.taints if taint.key != REMOVING_TAINT))
        for name, node in draining.items()
    }
    pods = [pod for pod in snapshot.pods if not (pod.terminating and pod.node in draining)]
    return replace(snapshot, nodes={**snapshot.nodes, **opened}, pods=pods)


def staying_nodes(snapshot: Snapshot, pool: PoolNodes) -> list[Node]:
    nodes = (snapshot.nodes.get(name) for name in pool.nodes if name not in pool.leaving)
    return [node for node in nodes if node and not node.leaving]


def servers_to_start(snapshot: Snapshot, pool: PoolNodes) -> list[Node] | None:
    """The very Nodes that a rise in the count can bring. None for a pool that makes new ones."""
    if pool.removal is not Removal.ITSELF:
        return None
    idle = (node for name in pool.nodes if (node := snapshot.nodes.get(name)) and not node.serves)
    return [as_new(snapshot, switched_on(node, pool.shape)) for node in idle if _may_come(node, pool)]


def _may_come(node: Node, pool: PoolNodes) -> bool:
    if node.cordoned:
        return node.power_state not in (None, FAILED_STATE) and node.keep_mark != LEAVE_ALONE_ANNOTATION
    # One that is on and takes no pods for any other reason is not brought by a higher count.
    return node.ready and (node.name in pool.starting or Taint(CORDON_TAINT) in node.taints)


def is_of_one_size(snapshot: Snapshot, pool: PoolNodes) -> bool:
    nodes = [node for node in staying_nodes(snapshot, pool) if node.allocatable]
    sizes = ([node.allocatable.get(name, 0.0) for node in nodes] for name in BASE_RESOURCES)
    return all(max(each) <= _ALIKE * min(each) for each in sizes if each)


def surplus(spec: PoolSpec, state: PoolState, snapshot: Snapshot, pool: PoolNodes) -> int:
    """The Nodes that the target has yet to pick, to come down to its count."""
    by_nodes = sum(node.serves for node in staying_nodes(snapshot, pool))
    picked = max(state.leaving * spec.nodes_per_replica, len(pool.nodes) - len(staying_nodes(snapshot, pool)))
    by_count = 0 if pool.removal is Removal.ITSELF else state.current * spec.nodes_per_replica - picked
    return max(0, max(by_nodes, by_count) - state.desired * spec.nodes_per_replica)
