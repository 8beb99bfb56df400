"""Leader election on a Lease. Only elapsed time on this machine counts, so clocks need not agree.

Every write ends before a standby can take over. That a write is conditional on its target's version would not be
enough: a late scale-down of one pool could land after the next leader had shrunk another on the strength of it. So the
Lease states a longer duration while a slow write may be under way.
"""

import asyncio
import contextlib
import logging
import math
import socket
import time
import uuid
from datetime import UTC, datetime

from powerplan.api.base import Json
from powerplan.operator.clock import elapsed
from powerplan.operator.kubernetes.client import (
    FIELD_MANAGER,
    REQUEST_SECONDS,
    SLOW_WRITE_SECONDS,
    ApiError,
    Kube,
    NotLeaderError,
    Resource,
)

log = logging.getLogger(__name__)

LEASES = Resource("coordination.k8s.io/v1", "leases")
DURATION = 15
_RENEW_EVERY = 2.0
_POLL_EVERY = 1.0
_CALL_SECONDS = 3.0
_RELEASE_SECONDS = 15.0


class Lease:
    def __init__(self, kube: Kube, name: str) -> None:
        self._kube, self._name = kube, name
        self.identity = f"{socket.gethostname()}_{uuid.uuid4().hex[:8]}"
        self._ours_until = 0.0
        """No standby takes over before this."""
        self._needed_until = 0.0
        self._delay = 0.0
        """What a renewal may take, if a webhook has made the last one slow."""
        self._body: Json | None = None
        self._rival: tuple[object, float] = (None, 0.0)
        """Another holder's last sign of life, and when its time is up."""
        self._turn = asyncio.Lock()
        self._released = False

    def held(self) -> bool:
        return self._lasts(REQUEST_SECONDS)

    async def cover(self, seconds: float) -> None:
        """Returns only if no standby can take over within `seconds`."""
        if self.held() and not self._lasts(seconds):
            async with self._turn:
                if self.held() and not self._lasts(seconds):
                    self._needed_until = elapsed() + seconds + self._delay + REQUEST_SECONDS
                    await self._try()
        if not self._lasts(seconds):
            raise NotLeaderError
        self._needed_until = max(self._needed_until, elapsed() + seconds)

    async def keep(self) -> None:
        """Take the Lease when it is free, and renew it, for ever."""
        failing = False
        while True:
            async with self._turn:
                error = None if self._released else await self._try()
            if error and not failing and error.status != 409:
                log.warning("Lease %s/%s: %s", self._kube.namespace, self._name, error)
            failing = error is not None
            await asyncio.sleep(_RENEW_EVERY if self._body else _POLL_EVERY)

    async def release(self) -> None:
        """Hand over at once or, if a write was cut short, as soon as that can no longer land."""
        self._released = True
        with contextlib.suppress(ApiError, TimeoutError):
            async with asyncio.timeout(_RELEASE_SECONDS), self._turn:
                body = await self._call("GET", self._name)
                if body["spec"].get("holderIdentity") == self.identity:
                    left = math.ceil(self._kube.unsettled_seconds)
                    change = {"leaseDurationSeconds": left, "renewTime": _now()} if left else {"holderIdentity": ""}
                    await self._call("PUT", self._name, body | {"spec": body["spec"] | change})

    async def read(self) -> Json | None:
        try:
            return await self._call("GET", self._name)
        except ApiError as error:
            if error.status != 404:
                raise
            return None

    def _lasts(self, seconds: float) -> bool:
        return not self._released and elapsed() + seconds < self._ours_until

    async def _try(self) -> ApiError | None:
        try:
            await self._take_or_renew()
        except ApiError as error:
            self._body = None
            if error.status == 409:
                # Somebody else has written the Lease, so stop writing until it is known to be ours.
                self._ours_until = 0.0
            return error
        return None

    async def _take_or_renew(self) -> None:
        body = self._body or await self.read()
        spec = (body or {}).get("spec") or {}
        holder = spec.get("holderIdentity")
        taken = holder and holder != self.identity
        if taken:
            self._ours_until = 0.0
            if (sign := (holder, spec.get("renewTime"))) != self._rival[0]:
                self._rival = sign, elapsed() + spec.get("leaseDurationSeconds", DURATION)
        # A Lease may be deleted from under a holder who does not know it yet.
        if (taken or body is None) and elapsed() < self._rival[1]:
            return
        started = elapsed()
        duration = math.ceil(max(DURATION + 2 * self._delay, self._needed_until - started))
        if holder != self.identity:
            spec = {"acquireTime": _now(), "leaseTransitions": spec.get("leaseTransitions", -1) + 1}
        spec = spec | {"holderIdentity": self.identity, "leaseDurationSeconds": duration, "renewTime": _now()}
        # A shorter duration counts even if no answer comes.
        self._ours_until = min(self._ours_until, started + duration)
        try:
            if body is None:
                head = {"apiVersion": LEASES.api_version, "kind": "Lease", "metadata": {"name": self._name}}
                self._body = await self._call("POST", None, head | {"spec": spec})
            else:
                self._body = await self._call("PUT", self._name, body | {"spec": spec})
        finally:
            self._delay = SLOW_WRITE_SECONDS if elapsed() - started > 0.9 * _CALL_SECONDS else 0.0
        self._ours_until, self._rival = started + duration, (None, 0.0)

    async def _call(self, method: str, name: str | None, body: Json | None = None) -> Json:
        path, query = LEASES.path(self._kube.namespace, name), {"fieldManager": FIELD_MANAGER} if body else None
        timeout = max(_CALL_SECONDS, self._delay if body else 0.0)
        return await self._kube.request(method, path, query=query, body=body, timeout=timeout)


def _now() -> str:
    return datetime.fromtimestamp(time.time(), UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
