"""Judge the pods in a thread, and evict them. It runs apart, so that no start ever waits for it."""

import asyncio
import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

from powerplan.control.servers.drains import Operator, Request, Verdict, survey
from powerplan.control.servers.scaling import may_evict, request_of
from powerplan.operator.clock import elapsed
from powerplan.operator.cluster import Cluster
from powerplan.operator.kubernetes.client import ApiError, NotLeaderError
from powerplan.operator.servers.fleet import NO_POOL, Fleet
from powerplan.operator.servers.tasks import Tasks
from powerplan.placement import Pod

log = logging.getLogger(__name__)

_SHORTEST_WAIT = 0.25
_HELD_SECONDS = 3.0
"""Between surveys while no drain is under way and the question is the same."""
_REFUSED_SECONDS = 2.0
_CHECKED_TOGETHER = 50


class Drainer:
    def __init__(
        self, fleet: Fleet, cluster: Cluster, operator: Operator, on_error: Callable[[str, str], None]
    ) -> None:
        self._fleet, self._cluster, self._operator, self._on_error = fleet, cluster, operator, on_error
        self.verdict = Verdict()
        self._requests: list[Request] = []
        self._surveyed = 0.0
        self._checks: list[tuple[str, asyncio.Future[Verdict]]] = []
        self._evictions = Tasks()

    def ask(self, now: float) -> None:
        """Take the questions for the next survey from the fleet as it is."""
        pools = (pool for name, pool in self._fleet.view().items() if name != NO_POOL)
        asked = ((request_of(pool, now), self._fleet.is_settled(pool)) for pool in pools)
        requests = [each if settled else replace(each, count=0) for each, settled in asked]
        requests = requests if any(requests) else []  # A pool that asks nothing still tells which servers are dark.
        if requests != self._requests:
            self._requests, self._surveyed = requests, 0.0

    async def check(self, server: str) -> Verdict:
        """A verdict on what the API server itself says, from now on, of this server, its pool and its pods."""
        answer: asyncio.Future[Verdict] = asyncio.get_running_loop().create_future()
        self._checks.append((server, answer))
        return await answer

    async def run(self) -> None:
        with self._evictions:
            while True:
                started = elapsed()
                checks, self._checks = self._checks[:_CHECKED_TOGETHER], self._checks[_CHECKED_TOGETHER:]
                if checks or any(each.closed for each in self._requests) or started > self._surveyed + _HELD_SECONDS:
                    self._adopt(await self._survey([server for server, _ in checks]))
                for _, answer in checks:
                    if not answer.done():
                        answer.set_result(self.verdict)
                await asyncio.sleep(_SHORTEST_WAIT if self._checks else max(_SHORTEST_WAIT, elapsed() - started))

    async def _survey(self, reread: Sequence[str]) -> Verdict:
        try:
            if reread:
                await asyncio.gather(self._cluster.reread(reread), self._fleet.reread_pools_of(reread))
                self.ask(time.time())
            self._surveyed = elapsed()
            if not self._requests:
                return Verdict()
            if not (doubt := self._fleet.doubt or self._cluster.doubt):
                snapshot = self._cluster.snapshot(time.time())
                return await asyncio.to_thread(survey, snapshot, self._requests, self._operator, self.verdict)
        except ApiError as error:
            doubt = f"the pods cannot be read: {error}"
        except Exception:
            log.exception("The pods could not be judged")
            doubt = "the pods could not be judged; the log says why"
        return Verdict(doubt=doubt, unbound_since=self.verdict.unbound_since)

    def _adopt(self, verdict: Verdict) -> None:
        before, self.verdict = self.verdict, verdict
        for server, pods in verdict.evict.items():
            if server not in self._evictions:
                self._evictions.start(server, self._evict(server, pods))
        if verdict != before:
            self._fleet.changed()

    async def _evict(self, server: str, pods: Sequence[Pod]) -> None:
        """The largest pods that may go. The next survey sees where they have landed before smaller ones follow."""
        accepted = None
        for pod in pods:
            found = self._fleet.find(server)
            if not (found and may_evict(*found[1:]) and server in self.verdict.evict):
                return
            if accepted not in (None, pod.template):
                continue
            try:
                accepted = pod.template if await self._cluster.evict(pod) else accepted
            except ApiError as error:
                self._on_error(server, f"pod {pod.key} could not be evicted: {error}")
            except NotLeaderError:
                return
        if accepted is None:
            await asyncio.sleep(_REFUSED_SECONDS)
