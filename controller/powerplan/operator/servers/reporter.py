"""One pool's status: written whole, when it has changed, and less often the larger it is."""

import logging
import time
from collections.abc import Callable, Sequence

from powerplan.api.base import Json
from powerplan.api.server_pool import KIND
from powerplan.control.servers.pool import Condition, Note, Pool
from powerplan.control.servers.status import conditions
from powerplan.operator.bmc import Reading
from powerplan.operator.clock import elapsed
from powerplan.operator.kubernetes.client import JSON_PATCH, ApiError, Kube, NotLeaderError
from powerplan.operator.kubernetes.events import Events
from powerplan.operator.servers.roster import SERVER_POOLS, PoolObject

log = logging.getLogger(__name__)

_SHORTEST_GAP = 0.5
_SERVERS_A_SECOND = 250
_REFRESH_SECONDS = 30.0
_RETRY_SECONDS = 5.0
_ROUTINE = (Condition.SCALE_DOWN_HELD, Condition.LEFT_ALONE)


class Observer:
    """Follows one pool for as long as this replica leads, and adds to its status. This one adds nothing."""

    def __init__(self, pool: PoolObject) -> None:
        pass

    def follow(self, pool: Pool, status: Json) -> None:
        """At each pass, with the counts and the servers' states."""

    def read(self, server: str, reading: Reading | None) -> None:
        """At each poll. None if it failed, or if the BMC is not known to be that Node's."""

    def complete(self, status: Json) -> Json:
        """The status with the observer's part. Asked for just before each write, and at least twice a minute."""
        return status

    def close(self) -> None:
        pass


class Reporter:
    def __init__(
        self, kube: Kube, events: Events, pool: PoolObject, observer: Callable[[PoolObject], Observer]
    ) -> None:
        self._kube, self._events, self._name, self._uid = kube, events, pool.name, pool.uid
        self.observer = observer(pool)
        self._conditions: Sequence[Json] = pool.status.get("conditions") or ()
        self._written: Json | None = None
        self._never_counted = "observedGeneration" not in pool.status or "defaultReplicas" in pool.status
        """A count that was removed is an emergency stop, which no plan may undo."""
        self._next_write = self._next_refresh = 0.0

    def post(self, reason: str, message: str, warning: bool) -> None:
        self._events.post(
            kind=KIND, namespace=None, name=self._name, uid=self._uid, reason=reason, message=message, warning=warning
        )

    def due(self, pool: PoolObject, counts: Json, notes: Sequence[Note]) -> Json | None:
        """The status to write now, if any."""
        self._never_counted &= isinstance(pool.spec, str) or pool.spec.replicas is None
        if self._never_counted and counts:
            counts = counts | {"defaultReplicas": counts["activeReplicas"]}
        if elapsed() < self._next_write:
            return None
        before = {each.get("type") for each in self._conditions}
        self._conditions = conditions(notes, previous=self._conditions, generation=pool.generation, now=time.time())
        for each in self._conditions[1:]:
            if each["type"] not in before:
                self.post(each["type"], each["message"], each["type"] not in _ROUTINE)
        status = {"observedGeneration": pool.generation, "conditions": self._conditions, **counts}
        if status == self._written and elapsed() < self._next_refresh:
            return None
        self._written, self._next_refresh = status, elapsed() + _REFRESH_SECONDS
        whole = self.observer.complete(status)
        return None if whole == pool.status else whole

    async def write(self, status: Json) -> None:
        patch = [
            {"op": "test", "path": "/metadata/uid", "value": self._uid},
            {"op": "add", "path": "/status", "value": status},
        ]
        gap = _SHORTEST_GAP + len(status.get("servers", ())) / _SERVERS_A_SECOND
        try:
            await self._kube.patch(SERVER_POOLS.path(None, self._name) + "/status", patch, kind=JSON_PATCH, report=True)
        except (ApiError, NotLeaderError) as error:
            self._written, gap = None, _RETRY_SECONDS
            if isinstance(error, ApiError) and error.status != 404:
                log.warning("The status of the ServerPool %s was not written: %s", self._name, error)
        self._next_write = elapsed() + gap
