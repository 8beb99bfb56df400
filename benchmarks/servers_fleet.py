"""Many servers in one thread: a small Redfish BMC for each, with TLS on its own port, and its kubelet's reports."""

import asyncio
import random
import socket
import ssl
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from uuid import uuid4

import trustme
from aiohttp import web

from hack.cluster.api import NODE, Api, Object
from hack.cluster.process import Service

ANSWER_SECONDS = 0.25
SHUTDOWN_SECONDS = 5
BOOT_SECONDS = 10
SECRET = "bmc"
_SYSTEM, _CHASSIS = "/redfish/v1/Systems/1", "/redfish/v1/Chassis/1"


@dataclass
class Server:
    name: str
    hangs: bool
    listener: socket.socket = field(default_factory=lambda: socket.create_server(("127.0.0.1", 0)))
    uuid: str = field(default_factory=lambda: str(uuid4()))
    on: bool = True
    polls: list[float] = field(default_factory=list)
    """When its watts were given, which is the last answer of a poll."""
    commands: list[tuple[str, float]] = field(default_factory=list)

    @property
    def port(self) -> int:
        return int(self.listener.getsockname()[1])

    @property
    def entry(self) -> Object:
        """For `spec.servers`."""
        address = f"redfish://127.0.0.1:{self.port}{_SYSTEM}"
        return {"node": self.name, "bmc": {"address": address, "credentialsName": SECRET}}

    def node_status(self) -> Object:
        resources = {"cpu": "32", "memory": "128Gi", "pods": "110"}
        return {
            "allocatable": resources,
            "nodeInfo": {"systemUUID": self.uuid} | ({"bootID": str(uuid4())} if self.on else {}),
            "conditions": [{"type": "Ready", "status": "True" if self.on else "Unknown"}],
        }


class Fleet(Service):
    """Every tenth BMC takes a request and never answers."""

    def __init__(self, api: Api, namespace: str, count: int) -> None:
        self._api, self._namespace = api, namespace
        self.servers = [Server(f"server-{index:04d}", hangs=index % 10 == 0) for index in range(count)]
        self._by_port = {server.port: server for server in self.servers}
        self._loop, self._kubelets = asyncio.new_event_loop(), ThreadPoolExecutor(4)
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)

    def start(self) -> None:
        authority, tls = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        authority.issue_cert("127.0.0.1").configure_cert(tls)
        secret = {"username": "bench", "password": "bench", "ca.crt": authority.cert_pem.bytes().decode()}
        self._create("Secret", SECRET, stringData=secret)
        for server in self.servers:
            self._create(NODE.kind, server.name, status=server.node_status())
        self._loop.run_until_complete(self._listen(tls))
        self._thread.start()

    def stop(self) -> None:
        if self._thread.is_alive():
            asyncio.run_coroutine_threadsafe(self._runner.cleanup(), self._loop).result()
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
        self._kubelets.shutdown(cancel_futures=True)
        self._loop.close()

    def _create(self, kind: str, name: str, **fields: object) -> None:
        self._api.create({"apiVersion": "v1", "kind": kind, "metadata": {"name": name}, **fields}, self._namespace)

    async def _listen(self, tls: ssl.SSLContext) -> None:
        http = web.Server(self._answer, access_log=None, handler_cancellation=True)
        self._runner = web.ServerRunner(http, shutdown_timeout=0.01)
        await self._runner.setup()
        for server in self.servers:
            await web.SockSite(self._runner, server.listener, ssl_context=tls).start()

    async def _answer(self, request: web.BaseRequest) -> web.Response:
        server = self._by_port[request.url.port or 0]
        if server.hangs:
            await asyncio.Event().wait()
        if request.method == "POST":
            self._reset(server, (await request.json())["ResetType"])
        await asyncio.sleep(ANSWER_SECONDS)
        if request.method == "POST":
            return web.Response(status=204)
        if request.path == _SYSTEM:
            links = {"Chassis": [{"@odata.id": _CHASSIS}]}
            return web.json_response({"UUID": server.uuid, "PowerState": "On" if server.on else "Off", "Links": links})
        if request.path == _CHASSIS:
            own = {"ComputerSystems": [{"@odata.id": _SYSTEM}]}
            return web.json_response({"ChassisType": "RackMount", "Links": own, "Power": {"@odata.id": "/Power"}})
        server.polls.append(time.time())
        return web.json_response({"PowerControl": [{"PowerConsumedWatts": random.gauss(200, 5) if server.on else 9}]})

    def _reset(self, server: Server, command: str) -> None:
        def report() -> None:
            status = {"status": server.node_status()}
            self._kubelets.submit(self._api.patch, NODE, server.name, "", status, subresource="status")

        def go_off() -> None:
            server.on = False
            report()

        server.commands.append((command, time.time()))
        if command == "On":
            server.on = True
            self._loop.call_later(BOOT_SECONDS, report)
        else:
            self._loop.call_later(SHUTDOWN_SECONDS, go_off)
