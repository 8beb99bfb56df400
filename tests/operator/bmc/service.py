"""A Redfish service made of documents, for the layouts and the misbehaviour that the emulator lacks."""

import asyncio
import functools
from contextlib import asynccontextmanager

from aiohttp import web

from powerplan.api.bmc_address import parse_address
from powerplan.operator.bmc import Access, Credentials

UUID = "00112233-4455-6677-8899-aabbccddeeff"
SYSTEMS, CHASSIS = "/redfish/v1/Systems", "/redfish/v1/Chassis/1"
SYSTEM = f"{SYSTEMS}/1"
RESET = f"{SYSTEM}/Actions/ComputerSystem.Reset"
PASSWORD = "hunter2"


def to(path):
    return {"@odata.id": path}


def answer(status, **options):
    async def handle(request):
        return web.Response(status=status, **options)

    return handle


async def hang(request):
    await asyncio.Event().wait()


class Service(dict):
    """By path, a document or a handler."""

    def __init__(self):
        self.requests, self.resets = [], []
        self["/redfish/v1"] = {"Systems": to(SYSTEMS)}
        self[SYSTEMS] = {"Members": [to(SYSTEM)]}
        self[SYSTEM] = {"PowerState": "On", "UUID": UUID}
        self[RESET] = self._reset

    async def _reset(self, request):
        self.resets.append((await request.json())["ResetType"])
        return web.Response(status=204)

    async def handle(self, request):
        self.requests.append(request)
        found = self.get(request.path.rstrip("/"), answer(404))
        return await found(request) if callable(found) else web.json_response(found)

    def access(self, path=SYSTEM, password=PASSWORD):
        return Access(parse_address(f"redfish+{self.url}{path}"), Credentials("root", password))


@asynccontextmanager
async def serving():
    service = Service()
    runner = web.ServerRunner(web.Server(lambda request: service.handle(request), handler_cancellation=True))
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", 0).start()
    service.url = f"http://127.0.0.1:{runner.addresses[0][1]}"
    try:
        yield service
    finally:
        await runner.cleanup()


def in_loop(test):
    @functools.wraps(test)
    def run(*arguments, **named):
        asyncio.run(test(*arguments, **named))

    return run
