"""Listen for scrapes and for liveness probes."""

import contextlib
from collections.abc import AsyncIterator, Awaitable, Callable

from aiohttp import web

from powerplan.errors import RunError
from powerplan.operator.telemetry.address import Address

Handler = Callable[[web.BaseRequest], Awaitable[web.StreamResponse]]


@contextlib.asynccontextmanager
async def listening(handler: Handler, address: Address, *, flag: str) -> AsyncIterator[None]:
    runner = web.ServerRunner(web.Server(handler, access_log=None), shutdown_timeout=0.5)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, None if address.everywhere else address.host, address.port).start()
        except OSError as error:
            raise RunError(f"{flag}: cannot listen on {address}: {error.strerror}") from None
        yield
    finally:
        await runner.cleanup()


def liveness(trouble: Callable[[], str | None]) -> Handler:
    """`trouble` says why the process should be restarted, if it should."""

    async def probe(request: web.BaseRequest) -> web.StreamResponse:
        if request.path != "/healthz":
            return web.Response(status=404)
        if request.method not in ("GET", "HEAD"):
            return web.Response(status=405, headers={"Allow": "GET,HEAD"})
        reason = trouble()
        return web.json_response({"reviews": reason or "ok"}, status=500 if reason else 200)

    return probe
