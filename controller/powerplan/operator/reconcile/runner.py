"""The life of one plan in the leader: wait, read, review, write, report."""

import asyncio
import contextlib
import logging
import math
from dataclasses import replace
from functools import partial

from powerplan.control.review.steps import next_look, prepare, review_due
from powerplan.control.state.conditions import Condition, Finding
from powerplan.control.state.situation import Situation
from powerplan.operator.clock import elapsed
from powerplan.operator.kinds.discovery import discover
from powerplan.operator.kubernetes.client import ApiError, NotLeaderError
from powerplan.operator.priority_semaphore import Priority
from powerplan.operator.reconcile.pacing import RETRY_SECONDS, Pacing
from powerplan.operator.reconcile.plan_object import PlanObject, Revision
from powerplan.operator.reconcile.plan_state import PlanState
from powerplan.operator.reconcile.pods.guard import PodGuard
from powerplan.operator.reconcile.reporter import Reporter
from powerplan.operator.reconcile.resolved_spec import ResolvedSpec, resolve_spec
from powerplan.operator.reconcile.scaler import Scaler
from powerplan.operator.reconcile.shared import Shared
from powerplan.operator.reconcile.status_writer import StatusWriter
from powerplan.operator.solvers.plan_solver import PlanSolver
from powerplan.operator.targets.pools import UNKNOWN_KIND
from powerplan.operator.telemetry.metrics import ERRORS
from powerplan.series.timeline import slot_start

log = logging.getLogger(__name__)

_SETTLE_SECONDS = 0.1
_ROUNDS = 4
_WRITING_SECONDS = 180.0
"""Beyond the usual allowance, since each of several attempts may wait on a webhook."""


class _SupersededError(Exception):
    """The plan was edited, or the slot ended, in the middle of a review."""


class Runner:
    def __init__(self, shared: Shared, plan: PlanObject) -> None:
        self._shared, self._plan = shared, plan
        self._status = StatusWriter(shared, plan)
        self._state = PlanState(plan.status, self._status)
        self._resolved: ResolvedSpec | None = None
        self._adopted: Revision | None = None
        self._faults: list[Finding] = []
        self._looking = False
        self._wake = asyncio.Event()
        self._preparing: asyncio.Task[bool] | None = None
        self._solver = PlanSolver(shared.workers, started=self._state.now())
        self._first_turn = True
        self._reporter = Reporter(plan.key, shared.metrics, self._state, self._status)
        self._unreported = Priority.IDLE
        """How much it presses to write status. Above IDLE, it is written even if only the ledger has run on."""
        self._pacing = Pacing()
        self._pods = PodGuard(shared, self._state, self._status, self.wake)
        self._task = asyncio.create_task(self._run())

    @property
    def stalled(self) -> bool:
        return self._task.done() or self._pacing.stalled

    def update(self, plan: PlanObject) -> None:
        self._plan = plan
        if self._edited:
            # An override must not wait for a slow solve or query of the spec that it replaces.
            if self._preparing:
                self._preparing.cancel()
            self.wake()

    def wake(self) -> None:
        self._wake.set()

    def stop(self) -> None:
        self._task.cancel()
        self._solver.forget()
        self._pods.stop()
        self._state.watching = False
        if self._resolved:
            self._resolved.watches.close()

    async def withdraw(self) -> None:
        """Undo the drain under way, before the process ends. There may be no successor to do it."""
        if self._plan.marks is not None:
            self._task.cancel()
            with contextlib.suppress(NotLeaderError):
                await self._pods.sweep(self._plan, self._resolved, everything=True)

    async def save(self) -> None:
        """Bring the ledger in status up to now, before the process ends."""
        if self._resolved and self._state.watching and self._state.memory.intent and not self._edited:
            with contextlib.suppress(ApiError, NotLeaderError):
                await self._report(always=True)

    async def _run(self) -> None:
        pacing = self._pacing
        while True:
            self._wake.clear()
            pacing.begin_step()
            try:
                await self._pass()
                pacing.succeeded()
            except _SupersededError:
                continue
            except (ApiError, NotLeaderError) as error:
                self._status.count(ERRORS, "api")
                log.log(logging.DEBUG if pacing.failing else logging.WARNING, "Holding: %r", error, extra=self._names)
                pacing.api_failed()
            except Exception as error:
                await self._report_crash(error)
                pacing.crashed()
            if await self._woken_before_due() and not self._edited:
                await asyncio.sleep(_SETTLE_SECONDS)

    async def _pass(self) -> None:
        if self._plan.deleting:
            self._state.watching, self._adopted = False, self._plan.revision
            await self._pods.sweep(self._plan, self._resolved, everything=True)
            self._pacing.schedule(self._pods.wait(None))
            return
        # A kind's CRD may be installed after the plan.
        if self._edited or self._state.history_restored or (self._resolved is None and self._awaits_kind):
            await self._adopt()
        if (resolved := self._resolved) is None:
            await self._pods.sweep(self._plan, None, everything=True)
            await self._reporter.report_faults(self._faults, self._generation)
            self._pacing.schedule(self._pods.wait(None), polling=self._awaits_kind)
            return
        settled = await self._review_and_write(resolved)
        await self._pods.sweep(self._plan, resolved)
        self._schedule_next_pass(resolved, settled=settled)
        await self._report_in_turn()

    async def _review_and_write(self, resolved: ResolvedSpec) -> bool:
        """Again while the writes find the pools not as the review assumed. Gives whether that came to an end."""
        started, before, priority = elapsed(), self._state.memory.intent, self._priority(resolved)
        reviewed, again = False, False
        for _ in range(_ROUNDS):
            reviewed |= await self._review_unless_edited(resolved, force=again)
            if not (again := await self._write(resolved)):
                break
        if reviewed:
            self._reporter.record_review(started, before, resolved.spec.slot)
            self._unreported = min(self._unreported, priority)
        return not again

    async def _review_unless_edited(self, resolved: ResolvedSpec, *, force: bool) -> bool:
        self._pacing.begin_step(2 * resolved.spec.solver.time_limit)
        self._preparing = asyncio.create_task(self._read_and_review(resolved, force=force))
        try:
            return await self._preparing
        except asyncio.CancelledError:
            if self._task.cancelling():
                raise
            raise _SupersededError from None
        finally:
            self._preparing = None

    async def _read_and_review(self, resolved: ResolvedSpec, *, force: bool) -> bool:
        """Whether there was a review."""
        priority = self._priority(resolved)
        await self._read(resolved, retry=not force)
        await self._shared.throttle.admit(priority)
        self._state.watching = True
        situation = self._state.look(resolved)
        if due := force or review_due(situation, self._state.memory):
            await self._decide(situation, urgent=priority is Priority.URGENT)
        # Before anything is ordered to replace Nodes that could not go.
        if await self._pods.holds_more(resolved):
            await self._decide(self._state.look(resolved), urgent=True)
        return due

    async def _read(self, resolved: ResolvedSpec, *, retry: bool) -> None:
        plan_state, new_slot = self._state, self._in_new_slot(resolved)
        if retry and self._pacing.take_retry(new_slot=new_slot):
            await resolved.pools.retry_refusals(plan_state.memory.intent.needed if plan_state.memory.intent else {})
        await resolved.pools.refresh()
        # An override must take effect with Prometheus down, so one that needs no plan does not wait for a query.
        ask = resolved.override in (None, "NoScaleDown") or not new_slot
        changed = await resolved.files.refresh()
        if ask:
            changed |= await resolved.demand.refresh(resolved.files.inputs, plan_state.now(), reviewing=new_slot)
            changed |= await self._pods.observe(self._plan, resolved)
        if changed:
            plan_state.forget_intent()
            self._solver.forget()

    async def _decide(self, situation: Situation, *, urgent: bool) -> None:
        def on_turn() -> None:
            # A new leader's plans all queue for a solver. A boundary meanwhile must not have each solved twice.
            first, self._first_turn = self._first_turn, False
            if first and slot_start(plan_state.now(), situation.spec.slot) != situation.slot_start:
                raise _SupersededError

        plan_state = self._state
        pending = prepare(situation, plan_state.memory)
        plan_state.memory = pending.memory
        decided, failed = await self._solver.decide(pending, urgent=urgent, on_turn=on_turn)
        if failed:
            self._status.count(ERRORS, "solver")
        # The pools have been followed during the solve.
        plan_state.memory, self._reporter.reviewed_at = replace(decided, pools=plan_state.memory.pools), situation.now

    async def _write(self, resolved: ResolvedSpec) -> bool:
        """Whether the review must be made again."""
        self._pacing.begin_step(_WRITING_SECONDS)
        scaler = Scaler(
            resolved=resolved,
            plan_state=self._state,
            status_writer=self._status,
            reread_plan=partial(self._shared.reread_plan, *self._plan.key),
            superseded=lambda: bool(self._task.cancelling()) or self._edited,
            permitted=partial(self._pods.permitted, resolved),
        )
        again = await scaler.write()
        if not again and not scaler.superseded() and await self._pods.clear_scale_downs(self._plan, resolved):
            try:
                again = await scaler.write()
            finally:
                self._pods.written()
        if self._task.cancelling():
            # The writer found the plan deleted. A report would bring its series back.
            raise asyncio.CancelledError
        return again

    def _schedule_next_pass(self, resolved: ResolvedSpec, *, settled: bool) -> None:
        situation, memory = self._state.look(resolved), self._state.memory
        if review_due(situation, memory):
            self._pacing.schedule(0.0 if settled else RETRY_SECONDS)
            return
        due = min(next_look(situation, memory), self._solver.foresee(situation, memory) or math.inf)
        polling = resolved.pools.troubled or resolved.files.troubled or resolved.demand.polls
        self._pacing.schedule(min(due - self._state.now(), self._pods.wait(resolved)), polling=polling)

    async def _report_in_turn(self) -> None:
        """Scaling does not wait for a turn to report: the next pass goes first, and asks again."""
        if self._pacing.save_due:
            self._unreported = min(self._unreported, Priority.ROUTINE)
        async with self._shared.throttle.turn_to_report(
            self._unreported, last_turn=self._pacing.last_saved, unless=self._woken_before_due()
        ) as turn:
            if turn:
                await self._report(always=self._unreported is not Priority.IDLE)

    async def _woken_before_due(self) -> bool:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(self._pacing.wait):
                await self._wake.wait()
        return self._wake.is_set()

    def _in_new_slot(self, resolved: ResolvedSpec) -> bool:
        start, intent = slot_start(self._state.now(), resolved.spec.slot), self._state.memory.intent
        return intent is None or intent.start != start

    def _priority(self, resolved: ResolvedSpec) -> Priority:
        """A review at a boundary is one of many. Any other follows an edit or a surprise."""
        return Priority.ROUTINE if self._state.memory.intent and self._in_new_slot(resolved) else Priority.URGENT

    @property
    def _edited(self) -> bool:
        return self._plan.revision != self._adopted

    @property
    def _awaits_kind(self) -> bool:
        return any(fault.reason == UNKNOWN_KIND for fault in self._faults)

    async def _adopt(self) -> None:
        await self._shared.throttle.admit(Priority.URGENT)
        plan, before = self._plan, self._resolved
        refs = (pool["targetRef"] for pool in plan.spec.get("pools", ()))
        kinds = await discover(self._shared.kube, self._shared.settings.kinds, refs)
        if before and self._state.watching:
            self._state.look(before, settle=True)  # The time so far is billed at the old spec's figures.
        self._state.watching = False
        self._state.forget_intent()
        self._solver.forget()
        self._resolved, self._faults = resolve_spec(
            self._shared,
            plan,
            kinds,
            on_pools=self._pool_changed,
            on_files=self.wake,
            on_query_error=partial(self._status.count, ERRORS, "prometheus"),
            on_pods=self._pods.cluster_changed,
            before=before,
            pod_history=self._state.pod_history,
        )
        self._state.history_restored = False
        self._adopted, self._state.billing = plan.revision, not self._faults
        if before:
            before.watches.close()

    def _pool_changed(self) -> None:
        """Bill a change when it is seen, even in the middle of a long solve."""
        if self._state.watching and not self._looking:
            self._looking = True
            asyncio.get_running_loop().call_soon(self._look_if_watching)
        if self._resolved and self._resolved.pools.cluster:
            self._pods.cluster_changed()
        self.wake()

    def _look_if_watching(self) -> None:
        self._looking = False
        if self._resolved and self._state.watching:
            self._state.look(self._resolved)

    async def _report(self, *, always: bool) -> None:
        assert self._resolved
        whole = await self._reporter.report(
            self._resolved, faults=self._faults, remarks=self._pods.findings, generation=self._generation, always=always
        )
        if whole and always:
            self._pacing.saved()
            self._unreported = Priority.IDLE

    async def _report_crash(self, error: Exception) -> None:
        self._status.count(ERRORS, "internal")
        log.exception("The review failed", extra=self._names)
        message = (
            f"The review failed with {error!r:.300}, which is a fault in the operator; its log has the details. "
            "Pools are held while it tries again."
        )
        self._state.forget_intent()
        with contextlib.suppress(ApiError, NotLeaderError):
            fault = Finding(Condition.REVIEW_FAILED, "InternalError", message)
            await self._reporter.report_faults([fault], self._generation)
        with contextlib.suppress(Exception):  # It may be what has failed.
            await self._pods.sweep(self._plan, self._resolved, everything=True)

    @property
    def _generation(self) -> int:
        return self._adopted.generation if self._adopted else self._plan.generation

    @property
    def _names(self) -> dict[str, str]:
        return {"plan_namespace": self._plan.namespace, "plan": self._plan.name}
