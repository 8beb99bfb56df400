"""Kubernetes Events, sent in the background so that no review waits for one."""

import asyncio
import contextlib
import logging
import time

from powerplan.api.base import API_VERSION, KIND, Json
from powerplan.operator.kubernetes.client import ApiError, Kube, NotLeaderError, Resource
from powerplan.text.times import format_time

log = logging.getLogger(__name__)

_EVENTS = Resource("v1", "events")
_MOST_WAITING = 5000


class Events:
    def __init__(self, kube: Kube) -> None:
        self._kube = kube
        self._queue: asyncio.Queue[Json] = asyncio.Queue(_MOST_WAITING)

    def post(
        self,
        *,
        namespace: str | None,
        name: str,
        uid: str,
        reason: str,
        message: str,
        warning: bool = False,
        kind: str = KIND,
        api_version: str = API_VERSION,
    ) -> None:
        """Also logs it. The Events of an object with no namespace go to `default`, as Kubernetes demands."""
        about = {"plan_namespace": namespace, "plan": name} if kind == KIND else {"object": f"{kind}/{name}"}
        fields = about | {"reason": reason}
        log.log(logging.WARNING if warning else logging.INFO, message, extra=fields)
        now = format_time(int(time.time()))
        event = {
            "metadata": {"name": f"{name[:200].rstrip('.-')}.{time.time_ns():x}", "namespace": namespace or "default"},
            "involvedObject": {
                "apiVersion": api_version,
                "kind": kind,
                "namespace": namespace,
                "name": name,
                "uid": uid,
            },
            "type": "Warning" if warning else "Normal",
            "reason": reason,
            "message": message[:1000],
            "firstTimestamp": now,
            "lastTimestamp": now,
            "count": 1,
            "source": {"component": "powerplan"},
        }
        with contextlib.suppress(asyncio.QueueFull):
            self._queue.put_nowait(event)

    async def send_for_ever(self) -> None:
        while True:
            event = await self._queue.get()
            try:
                await self._kube.report(_EVENTS.path(event["metadata"]["namespace"]), event)
            except (ApiError, NotLeaderError) as error:
                log.debug("An Event was not recorded: %s", error)
