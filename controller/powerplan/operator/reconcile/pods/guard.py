"""All that a plan's runner does about pods. For a plan without `pods`, each step does nothing."""

import asyncio
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from powerplan.control.state.conditions import Condition, Finding
from powerplan.control.tracking.pools import Write
from powerplan.operator.clock import elapsed
from powerplan.operator.kubernetes.client import ApiError
from powerplan.operator.reconcile.plan_object import PlanObject
from powerplan.operator.reconcile.plan_state import PlanState
from powerplan.operator.reconcile.pods.marks import mark_value, scope_of
from powerplan.operator.reconcile.pods.observer import Observer
from powerplan.operator.reconcile.pods.remover import Remover
from powerplan.operator.reconcile.pods.sweeper import Sweeper
from powerplan.operator.reconcile.resolved_spec import ResolvedSpec
from powerplan.operator.reconcile.shared import Shared
from powerplan.operator.reconcile.status_writer import StatusWriter
from powerplan.operator.telemetry.metrics import ERRORS

_POLL_SECONDS = 1.0
_RETRY_SECONDS = 10.0


class PodGuard:
    def __init__(self, shared: Shared, plan_state: PlanState, status: StatusWriter, wake: Callable[[], None]) -> None:
        self._shared, self._state, self._status, self._wake = shared, plan_state, status, wake
        self._observer = Observer(plan_state)
        self._remover = Remover(shared, plan_state, status)
        self._sweeper = Sweeper(shared, status)
        self._timer: asyncio.TimerHandle | None = None
        self._cleared: dict[int, Write] = {}
        self._unswept, self._sweep_at, self._retry_at, self._settled_at = False, 0.0, 0.0, 0.0
        self._has_swept = False
        """Until then the taints of an earlier drain or process are there, and their Nodes pass for given up."""
        self.findings: list[Finding] = []

    def stop(self) -> None:
        self._sweeper.close()
        if self._timer:
            self._timer.cancel()

    def cluster_changed(self) -> None:
        """Pods change all the time, so the runner is woken only once the observer has rested."""
        self._observer.behind = True
        if self._timer is None:
            rest = max(0.0, self._observer.rests_until - elapsed())
            self._timer = asyncio.get_running_loop().call_later(rest, self._ring)

    def wait(self, resolved: ResolvedSpec | None) -> float:
        """For how long the guard can do without a pass."""
        if resolved and resolved.pools.cluster and self._observer.behind:
            self.cluster_changed()
        if self.findings:
            return _RETRY_SECONDS
        return _POLL_SECONDS if self._remover.drain or self._unswept else math.inf

    async def observe(self, plan: PlanObject, resolved: ResolvedSpec) -> bool:
        """Whether demand is to be planned anew."""
        if resolved.pools.cluster is None:
            return False
        if self._awaits_sweep(plan):
            await self.sweep(plan, resolved)  # Or a pod that waits for a tainted Node would order another.
        return await self._observer.observe(resolved, draining=self._draining, spared=self._remover.spared)

    async def holds_more(self, resolved: ResolvedSpec) -> bool:
        """Whether the intent has just been found to ask more of a pool than its pods allow."""
        before = self._state.pods.held
        if resolved.pools.cluster and not self._remover.drain:
            await self._observer.check_intent(resolved, self._remover.spared)
        return self._state.pods.held != before

    def permitted(self, resolved: ResolvedSpec, writes: Sequence[Write]) -> Sequence[Write]:
        """Of the writes that the gate allows: the scale-ups, and as much of each scale-down as has been cleared."""
        if resolved.spec.pods is None:
            return writes
        downs = [
            replace(write, replicas=max(write.replicas, cleared.replicas))
            for write in writes
            if write.replicas < write.was and (cleared := self._cleared.get(write.pool)) and cleared.was == write.was
        ]
        return [*(write for write in writes if write.replicas > write.was), *downs]

    async def clear_scale_downs(self, plan: PlanObject, resolved: ResolvedSpec) -> bool:
        """Whether some may now be written. `written` must follow if so."""
        if resolved.pools.cluster is None:
            self.findings = []
        elif elapsed() >= self._retry_at and not self._awaits_sweep(plan):
            try:
                self._cleared, self.findings = await self._remover.clear(plan, resolved), []
            except ApiError as error:
                self._failed("Nodes cannot be drained", error)
                self._remover.fail(error)
                self._unswept, self._has_swept, self._retry_at = True, False, elapsed() + _RETRY_SECONDS
                self._settled_at = elapsed() + self._shared.kube.unsettled_seconds
        return bool(self._cleared)

    def written(self) -> None:
        """A write that had no answer may yet take effect, and its Nodes must still be marked then."""
        self._cleared, self._remover.drain, self._has_swept = {}, None, False
        self._unswept, self._sweep_at = True, elapsed() + self._shared.kube.unsettled_seconds
        self._wake()

    async def sweep(self, plan: PlanObject, resolved: ResolvedSpec | None, *, everything: bool = False) -> None:
        """Lift the marks that no drain needs, or with `everything` those of the drain under way too."""
        if self._cleared:
            return  # The process is stopped in the middle of a scale-down, which may yet take effect.
        drain = self._remover.drain
        if everything or not (drain and resolved and resolved.spec.pods and drain.scope == scope_of(resolved.spec)):
            self._remover.drain = None
        if self._state.pods.draining != (draining := self._draining_by_pool(resolved)):
            self._state.pods = replace(self._state.pods, draining=draining)
        stray = bool(resolved and resolved.pools.cluster) and self._observer.has_seen(mark_value(plan))
        self._unswept = stray or plan.marks is not None
        if self._unswept and elapsed() >= self._sweep_at:
            try:
                self._has_swept, settled = False, elapsed() >= self._settled_at
                self._unswept = not await self._sweeper.sweep(plan, resolved, but=self._draining, settled=settled)
                self._has_swept = self._remover.drain is None
            except ApiError as error:
                self._failed("The marks of a drain cannot be lifted", error)

    def _awaits_sweep(self, plan: PlanObject) -> bool:
        marked = plan.marks is not None or self._observer.has_seen(mark_value(plan))
        return marked and not (self._has_swept or self._remover.drain)

    @property
    def _draining(self) -> set[str]:
        return self._remover.drain.names if self._remover.drain else set()

    def _draining_by_pool(self, resolved: ResolvedSpec | None) -> dict[str, tuple[str, ...]]:
        drain = self._remover.drain
        return {resolved.spec.pools[i].name: names for i, names in drain.nodes.items()} if drain and resolved else {}

    def _failed(self, what: str, error: ApiError) -> None:
        if error.status in (404, 409):
            return  # Something has changed meanwhile, and the next pass will see it.
        self._status.count(ERRORS, "api")
        remedy = " Grant the operator that right." * (error.status == 403)
        self.findings = [Finding(Condition.SCALE_DOWN_STUCK, "CannotDrain", f"{what}: {error}.{remedy}")]

    def _ring(self) -> None:
        self._timer = None
        self._wake()
