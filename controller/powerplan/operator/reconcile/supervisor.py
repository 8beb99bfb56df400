"""Keep one runner for each plan of this shard, for as long as this replica leads."""

import asyncio
import contextlib
import logging
import socket
from collections.abc import Callable

from powerplan.api.base import Json
from powerplan.control.servers.drains import Operator
from powerplan.operator.clock import Clock, elapsed
from powerplan.operator.kubernetes.cache import Key
from powerplan.operator.kubernetes.client import PLANS, ApiError, Kube
from powerplan.operator.kubernetes.events import Events
from powerplan.operator.kubernetes.watch import Watch
from powerplan.operator.reconcile.plan_object import PlanObject
from powerplan.operator.reconcile.runner import Runner
from powerplan.operator.reconcile.shared import Shared
from powerplan.operator.settings import Settings
from powerplan.operator.solvers.process_pool import Workers
from powerplan.operator.sources.prometheus import Prometheus
from powerplan.operator.targets.caches import TargetCaches
from powerplan.operator.targets.claims import Claims
from powerplan.operator.telemetry.metrics import Metrics

log = logging.getLogger(__name__)

_TICK_SECONDS = 0.5
_STALLED_TICK_SECONDS = 60.0
_SAVE_SECONDS = 2.0


class Supervisor:
    def __init__(
        self, settings: Settings, kube: Kube, workers: Workers, prometheus: Prometheus | None, leads: Callable[[], bool]
    ) -> None:
        self._leads, self._leading, self._closed = leads, False, False
        self._plans: dict[tuple[str, str], PlanObject] = {}
        self._ours: set[tuple[str, str]] = set()
        self._runners: dict[tuple[str, str], Runner] = {}
        self._watches = {
            scope: Watch(kube, PLANS, scope, PlanObject.read, on_change=self._plan_changed)
            for scope in settings.namespaces or (None,)
        }
        self._ticked = elapsed()
        self.shared = Shared(
            settings=settings,
            kube=kube,
            workers=workers,
            events=Events(kube),
            metrics=Metrics(requests=kube.requests, leading=lambda: self._leading),
            prometheus=prometheus,
            targets=TargetCaches(
                kube=kube,
                claims=Claims(self._wake),
                by_namespace=bool(settings.namespaces),
                allow_cluster_scoped=settings.allow_cluster_scoped,
                allow_kubeconfig_secrets=settings.allow_kubeconfig_secrets,
                operator=Operator(namespace=kube.namespace, pod=socket.gethostname(), node=settings.node_name),
                reread_plan=self.reread,
            ),
            reread_plan=self.reread,
            saw_plan=self.saw,
        )

    def saw(self, body: Json) -> None:
        self._watch(body["metadata"]["namespace"]).absorb(body)

    async def reread(self, namespace: str, name: str) -> None:
        await self._watch(namespace).read((namespace, name))

    async def follow_leadership(self) -> None:
        clock = Clock()
        with contextlib.ExitStack() as stack:
            for watch in self._watches.values():
                stack.enter_context(watch.listening(None, lambda: None))
            while not self._closed:
                self._ticked = elapsed()
                if self._leads() and not self._leading:
                    await self._take_over()
                elif self._leading and not self._leads():
                    log.warning("The Lease could not be renewed; standing by")
                    self._stand_by()
                if jump := clock.read()[1]:
                    log.warning("The clock jumped by %.0f s", jump)
                    for runner in self._runners.values():
                        runner.wake()
                await asyncio.sleep(_TICK_SECONDS)

    def trouble(self) -> str | None:
        """Why this process should be restarted, if it should."""
        if elapsed() - self._ticked > _STALLED_TICK_SECONDS:
            return "leadership is no longer followed"
        stalled = next((key for key, runner in self._runners.items() if runner.stalled), None)
        return stalled and f"reviews of {'/'.join(stalled)} have stopped"

    async def close(self) -> None:
        self._closed = True
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_SAVE_SECONDS):
                await asyncio.gather(*(runner.withdraw() for runner in self._runners.values()))
        saving = [asyncio.create_task(runner.save()) for runner in self._runners.values()]
        await asyncio.sleep(0)  # Each takes its last look at the pools before the watches close.
        self._stand_by()
        if saving:
            for late in (await asyncio.wait(saving, timeout=_SAVE_SECONDS))[1]:
                late.cancel()

    def _watch(self, namespace: str | None) -> Watch[PlanObject]:
        return self._watches.get(namespace) or self._watches[None]

    def _plan_changed(self, changed: Key) -> None:
        key, plan = (changed[0] or "", changed[1]), self._watch(changed[0]).get(changed)
        known = self._plans.pop(key, None)
        if known and (plan is None or plan.uid != known.uid):
            self._release(key)
            self.shared.targets.claims.update(*key, None)
        if plan is None:
            return
        self._plans[key] = plan
        self.shared.targets.claims.update(*key, plan.claim)
        if (plan.deleting and plan.marks is None) or not self.shared.settings.selector.matches(plan.labels):
            self._release(key)
        elif key in self._runners:
            self._runners[key].update(plan)
        else:
            self._ours.add(key)
            self._start(plan)

    async def _take_over(self) -> None:
        """Know every plan before any is run: an older claim, or a newer ledger, may be among them."""
        try:
            for watch in self._watches.values():
                await watch.read_all()
        except ApiError as error:
            log.warning("The plans cannot be listed: %s", error)
            return
        self._leading = not self._closed
        log.info("Leading, with %d plans", len(self._ours))
        for key in sorted(self._ours):
            self._start(self._plans[key])

    def _stand_by(self) -> None:
        self._leading = False
        for key, runner in self._runners.items():
            runner.stop()
            self.shared.metrics.show(key, {})
        self._runners.clear()

    def _start(self, plan: PlanObject) -> None:
        self.shared.metrics.expect(plan.key, plan.pool_names, plan.currency)
        if self._leading:
            self._runners[plan.key] = Runner(self.shared, plan)

    def _release(self, key: tuple[str, str]) -> None:
        self._ours.discard(key)
        if runner := self._runners.pop(key, None):
            runner.stop()
        self.shared.metrics.drop(key)

    def _wake(self, namespace: str, name: str) -> None:
        if runner := self._runners.get((namespace, name)):
            runner.wake()
