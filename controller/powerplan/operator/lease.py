"""Leader election on a Lease. Only elapsed time on this machine counts, so clocks need not agree."""

import asyncio
import contextlib
import logging
import socket
import time
import uuid
from datetime import UTC, datetime

from powerplan.api.base import Json
from powerplan.operator.clock import elapsed
from powerplan.operator.kube import FIELD_MANAGER, REQUEST_SECONDS, ApiError, Kube, Resource

log = logging.getLogger(__name__)

LEASES = Resource("coordination.k8s.io/v1", "leases")
DURATION = 15
WRITE_WINDOW = DURATION - REQUEST_SECONDS
"""A write begun this long after the last renewal has ended before a standby can take over."""
_RENEW_EVERY = 2.0
_POLL_EVERY = 1.0
_CALL_SECONDS = 3.0


class Lease:
    def __init__(self, kube: Kube, name: str) -> None:
        self._kube, self._name = kube, name
        self.identity = f"{socket.gethostname()}_{uuid.uuid4().hex[:8]}"
        self._held_until = 0.0
        self._body: Json | None = None
        self._seen: tuple[object, float] = (None, 0.0)

    def held(self) -> bool:
        return elapsed() < self._held_until

    async def keep(self) -> None:
        """Take the Lease when it is free, and renew it, for ever."""
        failing = False
        while True:
            try:
                await self._take_or_renew()
                failing = False
            except ApiError as error:
                self._body = None
                if not failing and error.status != 409:
                    log.warning("Lease %s/%s: %s", self._kube.namespace, self._name, error)
                failing = True
            await asyncio.sleep(_RENEW_EVERY if self._body else _POLL_EVERY)

    async def release(self) -> None:
        self._held_until = 0.0
        with contextlib.suppress(ApiError):
            body = await self._call("GET", self._name)
            if body["spec"].get("holderIdentity") == self.identity:
                await self._call("PUT", self._name, body | {"spec": body["spec"] | {"holderIdentity": ""}})

    async def read(self) -> Json | None:
        try:
            return await self._call("GET", self._name)
        except ApiError as error:
            if error.status != 404:
                raise
            return None

    async def _take_or_renew(self) -> None:
        body = self._body or await self.read()
        spec = (body or {}).get("spec") or {}
        holder = spec.get("holderIdentity")
        if body is None and self._seen[0] and elapsed() - self._seen[1] < DURATION:
            return  # Deleted from under a holder who does not know it yet.
        if holder and holder != self.identity:
            self._held_until = 0.0
            if (sign := (holder, spec.get("renewTime"))) != self._seen[0]:
                self._seen = sign, elapsed()
            if elapsed() - self._seen[1] < spec.get("leaseDurationSeconds", DURATION):
                return
        started = elapsed()
        now = datetime.fromtimestamp(time.time(), UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
        if holder != self.identity:
            spec = {"acquireTime": now, "leaseTransitions": spec.get("leaseTransitions", -1) + 1}
        spec = spec | {"holderIdentity": self.identity, "leaseDurationSeconds": DURATION, "renewTime": now}
        if body is None:
            lease = {"apiVersion": LEASES.api_version, "kind": "Lease", "metadata": {"name": self._name}, "spec": spec}
            self._body = await self._call("POST", None, lease)
        else:
            self._body = await self._call("PUT", self._name, body | {"spec": spec})
        self._held_until, self._seen = started + WRITE_WINDOW, (None, 0.0)

    async def _call(self, method: str, name: str | None, body: Json | None = None) -> Json:
        path, query = LEASES.path(self._kube.namespace, name), {"fieldManager": FIELD_MANAGER} if body else None
        try:
            return await self._kube.request(method, path, query=query, body=body, timeout=_CALL_SECONDS)
        except ApiError as error:
            if error.status == 409:
                # Somebody else has written the Lease, so stop writing until it is known to be ours.
                self._held_until = 0.0
            raise
