"""What stands before the Redfish emulator: a port for each system, faults, and the power meter that it lacks."""

import asyncio
import json
import ssl
import threading
from collections.abc import Coroutine, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

import aiohttp
from aiohttp import web

from hack.cluster.process import Service

_CHASSIS = "/redfish/v1/Chassis/metered"


class Fault(StrEnum):
    HANG = "Hang"
    """Accept a request, and neither carry it out nor answer."""
    DRIP = "Drip"
    """Send an answer that never ends, a byte at a time. Redfish only."""
    IGNORE_RESET = "IgnoreReset"
    """Accept a reset, and do nothing."""
    LOSE_RESET_ANSWER = "LoseResetAnswer"
    """Carry out a reset, and do not answer."""


@dataclass
class Front:
    """One system's port. Its fields may be changed at any time."""

    port: int
    path: str
    fault: Fault | None = None
    watts: float | None = None
    resets: list[str] = field(default_factory=list)


class Proxy(Service):
    def __init__(self, upstream: str, fronts: Mapping[str, Front], tls: ssl.SSLContext | None) -> None:
        self._upstream, self._tls = upstream, tls
        self._fronts = {front.port: front for front in fronts.values()}
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)

    def start(self) -> None:
        self._thread.start()
        self._run(self._listen())

    def stop(self) -> None:
        if self._thread.is_alive():
            self._run(self._runner.cleanup())
            self._run(self._client.close())
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
        self._loop.close()

    def _run(self, step: Coroutine[Any, Any, None]) -> None:
        asyncio.run_coroutine_threadsafe(step, self._loop).result()

    async def _listen(self) -> None:
        self._client = aiohttp.ClientSession(self._upstream, connector=aiohttp.TCPConnector(ssl=False, limit=4))
        server = web.Server(self._handle, access_log=None, handler_cancellation=True)
        self._runner = web.ServerRunner(server, shutdown_timeout=0.01)
        await self._runner.setup()
        for port in self._fronts:
            await web.TCPSite(self._runner, "127.0.0.1", port, ssl_context=self._tls).start()

    async def _handle(self, request: web.BaseRequest) -> web.StreamResponse:
        front = self._fronts[request.url.port or 0]
        if front.fault is Fault.HANG:
            await asyncio.Event().wait()
        if front.fault is Fault.DRIP:
            await (drip := web.StreamResponse()).prepare(request)
            while True:
                await drip.write(b" ")
                await asyncio.sleep(0.05)
        if request.path.startswith(_CHASSIS):
            return web.json_response(_meter(front, request.path))
        body = await request.read()
        reset = request.method == "POST"
        if reset:
            front.resets.append(json.loads(body)["ResetType"])
            if front.fault is Fault.IGNORE_RESET:
                return web.Response(status=204)
        headers = {name: request.headers[name] for name in ("Authorization", "Content-Type") if name in request.headers}
        async with self._client.request(request.method, request.path, data=body, headers=headers) as answer:
            body = await answer.read()
        if reset and front.fault is Fault.LOSE_RESET_ANSWER and request.transport:
            request.transport.abort()
        if request.path == front.path and answer.ok:
            system = json.loads(body)
            system["Links"]["Chassis"] = [{"@odata.id": _CHASSIS}]
            return web.json_response(system)
        kept = {name: answer.headers[name] for name in ("WWW-Authenticate", "Content-Type") if name in answer.headers}
        return web.Response(status=answer.status, body=body, headers=kept)


def _meter(front: Front, path: str) -> dict[str, Any]:
    if path != _CHASSIS:
        return {"PowerControl": [{"PowerConsumedWatts": front.watts}]}
    own = {"ComputerSystems": [{"@odata.id": front.path}]}
    return {"ChassisType": "RackMount", "Links": own, "Power": {"@odata.id": f"{_CHASSIS}/Power"}}
