"""The life of one plan in the leader: wait, read, review, write, report."""

import asyncio
import contextlib
import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from powerplan.control.conditions import Condition, Finding
from powerplan.control.diagnosis import diagnose
from powerplan.control.memory import Intent
from powerplan.control.review import next_look, prepare, review_due
from powerplan.control.situation import Situation, Unseen
from powerplan.control.status import build_status
from powerplan.operator.books import Books
from powerplan.operator.clock import elapsed
from powerplan.operator.cluster import Cluster
from powerplan.operator.discovery import discover
from powerplan.operator.gauges import Gauges
from powerplan.operator.kube import ApiError, NotLeaderError
from powerplan.operator.metrics import ERRORS, REVIEWS
from powerplan.operator.pacing import RETRY_SECONDS, Pacing
from powerplan.operator.plans import Orders, PlanObject
from powerplan.operator.pools import UNKNOWN_KIND
from powerplan.operator.reporter import Reporter
from powerplan.operator.setup import Setup, set_up
from powerplan.operator.solves import Solves
from powerplan.operator.turns import Rank
from powerplan.operator.writer import Writer
from powerplan.series.timeline import slot_start

log = logging.getLogger(__name__)

_SETTLE_SECONDS = 0.1
_ROUNDS = 4
_WRITING_SECONDS = 180.0
"""Beyond the usual allowance, since each of several attempts may wait on a webhook."""


class _SupersededError(Exception):
    """The plan was edited, or the slot ended, in the middle of a review."""


class Runner:
    def __init__(self, cluster: Cluster, plan: PlanObject) -> None:
        self._cluster, self._plan = cluster, plan
        self._reporter = Reporter(cluster, plan)
        self._books = Books(plan.status, self._reporter)
        self._setup: Setup | None = None
        self._adopted: Orders | None = None
        self._faults: list[Finding] = []
        self._looking = False
        self._wake = asyncio.Event()
        self._preparing: asyncio.Task[bool] | None = None
        self._solves = Solves(cluster.workers, started=self._books.now())
        self._first_turn = True
        self._reviewed_at = 0.0
        self._lateness: float | None = None
        self._unreported = Rank.IDLE
        """How much it presses to write status. Above IDLE, it is written even if only the ledger has run on."""
        self._pacing = Pacing()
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
        self._solves.forget()
        self._books.watching = False
        if self._setup:
            self._setup.watches.close()

    async def save(self) -> None:
        """Bring the ledger in status up to now, before the process ends."""
        if self._setup and self._books.watching and self._books.memory.intent and not self._edited:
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
                self._reporter.count(ERRORS, "api")
                log.log(logging.DEBUG if pacing.failing else logging.WARNING, "Holding: %r", error, extra=self._names)
                pacing.api_failed()
            except Exception as error:
                await self._report_crash(error)
                pacing.crashed()
            if await self._woken_before_due() and not self._edited:
                await asyncio.sleep(_SETTLE_SECONDS)

    async def _pass(self) -> None:
        # A kind's CRD may be installed after the plan.
        if self._edited or (self._setup is None and self._awaits_kind):
            await self._adopt()
        if (setup := self._setup) is None:
            await self._report_faults(self._faults)
            self._pacing.schedule(polling=self._awaits_kind)
            return
        settled = await self._review_and_write(setup)
        self._schedule_next_pass(setup, settled=settled)
        await self._report_in_turn()

    async def _review_and_write(self, setup: Setup) -> bool:
        """Again while the writes find the pools not as the review assumed. Gives whether that came to an end."""
        started, before, rank = elapsed(), self._books.memory.intent, self._rank(setup)
        reviewed, again = False, False
        for _ in range(_ROUNDS):
            reviewed |= await self._review_unless_edited(setup, force=again)
            if not (again := await self._write(setup)):
                break
        if reviewed:
            self._record_review(setup, started, before)
            self._unreported = min(self._unreported, rank)
        return not again

    async def _review_unless_edited(self, setup: Setup, *, force: bool) -> bool:
        self._pacing.begin_step(2 * setup.spec.solver.time_limit)
        self._preparing = asyncio.create_task(self._read_and_review(setup, force=force))
        try:
            return await self._preparing
        except asyncio.CancelledError:
            if self._task.cancelling():
                raise
            raise _SupersededError from None
        finally:
            self._preparing = None

    async def _read_and_review(self, setup: Setup, *, force: bool) -> bool:
        """Whether there was a review."""
        rank = self._rank(setup)
        await self._read(setup, retry=not force)
        await self._cluster.rush.admit(rank)
        self._books.watching = True
        situation = self._books.look(setup)
        if due := force or review_due(situation, self._books.memory):
            await self._decide(situation, urgent=rank is Rank.URGENT)
        return due

    async def _read(self, setup: Setup, *, retry: bool) -> None:
        books, new_slot = self._books, self._in_new_slot(setup)
        if retry and self._pacing.take_retry(new_slot=new_slot):
            await setup.pools.retry_refusals(books.memory.intent.needed if books.memory.intent else {})
        await setup.pools.refresh()
        # An override must take effect with Prometheus down, so it does not wait for a query.
        ask = setup.override is None or not new_slot
        changed = await setup.files.refresh()
        if (ask and await setup.demand.refresh(setup.files.inputs, books.now(), reviewing=new_slot)) or changed:
            books.forget_intent()
            self._solves.forget()

    async def _decide(self, situation: Situation, *, urgent: bool) -> None:
        def on_turn() -> None:
            # A new leader's plans all queue for a solver. A boundary meanwhile must not have each solved twice.
            first, self._first_turn = self._first_turn, False
            if first and slot_start(books.now(), situation.spec.slot) != situation.slot_start:
                raise _SupersededError

        books = self._books
        agenda = prepare(situation, books.memory)
        books.memory = agenda.memory
        decided, failed = await self._solves.decide(agenda, urgent=urgent, on_turn=on_turn)
        if failed:
            self._reporter.count(ERRORS, "solver")
        # The pools have been followed during the solve.
        books.memory, self._reviewed_at = replace(decided, pools=books.memory.pools), situation.now

    async def _write(self, setup: Setup) -> bool:
        """Whether the review must be made again."""
        self._pacing.begin_step(_WRITING_SECONDS)
        again = await Writer(
            setup=setup,
            books=self._books,
            reporter=self._reporter,
            reread_plan=partial(self._cluster.reread_plan, *self._plan.key),
            superseded=lambda: bool(self._task.cancelling()) or self._edited,
        ).write()
        if self._task.cancelling():
            # The writer found the plan deleted. A report would bring its series back.
            raise asyncio.CancelledError
        return again

    def _schedule_next_pass(self, setup: Setup, *, settled: bool) -> None:
        situation, memory = self._books.look(setup), self._books.memory
        if review_due(situation, memory):
            self._pacing.schedule(0.0 if settled else RETRY_SECONDS)
            return
        due = min(next_look(situation, memory), self._solves.foresee(situation, memory) or math.inf)
        polling = setup.pools.troubled or setup.files.troubled or setup.demand.polls
        self._pacing.schedule(due - self._books.now(), polling=polling)

    async def _report_in_turn(self) -> None:
        """Scaling does not wait for a turn to report: the next pass goes first, and asks again."""
        if self._pacing.save_due:
            self._unreported = min(self._unreported, Rank.ROUTINE)
        async with self._cluster.rush.turn_to_report(
            self._unreported, last_turn=self._pacing.last_saved, unless=self._woken_before_due()
        ) as turn:
            if turn:
                await self._report(always=self._unreported is not Rank.IDLE)

    async def _woken_before_due(self) -> bool:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(self._pacing.wait):
                await self._wake.wait()
        return self._wake.is_set()

    def _record_review(self, setup: Setup, started: float, before: Intent | None) -> None:
        self._reporter.count(REVIEWS)
        self._cluster.metrics.review_seconds.observe(elapsed() - started)
        now, intent = self._books.now(), self._books.memory.intent
        if before and intent and intent.start > before.start:
            self._lateness = now - before.start - setup.spec.slot

    def _in_new_slot(self, setup: Setup) -> bool:
        start, intent = slot_start(self._books.now(), setup.spec.slot), self._books.memory.intent
        return intent is None or intent.start != start

    def _rank(self, setup: Setup) -> Rank:
        """A review at a boundary is one of many. Any other follows an edit or a surprise."""
        return Rank.ROUTINE if self._books.memory.intent and self._in_new_slot(setup) else Rank.URGENT

    @property
    def _edited(self) -> bool:
        return self._plan.orders != self._adopted

    @property
    def _awaits_kind(self) -> bool:
        return any(fault.reason == UNKNOWN_KIND for fault in self._faults)

    async def _adopt(self) -> None:
        await self._cluster.rush.admit(Rank.URGENT)
        plan, before = self._plan, self._setup
        refs = (pool["targetRef"] for pool in plan.spec.get("pools", ()))
        kinds = await discover(self._cluster.kube, self._cluster.settings.kinds, refs)
        if before and self._books.watching:
            self._books.look(before, settle=True)  # The time so far is billed at the old spec's figures.
        self._books.watching = False
        self._books.forget_intent()
        self._solves.forget()
        self._setup, self._faults = set_up(
            self._cluster,
            plan,
            kinds,
            on_pools=self._pool_changed,
            on_files=self.wake,
            on_query_error=partial(self._reporter.count, ERRORS, "prometheus"),
            before=before,
        )
        self._adopted, self._books.billing = plan.orders, not self._faults
        if before:
            before.watches.close()

    def _pool_changed(self) -> None:
        """Bill a change when it is seen, even in the middle of a long solve."""
        if self._books.watching and not self._looking:
            self._looking = True
            asyncio.get_running_loop().call_soon(self._look_if_watching)
        self.wake()

    def _look_if_watching(self) -> None:
        self._looking = False
        if self._setup and self._books.watching:
            self._books.look(self._setup)

    async def _report(self, *, always: bool) -> None:
        setup, books = self._setup, self._books
        assert setup and self._adopted
        situation = self._books.look(setup, settle=True)
        findings = [*self._faults, *books.findings, *diagnose(situation, books.memory)]
        if self._faults or books.ledger is None:
            await self._report_faults([each for each in dict.fromkeys(findings) if each.blocks])
            return
        states = zip(setup.spec.pools, situation.pools, strict=True)
        present = [pool.name for pool, state in states if not (isinstance(state, Unseen) and state.gone)]
        self._cluster.metrics.expect(self._plan.key, present)
        status = build_status(situation, books.memory, books.ledger, reviewed_at=self._reviewed_at) | books.untouchable
        gauges = Gauges()
        gauges.of_review(situation, books.memory, setup.demand.forecast, self._lateness)
        await self._reporter.publish(
            status, findings, generation=self._adopted.generation, mode=setup.spec.mode, gauges=gauges, always=always
        )
        if always:
            self._pacing.saved()
            self._unreported = Rank.IDLE

    async def _report_faults(self, faults: Sequence[Finding]) -> None:
        """Figures of a plan that is no longer followed would be false, so only the ledger stays."""
        generation = self._adopted.generation if self._adopted else self._plan.generation
        await self._reporter.publish(
            self._books.stored(), faults, generation=generation, mode="", gauges=Gauges(), always=False
        )

    async def _report_crash(self, error: Exception) -> None:
        self._reporter.count(ERRORS, "internal")
        log.exception("The review failed", extra=self._names)
        message = (
            f"The review failed with {error!r:.300}, which is a fault in the operator; its log has the details. "
            "Pools are held while it tries again."
        )
        self._books.forget_intent()
        with contextlib.suppress(ApiError, NotLeaderError):
            await self._report_faults([Finding(Condition.REVIEW_FAILED, "InternalError", message)])

    @property
    def _names(self) -> dict[str, str]:
        return {"plan_namespace": self._plan.namespace, "plan": self._plan.name}
