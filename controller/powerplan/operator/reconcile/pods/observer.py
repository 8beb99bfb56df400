"""Keep one plan's report on its pods up to date. Placement runs in a thread, so that it never holds up the Lease."""

import asyncio
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace

from powerplan.control.pod_demand import take_sample
from powerplan.control.pod_guard import is_of_one_size, lowest_within_a_boot, open_to_pods, with_holds, with_orders
from powerplan.control.review.steps import wanted_replicas
from powerplan.control.state.conditions import Condition, Finding
from powerplan.control.state.pods import PoolNodes
from powerplan.control.state.situation import PoolState, Situation
from powerplan.operator.clock import elapsed
from powerplan.operator.reconcile.plan_state import PlanState
from powerplan.operator.reconcile.resolved_spec import ResolvedSpec
from powerplan.operator.targets.pools import Pools
from powerplan.placement import Shape, Snapshot

_SHORTEST_REST = 0.5
_REST_PER_SECOND_OF_WORK = 4
"""A large cluster never stops changing, and must not take all of a core."""


@dataclass(frozen=True)
class View:
    snapshot: Snapshot
    pools: tuple[PoolNodes, ...]
    doubts: tuple[Finding, ...]


async def view_of(pools: Pools, shapes: Mapping[str, Shape]) -> View:
    assert pools.cluster
    snapshot, doubt = pools.cluster.snapshot(time.time()), pools.cluster.doubt
    members = await asyncio.to_thread(pools.members, snapshot, shapes)
    if doubt:
        message = f"spec.pods: {doubt}. Until then, no pool is scaled down, and waiting pods order nothing."
        return View(snapshot, members, (Finding(Condition.PODS_UNAVAILABLE, "CannotRead", message),))
    return View(snapshot, members, tuple(pool.doubt for pool in members if pool.doubt))


class Observer:
    def __init__(self, plan_state: PlanState) -> None:
        self._state = plan_state
        self._view: View | None = None
        self._seen: tuple[object, ...] = ()
        self._checked: tuple[int, ...] = ()
        self._checked_until = 0.0
        """While only pods change. To check a large scale-down is slow, and in Recommend it is never done with."""
        self._marks: set[str | None] = set()
        self.behind = False
        """Whether the cluster or a pool has changed since the last look, or since the last check."""
        self.rests_until = 0.0

    def has_seen(self, mark: str) -> bool:
        return mark in self._marks

    async def observe(self, resolved: ResolvedSpec, *, draining: set[str], spared: Mapping[str, str]) -> bool:
        """Sample demand, order for waiting pods, and look again at what is held. Whether demand has changed."""
        state, cluster, demand = self._state, resolved.pools.cluster, resolved.pod_demand
        assert cluster and demand
        situation = resolved.situation(state.now(), state.pods)
        seen = resolved, cluster.doubt, _counts(situation), situation.slot_start
        if seen == self._seen and (not self.behind or elapsed() < self.rests_until):
            return await demand.refresh(resolved.files.inputs, state.now())
        if seen != self._seen or elapsed() >= self._checked_until:
            self._checked = ()
        # While the last check stands, what has changed since is still to be checked.
        started, self.behind, self._seen = elapsed(), bool(self._checked), ()
        view = await view_of(resolved.pools, state.pods.shapes)
        self._take_in(resolved, view, draining)
        sample = None
        if self._view and resolved.spec.demand_from_pods and not view.doubts:
            sample = await asyncio.to_thread(take_sample, resolved.spec, self._view.snapshot, view.pools)
        demand.observe(view.pools, sample, state.now())
        changed = await demand.refresh(resolved.files.inputs, state.now())
        situation = state.look(resolved)
        # A count that has changed meanwhile is not one that the snapshot can speak for.
        if self._view and _counts(situation) == seen[2]:
            arguments = situation, state.memory, self._view.snapshot, view.pools, state.pods
            state.pods = await asyncio.to_thread(with_orders, *arguments)
            if state.pods.held and state.memory.intent and not draining:
                await self._hold(resolved, spared, recheck=True)
        self._seen = seen
        self.rests_until = elapsed() + max(_SHORTEST_REST, _REST_PER_SECOND_OF_WORK * (elapsed() - started))
        return changed

    def _take_in(self, resolved: ResolvedSpec, view: View, draining: set[str]) -> None:
        """A pool whose own Nodes are in doubt stops scale-downs, but the others are still ordered from."""
        state, blind = self._state, bool(resolved.pools.cluster and resolved.pools.cluster.doubt)
        shapes = {
            spec.name: pool.shape for spec, pool in zip(resolved.spec.pools, view.pools, strict=True) if pool.shape
        }
        state.pods = replace(state.pods, doubts=view.doubts, shapes=shapes, ordered={} if blind else state.pods.ordered)
        named = zip(resolved.spec.pools, view.pools, strict=True)
        unlike = tuple(spec.name for spec, pool in named if not is_of_one_size(view.snapshot, pool))
        state.pods = replace(state.pods, unlike=unlike)
        self._view = None if blind else replace(view, snapshot=open_to_pods(view.snapshot, view.pools, draining))
        self._marks = {node.removing for node in view.snapshot.nodes.values()}
        self._marks.update(mark for pool in view.pools for mark in pool.marked.values())

    async def check_intent(self, resolved: ResolvedSpec, spared: Mapping[str, str]) -> None:
        """Hold the pools that cannot come down as far as the intent asks."""
        situation, memory = self._state.look(resolved), self._state.memory
        wanted = (*wanted_replicas(situation, memory).tolist(), *lowest_within_a_boot(situation, memory))
        if self._seen and self._seen[0] is resolved and wanted != self._checked:
            started = elapsed()
            await self._hold(resolved, spared, recheck=False)
            self._checked, self._checked_until = wanted, elapsed() + _REST_PER_SECOND_OF_WORK * (elapsed() - started)

    async def _hold(self, resolved: ResolvedSpec, spared: Mapping[str, str], *, recheck: bool) -> None:
        state, view = self._state, self._view
        if view is None or view.doubts:
            return
        situation = state.look(resolved)
        state.pods = await asyncio.to_thread(
            with_holds, situation, state.memory, view.snapshot, view.pools, state.pods, recheck=recheck, spared=spared
        )


def _counts(situation: Situation) -> list[int | None]:
    return [pool.desired if isinstance(pool, PoolState) else None for pool in situation.pools]
