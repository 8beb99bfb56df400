"""Empty the Nodes of a scale-down before the count is lowered, so that one which goes wrong can still be undone.

A drain is a set of Nodes that are tainted, emptied and given up together. It lives in memory alone: a new process lifts
the taints that it finds, and chooses again.
"""

import asyncio
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from powerplan.control.pod_guard import Selection, open_to_pods, select
from powerplan.control.state.situation import Situation
from powerplan.control.tracking.pools import Write
from powerplan.operator.clock import elapsed
from powerplan.operator.cluster import Cluster
from powerplan.operator.kubernetes.client import ApiError
from powerplan.operator.reconcile.pods.evicted import Evicted
from powerplan.operator.reconcile.pods.observer import View
from powerplan.placement import Pod, Snapshot, is_drained, to_evict

MOST_EMPTY, MOST_WITH_PODS = 100, 10
"""Nodes in one drain."""


@dataclass(frozen=True)
class Undo:
    why: str
    spare: tuple[str, ...] = ()
    """The Nodes that are not to be drained again soon."""


@dataclass(kw_only=True)
class Drain:
    nodes: dict[int, tuple[str, ...]]
    """By the pool's place in the spec."""
    was: Mapping[int, int]
    """The pools' counts when it began. Once one has changed, its Nodes may have been spent."""
    scope: str
    deadline: float
    failing_since: float | None = None
    _evicted: Evicted = field(default_factory=Evicted)

    @property
    def names(self) -> set[str]:
        return {name for names in self.nodes.values() for name in names}

    @property
    def disturbed(self) -> set[str]:
        """The Nodes from which it has evicted a pod."""
        return self._evicted.nodes

    def keep_within(self, downs: Mapping[int, Write]) -> None:
        """The gate may come to allow fewer. The Nodes that disturb least are first."""
        allowed = {index: down.was - down.replicas for index, down in downs.items() if down.was == self.was.get(index)}
        self.nodes = {index: names[: allowed[index]] for index, names in self.nodes.items() if index in allowed}

    async def advance(self, cluster: Cluster, situation: Situation, view: View) -> bool | Undo:
        """Whether the Nodes are empty, and their pods have found other places. Raises ApiError."""
        view = replace(view, snapshot=open_to_pods(view.snapshot, view.pools, self.names))
        snapshot = view.snapshot
        if lifted := [name for name in self.names if name not in snapshot.nodes or not snapshot.nodes[name].removing]:
            return Undo(f"Node {lifted[0]} has gone, or its taint was lifted by somebody else", spare=tuple(lifted))
        # The scheduler may know something that placement does not, which may hold for any Node of these pools.
        all_nodes = tuple(name for index in self.nodes for name in view.pools[index].nodes)
        fate = await asyncio.to_thread(self._evicted.follow, snapshot, self.names, elapsed())
        if fate.unplaced:
            return Undo(f"pod {fate.unplaced.key} found no other Node", spare=all_nodes)
        if fate.returned:
            return Undo(f"pod {fate.returned.key} came straight back", spare=(fate.returned.node or "",))
        full = tuple(name for name in self.names if not is_drained(snapshot, name))
        pods = {name: to_evict(snapshot, name) for name in full}
        # One that has been evicted takes its grace period, however long. Another Node would be no quicker.
        if elapsed() > self.deadline and (stays := next((pod for each in pods.values() for pod in each), None)):
            return Undo(f"pod {stays.key} could not be evicted within provisionTimeout", spare=all_nodes)
        waits = fate.homeless or (not any(pods.values()) if full else fate.missing)
        if waits and not snapshot.waiting:
            return False
        if objection := await asyncio.to_thread(self._objection, situation, view):
            return Undo(objection, spare=all_nodes if fate.homeless else ())
        if waits:
            return False
        refusals = await asyncio.gather(*(self._evict(cluster, each) for each in pods.values()))
        return next(filter(None, refusals), not full)

    async def _evict(self, cluster: Cluster, pods: list[Pod]) -> Undo | None:
        for pod in pods:
            try:
                if await cluster.evict(pod):
                    self._evicted.add(pod)
            except ApiError as error:
                if error.passing:
                    self._evicted.add(pod)  # It may have taken effect.
                    return None
                return Undo(f"the eviction of pod {pod.key} was refused ({error})", spare=(pod.node or "",))
        return None

    def _objection(self, situation: Situation, view: View) -> str | None:
        """Why the Nodes can no longer go. Budgets are left to the Eviction API: the drain itself uses them up."""
        budgets = [replace(each, allowed=len(view.snapshot.pods), stale=False) for each in view.snapshot.budgets]
        downs = {index: len(names) for index, names in self.nodes.items()}
        selection = select(situation, replace(view.snapshot, budgets=budgets), view.pools, downs)
        if not (kept := self.names - {name for each in selection.going.values() if each.drain for name in each.nodes}):
            return None
        reasons = (hold for holds in selection.holds.values() for hold in holds if hold.node in kept)
        return next((hold.message for hold in reasons), f"Node {min(kept)} must stay")


def nodes_to_drain(selection: Selection, snapshot: Snapshot) -> dict[int, tuple[str, ...]]:
    """Empty Nodes go by themselves, and do not wait for the slowest pod of another."""
    chosen = [(index, name) for index, going in selection.going.items() if going.drain for name in going.nodes]
    empty = [(index, name) for index, name in chosen if is_drained(snapshot, name)]
    nodes: dict[int, tuple[str, ...]] = {}
    for index, name in empty[:MOST_EMPTY] or chosen[:MOST_WITH_PODS]:
        nodes[index] = (*nodes.get(index, ()), name)
    return nodes
