"""Which Nodes are a pool's, and which of them its target would remove."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from powerplan.api.pool import PoolSpec
from powerplan.control.servers.node import is_reserved
from powerplan.control.state.conditions import Condition, Finding
from powerplan.control.state.pods import PoolNodes, Removal
from powerplan.operator.cluster.nodes import Node, selects
from powerplan.operator.kinds.machine import Machine
from powerplan.operator.kinds.table import Kind
from powerplan.operator.kinds.target import Target
from powerplan.operator.kubernetes.client import ApiError
from powerplan.operator.targets.pool_state import finding

_LASTING = (403, 404)
_ELSEWHERE = "If its Nodes are in another cluster, name that cluster's kubeconfig in spec.pods.kubeconfigSecretRef."


@dataclass(frozen=True, kw_only=True)
class Evidence:
    pool: PoolSpec
    kind: Kind
    target: Target
    selector: Mapping[str, str] | None = None
    machines: Sequence[Machine] | ApiError = ()
    """Its own, or why they are not known."""
    may_mark: bool = True
    in_workload_cluster: bool = False


def find_members(evidence: Evidence, nodes: Mapping[str, Node]) -> PoolNodes:
    """All but the shape."""
    kind, target, machines = evidence.kind, evidence.target, evidence.machines
    if kind.node_names or target.provider_ids:
        found = _listed(evidence, nodes)
    elif not isinstance(machines, ApiError) and any(machine.node for machine in machines):
        found = _of_machines(evidence, machines, nodes)
    elif isinstance(machines, ApiError) and machines.status not in _LASTING:
        found = PoolNodes(doubt=_no_way(evidence))  # A selector would not show the marks that they may carry.
    elif selector := evidence.selector:
        found = PoolNodes(nodes=tuple(name for name, node in nodes.items() if selects(selector, node)))
    else:
        found = PoolNodes(doubt=_no_way(evidence))
    if not isinstance(machines, ApiError):
        found = replace(
            found, marked={each.node: each.ours for each in machines if each.node and each.ours is not None}
        )
    return replace(
        found,
        nodes=tuple(sorted(found.nodes)),
        removal=_removal(evidence),
        doubt=found.doubt or _too_few(evidence, len(found.nodes)),
    )


def without_overlap(pools: Sequence[PoolSpec], found: Sequence[PoolNodes]) -> tuple[PoolNodes, ...]:
    """A Node that two pools claim would be counted twice."""
    claims = Counter(name for each in found for name in each.nodes)

    def checked(pool: PoolSpec, members: PoolNodes) -> PoolNodes:
        if members.doubt or not (shared := next((name for name in members.nodes if claims[name] > 1), None)):
            return members
        text = f"shares Node {shared} with another pool. Narrow the nodeSelector that matches it wrongly."
        return replace(members, doubt=_doubt(pool, "Overlap", text))

    return tuple(map(checked, pools, found))


def _doubt(pool: PoolSpec, reason: str, text: str) -> Finding:
    return finding(pool, reason, text, Condition.PODS_UNAVAILABLE)


def _listed(evidence: Evidence, nodes: Mapping[str, Node]) -> PoolNodes:
    target = evidence.target
    if evidence.kind.removal is Removal.ITSELF and evidence.in_workload_cluster:
        text = "has its Nodes in the operator's own cluster. Move it to a plan without kubeconfigSecretRef."
        return PoolNodes(doubt=_doubt(evidence.pool, "NodesElsewhere", text))
    listed = (
        name for name, node in nodes.items() if name in target.node_names or node.provider_id in target.provider_ids
    )
    if evidence.kind.removal is Removal.ITSELF:
        listed = (name for name in listed if not is_reserved(nodes[name]))
    return PoolNodes(nodes=tuple(listed))


def _of_machines(evidence: Evidence, machines: Sequence[Machine], nodes: Mapping[str, Node]) -> PoolNodes:
    named = {machine.node: machine for machine in machines if machine.node in nodes and machine.node}
    ours = {name: machine for name, machine in named.items() if is_node_of(machine, nodes[name])}
    found = PoolNodes(
        nodes=tuple(ours),
        leaving=frozenset(name for name, machine in ours.items() if machine.deleting),
        preferred=frozenset(name for name, machine in ours.items() if machine.goes_early and not machine.deleting),
    )
    # The name of a Node that has gone may be a newer Machine's by now.
    if stranger := next((each for name, each in named.items() if name not in ours and not each.deleting), None):
        text = f"has Machine {stranger.name}, but the Node named {stranger.node} is another machine's. {_ELSEWHERE}"
        return replace(found, doubt=_doubt(evidence.pool, "NodesElsewhere", text))
    return found


def is_node_of(machine: Machine, node: Node) -> bool:
    """A Node that registers again has a new UID, so the provider's ID counts for more."""
    if machine.provider_id and (node.provider_id or not machine.node_uid):
        return machine.provider_id == node.provider_id
    return machine.node_uid in (None, "", node.uid)


def _no_way(evidence: Evidence) -> Finding | None:
    pool, target, machines = evidence.pool, evidence.target, evidence.machines
    if not (target.desired or target.current or target.ready):
        return None
    if isinstance(machines, ApiError):
        remedy = " Grant the operator list, watch and patch on them, or give the pool a nodeSelector."
        text = f"has Nodes that are not known, since its Machines cannot be read ({machines})."
        return _doubt(pool, "MachinesUnreadable", text + remedy * (machines.status in _LASTING))
    if evidence.kind.has_machines or evidence.kind.provider_ids:
        return None  # None has joined yet, unless the target says otherwise.
    return _doubt(pool, "NoNodeSelector", "does not say which Nodes are its own. Give the pool a nodeSelector.")


def _too_few(evidence: Evidence, found: int) -> Finding | None:
    # The ready count lags a scale-down.
    ready = min(evidence.target.ready or 0, evidence.target.desired or 0)
    if found >= ready * evidence.pool.nodes_per_replica:
        return None
    remedy = "Check the pool's nodeSelector. " if evidence.pool.node_selector else ""
    remedy += "Check that the kubeconfig is that of its cluster." if evidence.in_workload_cluster else _ELSEWHERE
    return _doubt(evidence.pool, "NodesNotFound", f"has {ready} ready replicas, but {found} Nodes are found. {remedy}")


def _removal(evidence: Evidence) -> Removal:
    removal, target, machines = evidence.kind.removal, evidence.target, evidence.machines
    if evidence.pool.nodes_per_replica > 1:
        return Removal.ANY
    if removal is not Removal.MARKED:
        return removal
    if isinstance(machines, ApiError) or not any(machine.node for machine in machines):
        return Removal.ANY
    # A mark orders the Machines of one MachineSet, and a scale-down is shared among the sets.
    one_set = len({machine.owner for machine in machines if not machine.deleting}) <= 1 and not target.rolling_out
    return removal if one_set and evidence.may_mark and not target.ignores_marks else Removal.ANY
