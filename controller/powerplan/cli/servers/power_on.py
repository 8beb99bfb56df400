"""Get the servers back on, by the operator's own states and records, so that one that is running does no harm."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from powerplan.api.server_pool import ServerPoolSpec, ServerSpec
from powerplan.cli.servers.site import Selection, Site, open_site
from powerplan.control.servers.drains import Verdict
from powerplan.control.servers.node import patch_for
from powerplan.control.servers.pool import MOST_TRIES, RESEND_SECONDS, Command, Condition, Pool, Server, Step
from powerplan.control.servers.record import Cause, State
from powerplan.control.servers.status import CAUSES
from powerplan.control.servers.transitions import advance
from powerplan.operator.bmc import Action, BmcError, Reason
from powerplan.operator.kubernetes.client import ApiError
from powerplan.operator.servers.fleet import NODES
from powerplan.operator.servers.poller import Poller
from powerplan.operator.servers.roster import SERVER_POOLS

PATIENCE_SECONDS = 60.0
"""With a BMC or an API server that fails in a way that may pass."""
_TICK_SECONDS = 0.5
_POLLS_A_SECOND = 30
_DARK = (State.OFF, State.POWERING_ON, State.FAILED)
_PASSING = (Reason.UNREACHABLE, Reason.TIMEOUT, Reason.BAD_ANSWER, Reason.REFUSED, "UnknownPower")

Result = Literal["On", "LeftAlone", "Failed"]


@dataclass(frozen=True)
class Outcome:
    """The fields are the keys of `-o json`."""

    pool: str | None
    node: str
    result: Result
    message: str = ""


async def power_on(
    selection: Selection, *, everything: bool, tell: Callable[[str], None]
) -> tuple[list[Outcome], list[str]]:
    """What became of each server, and what else went wrong."""
    async with open_site(selection) as site:
        errors = [f"the ServerPool {name}: {why}" for name, why in site.invalid.items()]
        for name in (*site.pools, *site.invalid):
            errors += await _stop_switching(site, name, tell)
        rescues: dict[str, _Rescue] = {}
        for name, spec in site.pools.items():
            pool = _Pool(name, spec.model_copy(update={"replicas": None}), asyncio.Semaphore(spec.starts_together))
            for server in spec.servers:
                rescues.setdefault(server.node, _Rescue(site, pool, server, everything, tell))
        with site.nodes.listening(None, lambda: None):
            outcomes = await asyncio.gather(*(rescue.run() for rescue in rescues.values()))
            if not (selection.names or selection.file):
                outcomes += [
                    Outcome(None, name, "Failed", "it was switched off, and is in no pool; give its BMC with --file")
                    for (_, name), node in site.nodes.items()
                    if node.record.state is not State.ON and name not in rescues
                ]
        return outcomes, errors


async def _stop_switching(site: Site, pool: str, tell: Callable[[str], None]) -> list[str]:
    """With no count, neither the operator nor a plan switches anything."""
    try:
        await site.kube.patch(SERVER_POOLS.path(None, pool), {"spec": {"replicas": None}})
        tell(f"{pool}: spec.replicas is removed; to switch again, run kubectl scale serverpool {pool} --replicas=N")
    except ApiError as error:
        if error.status != 404:
            return [f"the ServerPool {pool} may switch servers off again, since it could not be changed: {error}"]
    return []


@dataclass(frozen=True)
class _Pool:
    name: str
    spec: ServerPoolSpec
    starts: asyncio.Semaphore

    async def turn_to_start(self) -> None:
        await self.starts.acquire()
        asyncio.get_running_loop().call_later(self.spec.power_on_interval, self.starts.release)


@dataclass
class _Rescue:
    """Of one server."""

    site: Site
    pool: _Pool
    spec: ServerSpec
    everything: bool
    tell: Callable[[str], None]
    tries: int = 0
    sent: float = 0
    refusal: str = ""
    failing_since: dict[str, float] = field(default_factory=dict)

    async def run(self) -> Outcome:
        poller = self.site.poller(self.spec)
        poller.pace(max(1.0, len(self.site.roster.owners) / _POLLS_A_SECOND))
        try:
            while (end := await self._step(poller)) is None:  # noqa: ASYNC110
                await asyncio.sleep(_TICK_SECONDS)
        finally:
            poller.close()
        if self.tries or end[0] == "Failed":
            self.tell(f"{self.spec.node}: {end[1]}")
        return Outcome(self.pool.name, self.spec.node, *end)

    async def _step(self, poller: Poller) -> tuple[Result, str] | None:
        if (server := self.site.server(poller)) is None:
            return "Failed", "there is no such Node"
        poller.awaits_kubelet = server.record.state is not State.ON and server.node.usable
        try:
            end = await (self._not_ours if server.record.state is State.ON else self._ours)(server, poller, time.time())
        except ApiError as error:
            if error.status != 409 and (not error.passing or self._has_lasted("api")):
                return "Failed", f"its Node could not be written: {error}"
            return None
        self.failing_since.pop("api", None)
        return end

    async def _not_ours(self, server: Server, poller: Poller, now: float) -> tuple[Result, str] | None:
        """Or no longer ours. Nothing is written to its Node."""
        if not server.bmc.asked:
            return None
        if server.bmc.says_off:
            if self.everything:
                return await self._start(server, poller, now)
            return "LeftAlone", "somebody else switched it off; --all starts it"
        if not server.node.ready and server.bmc.trouble:
            return (
                "Failed" if self.everything else "LeftAlone",
                f"its Node is not Ready, and {server.bmc.trouble.message}",
            )
        notes = ["started" if self.tries else "it was on"]
        notes += ["its Node is not Ready"] * (not server.node.ready)
        notes += ["somebody else's cordon stays"] * server.node.cordoned
        return "On", "; ".join(notes)

    async def _ours(self, server: Server, poller: Poller, now: float) -> tuple[Result, str] | None:
        record = server.record
        if not self.everything and (server.node.leave_alone or (server.claimed and server.bmc.says_off)):
            return "LeftAlone", "somebody else has cordoned it, or marked it to be left alone; --all starts it"
        if record.state in _DARK and server.bmc.says_off:
            rested = record.state is not State.OFF or abs(now - record.since) >= self.pool.spec.min_off_time
            return await self._start(server, poller, now) if rested else None
        if record.state in _DARK and server.is_back:
            await self._write(server.to(State.ON, now, Cause.STARTED))
        elif step := advance(Pool(spec=self.pool.spec, servers=[server]), server, Verdict(), now):
            await self._write(step)
        elif server.bmc.asked and (why := self._reason_to_give_up(server)):
            return "Failed", why
        return None

    def _reason_to_give_up(self, server: Server) -> str | None:
        record = server.record
        if trouble := server.bmc.trouble:
            # A server that has been started needs only its Node to show it, within bootTimeout.
            started = self.tries and record.state is State.POWERING_ON
            passing = trouble.condition is Condition.BMC_UNREACHABLE and trouble.reason in _PASSING
            return None if started or (passing and not self._has_lasted("bmc")) else trouble.message
        self.failing_since.pop("bmc", None)
        if record.state is State.FAILED:
            return CAUSES[Cause.SHUTDOWN_HUNG if record.cause is Cause.SHUTDOWN_HUNG else Cause.BOOT_TIMED_OUT]
        late = record.state is State.OFF and self._has_lasted("boot", self.pool.spec.boot_timeout)
        return CAUSES[Cause.BOOT_TIMED_OUT] if late else None

    async def _start(self, server: Server, poller: Poller, now: float) -> tuple[Result, str] | None:
        if now < self.sent + RESEND_SECONDS:
            return None
        if self.tries >= MOST_TRIES:
            return "Failed", self.refusal or CAUSES[Cause.POWER_ON_IGNORED]
        await self.pool.turn_to_start()
        # Its turn may have been long in coming.
        latest = self.site.server(poller)
        if latest is None or latest.claimed != server.claimed or not latest.bmc.says_off or poller.access is None:
            return None
        if latest.record.state is not State.ON:
            await self._write(latest.send(Command.ON, time.time()))
        self.tell(f"{server.name}: powering on")
        try:
            await self.site.bmcs.switch(poller.access, Action.ON, poller.expected_uuid)
        except BmcError as error:
            self.refusal = error.message
        self.tries, self.sent = self.tries + 1, time.time()
        poller.poll_soon()
        return None

    async def _write(self, step: Step) -> None:
        """Only over the Node as it was seen. After a conflict it is read again, and judged anew."""
        nodes, key = self.site.nodes, (None, step.server)
        patch = patch_for(step.node, step.record)
        patch["metadata"]["resourceVersion"] = str(nodes.version(key))
        try:
            nodes.absorb(await self.site.kube.patch(NODES.path(*key), patch))
        except ApiError as error:
            if error.status == 409:
                await nodes.find(key)
            raise

    def _has_lasted(self, what: str, seconds: float = PATIENCE_SECONDS) -> bool:
        return time.monotonic() > self.failing_since.setdefault(what, time.monotonic()) + seconds
