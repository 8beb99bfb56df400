"""Take a step: write it to the Node, and only then send its command."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from dataclasses import replace

from powerplan.control.servers.drains import Verdict
from powerplan.control.servers.node import patch_for
from powerplan.control.servers.pool import Command, Step, stamped
from powerplan.control.servers.status import describe
from powerplan.control.servers.transitions import may_power_off, may_power_on
from powerplan.operator.bmc import Action, BmcError, Bmcs, Timing
from powerplan.operator.kubernetes.client import ApiError, Kube, NotLeaderError
from powerplan.operator.servers.fleet import NODES, Fleet
from powerplan.operator.servers.tasks import Tasks

_ATTEMPTS = 4
_PAUSE_SECONDS = 5.0
_OUTDATED_SECONDS = 0.5


class _OutdatedError(Exception):
    """What the step was planned on no longer holds."""


class Switcher:
    def __init__(
        self,
        kube: Kube,
        bmcs: Bmcs,
        fleet: Fleet,
        check: Callable[[str], Awaitable[Verdict]],
        on_error: Callable[[str, str], None],
        on_news: Callable[[str, str, str, bool], None],
    ) -> None:
        """`on_news` gets a server, a reason, a message, and whether it is a warning."""
        self._kube, self._bmcs, self._fleet = kube, bmcs, fleet
        self._check, self._on_error, self._on_news = check, on_error, on_news
        self.tasks = Tasks()

    def begin(self, step: Step) -> None:
        if step.server not in self.tasks:
            self._fleet.steps[step.server] = step
            self._fleet.changed()
            self.tasks.start(step.server, self._take(step))

    async def _take(self, step: Step) -> None:
        pause = _PAUSE_SECONDS
        try:
            await (self._switch(step, step.command) if step.command else self._write(step))
            pause = 0.0
        except (_OutdatedError, NotLeaderError):
            pause = _OUTDATED_SECONDS
        except ApiError as error:
            self._on_error(step.server, f"its Node could not be written: {error}")
        finally:
            del self._fleet.steps[step.server]
            if pause:
                self._fleet.paused.add(step.server)
                asyncio.get_running_loop().call_later(pause, self._resume, step.server)
            self._fleet.changed()

    def _resume(self, server: str) -> None:
        self._fleet.paused.discard(server)
        self._fleet.changed()

    async def _switch(self, step: Step, command: Command) -> None:
        if (poller := self._fleet.pollers.get(step.server)) is None or poller.access is None:
            raise _OutdatedError
        written = False

        async def before_sending() -> None:
            nonlocal written
            verdict = None if command is Command.ON else await self._check(step.server)
            if (found := self._fleet.find(step.server)) is None or self._fleet.pollers.get(step.server) is not poller:
                raise _OutdatedError
            if not (may_power_off(*found[1:], verdict) if verdict else may_power_on(*found[1:])):
                raise _OutdatedError
            await self._write(step)
            written = True
            if self._kube.guard:
                await self._kube.guard(Timing().command)

        try:
            if not await self._bmcs.switch(poller.access, Action(command), poller.expected_uuid, before_sending):
                raise _OutdatedError
        except BmcError as error:
            self._on_news(step.server, "CommandFailed", f"{command} failed: {error}", True)
            if not written:
                poller.refused(error)
        finally:
            poller.poll_soon()

    async def _write(self, step: Step) -> None:
        """Only over the Node that the step was planned on. A heartbeat in between changes nothing."""
        nodes, key = self._fleet.nodes, (None, step.server)
        for _ in range(_ATTEMPTS):
            if (node := nodes.get(key)) is None or not node.alike(step.node):
                break
            record = stamped(step.record, node, time.time()) if step.command else step.record
            patch = patch_for(node, record)
            patch["metadata"]["resourceVersion"] = str(nodes.version(key))
            try:
                nodes.absorb(await self._kube.patch(NODES.path(*key), patch))
            except ApiError as error:
                if error.status not in (404, 409):
                    raise
                await nodes.find(key)
                continue
            if news := describe(replace(step, record=record)):
                self._on_news(step.server, *news)
            return
        raise _OutdatedError
