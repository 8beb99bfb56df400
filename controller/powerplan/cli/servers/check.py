"""One reading of each BMC, judged as the operator would."""

import asyncio
from dataclasses import dataclass

from powerplan.api.server_pool import ServerSpec
from powerplan.cli.servers.site import Selection, Site, open_site
from powerplan.control.servers.pool import Server
from powerplan.control.servers.record import State
from powerplan.errors import InputError
from powerplan.operator.bmc import Reading


@dataclass(frozen=True, kw_only=True)
class Checked:
    """The fields are the keys of `-o json`."""

    pool: str
    node: str
    reachable: bool
    power: str | None
    watts: float | None
    uuid: str | None
    serial: str | None
    matches: bool | None
    fault: str | None


async def check_servers(selection: Selection) -> list[Checked]:
    async with open_site(selection) as site:
        for name, why in site.invalid.items():
            raise InputError(f"the ServerPool {name}: {why}")
        return await asyncio.gather(
            *(_check(site, name, server) for name, spec in site.pools.items() for server in spec.servers)
        )


async def _check(site: Site, pool: str, spec: ServerSpec) -> Checked:
    polled = asyncio.Event()
    poller = site.poller(spec, polled.set)
    try:
        await polled.wait()
    finally:
        poller.close()
    reading, server = poller.reading, site.server(poller)
    return Checked(
        pool=pool,
        node=spec.node,
        reachable=reading is not None,
        power=reading.power.value if reading else None,
        watts=reading.watts if reading else None,
        uuid=reading.uuid if reading else None,
        serial=reading.serial if reading else None,
        matches=_matches(site, spec.node, reading) if server and reading else None,
        fault=_fault(server) if server else "there is no such Node",
    )


def _matches(site: Site, node: str, reading: Reading) -> bool | None:
    """What the UUIDs say, whether or not the check is skipped."""
    doubt = site.identities.doubt(node, reading.uuid, skip=False)
    return True if doubt is None else None if doubt.reason == "CannotTell" else False


def _fault(server: Server) -> str | None:
    if note := server.bmc.trouble or server.conflict:
        return note.message
    if server.bmc.says_off and server.node.ready and server.record.state is State.ON:
        return "its BMC says that it is off, but the Node is Ready"
    return None if server.bmc.can_shut_down else "its BMC offers no graceful shutdown"
