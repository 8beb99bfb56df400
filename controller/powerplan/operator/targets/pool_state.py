"""Put a target and its Nodes together into what control knows of a pool."""

from collections.abc import Collection
from dataclasses import replace

from powerplan.api.pool import PoolSpec
from powerplan.control.state.conditions import Condition, Finding
from powerplan.control.state.pods import Removal
from powerplan.control.state.situation import PoolState, Unseen
from powerplan.operator.kinds.table import Kind
from powerplan.operator.kinds.target import Target, written_by_us
from powerplan.operator.kubernetes.client import FIELD_MANAGER
from powerplan.placement import Node


def pool_state(
    pool: PoolSpec,
    kind: Kind,
    target: Target,
    *,
    now: float,
    nodes: Collection[Node] | None = None,
    shared_node: str | None = None,
    joined: int | None = None,
) -> PoolState | Unseen:
    """`nodes` is None without a selector. `joined` is for a kind with Machines: see `MachineLists.joined`."""
    if target.paused_until > now:
        target = replace(target, paused=f"a time to come in {kind.paused_until}")
    desired = target.desired
    if desired is None and target.autoscaled:
        desired = _replicas_with(nodes, pool) if nodes else target.ready
    if desired is None:
        return Unseen(_no_count(pool, kind, target), gone=True)
    if target.deleting:
        return Unseen(finding(pool, "Deleting", "is being deleted. Take it out of the plan."), gone=True)
    state = PoolState(
        uid=target.uid,
        desired=desired,
        current=max(desired if target.current is None else target.current, target.ready or 0) + target.leaving,
        ready=target.ready,
        unreported=target.unreported,
        confirmed=_confirmed(kind, target, has_nodes=nodes is not None),
        counts_booting=target.current is not None,
        ready_counts_draining=target.ready_counts_draining,
        leaving=target.leaving,
        leaving_may_stay=kind.removal is Removal.ITSELF,
        goes_first=_goes_first(kind, target, joined),
        least=target.least,
        most=target.most,
        rolling_out=target.rolling_out,
        written_by_us=written_by_us(target),
        other_managers=tuple(manager for manager in target.managers if manager != FIELD_MANAGER),
        write_blocked=_write_blocked(pool, kind, target),
        meter=target.meter,
    )
    if nodes is None:
        return state
    state = replace(state, nodes=_replicas_with(nodes, pool), doubt=_doubt(pool, target, nodes, shared_node))
    return state if state.doubt and not nodes else _count_nodes(state, pool, kind, nodes)


def unready_first(kind: Kind, target: Target) -> int:
    """The most that can go first. In a rollout, a scale-down is shared between the old replicas and the new."""
    if not kind.removes_unready_first or target.rolling_out or target.desired is None or target.ready is None:
        return 0
    return max(0, target.desired - target.ready)


def finding(pool: PoolSpec, reason: str, text: str, condition: Condition = Condition.TARGET_UNAVAILABLE) -> Finding:
    return Finding(condition, reason, f"Pool {pool.name}: {pool.target_ref} {text}")


def _count_nodes(state: PoolState, pool: PoolSpec, kind: Kind, nodes: Collection[Node]) -> PoolState:
    ready = sum(node.serves for node in nodes) // pool.nodes_per_replica
    leaving = sum(node.leaving for node in nodes) // pool.nodes_per_replica
    current = max(state.current, 0 if state.doubt else ready)
    if kind.current_omits_draining and state.counts_booting:
        # The count lags the Nodes. While it is above `desired`, it may still hold those that are leaving.
        current = max(current, min(state.current, state.desired) + leaving)
    if kind.current_omits_draining or not state.counts_booting:
        current = max(current, _replicas_with(nodes, pool))
    return replace(
        state,
        current=current,
        ready=ready,
        unreported=False,
        ready_counts_draining=False,
        leaving=max(0, min(leaving, current - ready)),
        # The target's own count may lag the Nodes too.
        goes_first=max(0, min(state.goes_first, state.desired - ready)),
        rolling_out=state.rolling_out or any(node.awaits_replacement for node in nodes),
    )


def _replicas_with(nodes: Collection[Node], pool: PoolSpec) -> int:
    return -(-len(nodes) // pool.nodes_per_replica)


def _goes_first(kind: Kind, target: Target, joined: int | None) -> int:
    most = unready_first(kind, target)
    if not kind.machine_label:
        return most
    return 0 if joined is None else max(0, min(most, (target.desired or 0) - joined))


def _confirmed(kind: Kind, target: Target, *, has_nodes: bool) -> bool | None:
    if target.paused or target.failed or target.autoscaled:
        return False
    # With nothing to count, the controller's word is the only sign that any machine exists.
    if kind.confirmed and not (target.reported or kind.ready or has_nodes):
        return False
    return target.confirmed


def _no_count(pool: PoolSpec, kind: Kind, target: Target) -> Finding:
    if target.autoscaled and (write_blocked := _write_blocked(pool, kind, target)):
        return write_blocked
    remedy = "Set it once."
    if kind.group == "karpenter.sh":
        remedy = "A NodePool made without it can never become static; make a new one with it."
    return finding(pool, "NoReplicas", f"has no {kind.desired}, so it cannot be scaled. {remedy}")


def _doubt(pool: PoolSpec, target: Target, nodes: Collection[Node], shared: str | None) -> Finding | None:
    if not nodes and target.ready:
        text = (
            f"reports {target.ready} ready replicas, but nodeSelector matches no Node, so no pool is scaled down. "
            "Correct it, or remove it if the Nodes are in another cluster."
        )
        return finding(pool, "NoNodes", text, Condition.NODE_SELECTOR_MISMATCH)
    if shared:
        text = f"shares Node {shared} with another pool's nodeSelector, so no pool is scaled down. Narrow one of them."
        return finding(pool, "Overlap", text, Condition.NODE_SELECTOR_MISMATCH)
    return None


def _write_blocked(pool: PoolSpec, kind: Kind, target: Target) -> Finding | None:
    if mark := target.autoscaled or target.other_scaler:
        also = f", and set {kind.desired} in the same edit," if target.desired is None else ""
        text = f"is left to another scaler, since it has {mark}. Remove that{also} to hand it over."
        return finding(pool, "ManagedByAnotherScaler", text, Condition.TARGET_CONFLICT)
    if target.paused:
        return finding(pool, "Paused", f"is paused, since it has {target.paused}. It is scaled again once resumed.")
    if target.failed:
        return finding(pool, "Failed", f"has failed, with {target.failed}. It is scaled again once that is fixed.")
    return None
