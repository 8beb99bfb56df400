"""Host names, looked up in threads that nothing waits for.

asyncio would use its default executor, where a name server that hangs holds up all other work, and the exit too.
"""

import asyncio
import ipaddress
import socket
import threading
from concurrent.futures import Future

from aiohttp.abc import AbstractResolver, ResolveResult

from powerplan.operator.bmc.model import BmcError, Reason


async def resolve(host: str) -> list[str]:
    try:
        return [str(ipaddress.ip_address(host))]
    except ValueError:
        found: Future[list[str]] = Future()

    def look_up() -> None:
        if not found.set_running_or_notify_cancel():
            return
        try:
            entries = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)
            found.set_result([str(entry[4][0]) for entry in entries])
        except (OSError, UnicodeError):
            found.set_result([])

    threading.Thread(target=look_up, name="bmc-resolver", daemon=True).start()
    if addresses := await asyncio.wrap_future(found):
        return addresses
    raise BmcError(Reason.UNREACHABLE, "the BMC's host name does not resolve")


class Resolver(AbstractResolver):
    async def resolve(
        self, host: str, port: int = 0, family: socket.AddressFamily = socket.AF_INET
    ) -> list[ResolveResult]:
        return [
            ResolveResult(
                hostname=host,
                host=ip,
                port=port,
                family=socket.AF_INET6 if ":" in ip else socket.AF_INET,
                proto=0,
                flags=socket.AI_NUMERICHOST,
            )
            for ip in await resolve(host)
        ]

    async def close(self) -> None:
        pass
