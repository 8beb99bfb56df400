"""Turn the scale-downs that the gate allows into those that the pods allow, by draining the Nodes where it can."""

import asyncio
from collections.abc import Mapping
from dataclasses import replace

from powerplan.control.pod_guard import Selection, free_to_withdraw, open_to_pods, select, worth_evicting
from powerplan.control.review.gate import next_writes
from powerplan.control.state.pods import Removal
from powerplan.control.tracking.limits import pool_limits
from powerplan.control.tracking.pools import Write
from powerplan.operator.clock import elapsed
from powerplan.operator.kubernetes.client import ApiError
from powerplan.operator.reconcile.plan_object import PlanObject
from powerplan.operator.reconcile.plan_state import PlanState
from powerplan.operator.reconcile.pods.drain import Drain, Undo, nodes_to_drain
from powerplan.operator.reconcile.pods.marks import mark_value, note_scope, scope_of, write_all
from powerplan.operator.reconcile.pods.observer import View, view_of
from powerplan.operator.reconcile.resolved_spec import ResolvedSpec
from powerplan.operator.reconcile.shared import Shared
from powerplan.operator.reconcile.status_writer import StatusWriter

SPARED_SECONDS = 3600.0
_MARK_SECONDS = 1.0
"""A controller hears of marks and of the count through different watches, and must hear of the marks first."""
_FAILING_SECONDS = 30.0
"""For how long a drain outlasts calls that fail. No pod that waits for its Nodes is noticed meanwhile."""
_NAMED = 10


class Remover:
    def __init__(self, shared: Shared, plan_state: PlanState, status: StatusWriter) -> None:
        self._shared, self._state, self._status = shared, plan_state, status
        self._spared: dict[str, tuple[float, str]] = {}
        self._disturbed: dict[str, float] = {}
        """Until when it is remembered that a Node's pods were evicted for nothing."""
        self.drain: Drain | None = None

    @property
    def spared(self) -> dict[str, str]:
        """The Nodes whose drain went wrong lately, with how."""
        self._spared = {name: each for name, each in self._spared.items() if each[0] > elapsed()}
        return {name: f"its last drain was undone, since {why}" for name, (_, why) in self._spared.items()}

    async def clear(self, plan: PlanObject, resolved: ResolvedSpec) -> dict[int, Write]:
        """Take the next step. Gives the scale-downs that may be written now, by pool. Raises ApiError."""
        writes = next_writes(self._state.look(resolved), self._state.memory)
        downs = {write.pool: write for write in writes if write.replicas < write.was}
        if drain := self.drain:
            before = drain.names
            drain.keep_within(downs if drain.scope == scope_of(resolved.spec) else {})
            self.drain = drain if drain.nodes else None
            if kept := before - drain.names:
                self._keep(drain, kept, Undo("the scale-down is no longer due"), warning=False)
                return {}  # Until their taints are lifted, they pass for given up.
        if not downs or len(downs) < len(writes):
            return {}
        if self.drain is None and (undrained := await self._choose(plan, resolved, downs)):
            return _fewer(downs, undrained)
        if (drain := self.drain) is None:
            return {}
        going, drain.failing_since = await self._advance(plan, resolved, drain), None
        return _fewer(downs, going)

    def fail(self, error: ApiError) -> None:
        """To begin again at once would evict the pods that had come back meanwhile."""
        if (drain := self.drain) is None:
            return
        drain.failing_since = drain.failing_since or elapsed()
        if not error.passing or elapsed() >= drain.failing_since + _FAILING_SECONDS:
            self._undo(drain, Undo(f"a call failed ({error})", spare=tuple(drain.names) if drain.disturbed else ()))

    def _undo(self, drain: Drain, undo: Undo) -> None:
        self.drain = None
        self._keep(drain, drain.names, undo, warning=True)

    def _keep(self, drain: Drain, names: set[str], undo: Undo, *, warning: bool) -> None:
        """A Node that is disturbed twice is spared whatever the cause, which may be the evictions themselves."""
        now, disturbed = elapsed(), names & drain.disturbed
        self._disturbed = {name: until for name, until in self._disturbed.items() if until > now}
        again = disturbed & self._disturbed.keys()
        self._disturbed |= dict.fromkeys(disturbed, now + SPARED_SECONDS)
        self._spared |= dict.fromkeys((*undo.spare, *again), (now + SPARED_SECONDS, undo.why))
        self._status.event("DrainUndone", f"Keeping {_listed(names)}: {undo.why}.", warning=warning)

    async def _choose(self, plan: PlanObject, resolved: ResolvedSpec, downs: Mapping[int, Write]) -> dict[int, int]:
        """The replicas that can go with no drain. If there are none, it begins one."""
        state, cluster = self._state, resolved.pools.cluster
        assert cluster
        view, selection = await self._select(resolved, downs)
        limits = pool_limits(state.look(resolved), state.memory)
        free = {i: free_to_withdraw(each, view.snapshot, view.pools[i]) for i in downs if (each := limits[i])}
        if any(free.values()):
            return free
        if at_once := [index for index, going in selection.going.items() if not going.drain]:
            await cluster.reread(name for index in at_once for name in view.pools[index].nodes)
            _, selection = await self._select(resolved, {index: downs[index] for index in at_once})
            return {index: going.replicas for index, going in selection.going.items() if not going.drain}
        scope = scope_of(resolved.spec)
        if (nodes := nodes_to_drain(selection, view.snapshot)) and plan.marks in (None, scope):
            await note_scope(self._shared, plan, scope)
            drain = Drain(
                nodes=nodes,
                was={index: downs[index].was for index in nodes},
                scope=scope,
                deadline=elapsed() + max(resolved.spec.pools[index].provision_timeout for index in nodes),
            )
            await write_all(cluster.taint(name, mark_value(plan)) for name in drain.names)
            self.drain = drain
            self._status.event("Draining", f"Draining {_listed(drain.names)}.")
        return {}

    async def _select(self, resolved: ResolvedSpec, downs: Mapping[int, Write]) -> tuple[View, Selection]:
        view = await view_of(resolved.pools, self._state.pods.shapes)
        view = replace(view, snapshot=open_to_pods(view.snapshot, view.pools))
        if view.doubts:
            return view, Selection()
        situation, counts = self._state.look(resolved), {i: down.was - down.replicas for i, down in downs.items()}
        selection = await asyncio.to_thread(select, situation, view.snapshot, view.pools, counts, self.spared)
        return view, worth_evicting(situation, self._state.memory, selection)

    async def _advance(self, plan: PlanObject, resolved: ResolvedSpec, drain: Drain) -> dict[int, int]:
        """The replicas whose Nodes are empty and marked."""
        pools, cluster = resolved.pools, resolved.pools.cluster
        assert cluster
        await cluster.reread(drain.names)
        view = await view_of(resolved.pools, self._state.pods.shapes)
        outcome = not view.doubts and await drain.advance(cluster, self._state.look(resolved), view)
        if isinstance(outcome, Undo):
            self._undo(drain, outcome)
        if outcome is not True:
            return {}
        for index, names in drain.nodes.items():
            if view.pools[index].removal is Removal.MARKED:
                await write_all(pools.mark(index, name, mark_value(plan)) for name in names)
            else:
                # Karpenter counts finished pods too, and would take a Node with fewer that are running.
                await asyncio.gather(*map(cluster.evict_finished, names))
        await asyncio.sleep(_MARK_SECONDS)
        return {index: len(names) for index, names in drain.nodes.items()}


def _fewer(downs: Mapping[int, Write], going: Mapping[int, int]) -> dict[int, Write]:
    return {
        index: replace(down, replicas=max(down.replicas, down.was - going[index]))
        for index, down in downs.items()
        if going.get(index)
    }


def _listed(names: set[str]) -> str:
    return ", ".join(sorted(names)[:_NAMED]) + f" and {len(names) - _NAMED} more" * (len(names) > _NAMED)
