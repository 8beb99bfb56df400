"""The loop that runs every ServerPool, for as long as this replica leads."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Callable

from powerplan.api.base import Json
from powerplan.control.servers.drains import Operator
from powerplan.control.servers.pool import Condition, Note, Pool
from powerplan.control.servers.scaling import next_steps
from powerplan.control.servers.status import build_status
from powerplan.operator.bmc import Bmcs, Reading
from powerplan.operator.clock import elapsed
from powerplan.operator.cluster import Cluster
from powerplan.operator.kubernetes.client import Kube
from powerplan.operator.kubernetes.events import Events
from powerplan.operator.servers.drainer import Drainer
from powerplan.operator.servers.fleet import NO_POOL, Fleet
from powerplan.operator.servers.reporter import Observer, Reporter
from powerplan.operator.servers.roster import PoolObject
from powerplan.operator.servers.switcher import Switcher
from powerplan.operator.servers.tasks import Tasks

log = logging.getLogger(__name__)

_TICK_SECONDS = 0.5
_SHORTEST_WAIT = 0.05
_WAIT_PER_WORK = 10
_ERROR_SECONDS = 10.0


async def run_server_pools(
    kube: Kube,
    cluster: Cluster,
    events: Events,
    *,
    leads: Callable[[], bool],
    operator: Operator,
    observer: Callable[[PoolObject], Observer] = Observer,
) -> None:
    """Each term as leader starts from nothing, as after a crash."""
    async with Bmcs() as bmcs:
        while True:
            if leads():
                await _Controller(kube, bmcs, cluster, events, operator, observer).run(leads)
            await asyncio.sleep(_TICK_SECONDS)


class _Controller:
    def __init__(
        self,
        kube: Kube,
        bmcs: Bmcs,
        cluster: Cluster,
        events: Events,
        operator: Operator,
        observer: Callable[[PoolObject], Observer],
    ) -> None:
        self._kube, self._cluster, self._events, self._observer = kube, cluster, events, observer
        self._wake = asyncio.Event()
        self._fleet = Fleet(kube, bmcs, self._wake.set, self._read)
        self._drainer = Drainer(self._fleet, cluster, operator, self._failed)
        self._switcher = Switcher(kube, bmcs, self._fleet, self._drainer.check, self._failed, self._tell)
        self._reporters: dict[str, Reporter] = {}
        """By UID."""
        self._errors: dict[str, tuple[float, str]] = {}
        self._tasks = Tasks()

    async def run(self, leads: Callable[[], bool]) -> None:
        with self._fleet.watching(), self._cluster.listening(lambda: None), self._tasks, self._switcher.tasks:
            try:
                await self._fleet.nodes.first_attempt()
                while leads():
                    started = elapsed()
                    try:
                        self._pass(time.time())
                    except Exception:
                        log.exception("A pass over the ServerPools failed")
                        await asyncio.sleep(_ERROR_SECONDS)
                    await asyncio.sleep(min(_SHORTEST_WAIT + _WAIT_PER_WORK * (elapsed() - started), _TICK_SECONDS))
                    with contextlib.suppress(TimeoutError):
                        async with asyncio.timeout(_TICK_SECONDS):
                            await self._wake.wait()
            finally:
                for reporter in self._reporters.values():
                    reporter.observer.close()

    def _pass(self, now: float) -> None:
        if "drainer" not in self._tasks:
            self._tasks.start("drainer", self._drainer.run())
        self._fleet.changed()
        self._wake.clear()
        self._fleet.pace_polls()
        for pool in self._fleet.view().values():
            for step in next_steps(pool, self._drainer.verdict, now):
                self._switcher.begin(step)
        self._drainer.ask(now)
        self._report(now)

    def _report(self, now: float) -> None:
        objects, view = self._fleet.objects.values(), self._fleet.view()
        for uid in self._reporters.keys() - {each.uid for each in objects}:
            self._reporters.pop(uid).observer.close()
        self._errors = {server: error for server, error in self._errors.items() if elapsed() < error[0]}
        for each in objects:
            if each.uid not in self._reporters:
                self._reporters[each.uid] = Reporter(self._kube, self._events, each, self._observer)
            reporter, pool = self._reporters[each.uid], view.get(each.name)
            counts, notes = self._status(each, pool, now)
            if pool and counts:
                reporter.observer.follow(pool, counts)
            if pool and not self._fleet.is_settled(pool):
                continue
            if each.uid not in self._tasks and (status := reporter.due(each, counts, notes)):
                self._tasks.start(each.uid, reporter.write(status))

    def _status(self, each: PoolObject, pool: Pool | None, now: float) -> tuple[Json, list[Note]]:
        """With no counts a plan holds, so none are given that are not known."""
        if pool is None:
            return {}, [Note(Condition.INVALID_SPEC, "Invalid", f"{each.spec}. No server is switched.")]
        if error := self._fleet.nodes.doubt:
            return {}, [Note(Condition.NODE_UNAVAILABLE, "NodesUnreadable", f"The Nodes cannot be read: {error}.")]
        return build_status(pool, self._drainer.verdict, {name: text for name, (_, text) in self._errors.items()}, now)

    def _reporter(self, pool: str) -> Reporter | None:
        found = None if pool == NO_POOL else self._fleet.objects.get((None, pool))
        return self._reporters.get(found.uid) if found else None

    def _read(self, pool: str, server: str, reading: Reading | None) -> None:
        if reporter := self._reporter(pool):
            reporter.observer.read(server, reading)

    def _failed(self, server: str, message: str) -> None:
        self._errors[server] = elapsed() + _ERROR_SECONDS, message

    def _tell(self, server: str, reason: str, message: str, warning: bool) -> None:
        if reporter := self._reporter(self._fleet.owner(server)):
            reporter.post(reason, f"{server}: {message}.", warning)
        else:
            log.info("%s, which is in no pool: %s.", server, message)
