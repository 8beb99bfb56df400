"""Every plan's slot ends at the same instant, so plans take turns at the work that follows.

The event loop runs all that is ready before it looks at its sockets again. A thousand reviews at once would keep it
from the Lease, the probes and the watches for longer than their time-outs.
"""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Coroutine

from powerplan.operator.priority_semaphore import Priority, PrioritySemaphore

_REPORTS = 4


class Throttle:
    def __init__(self) -> None:
        self._turnstile, self._reports = PrioritySemaphore(1), PrioritySemaphore(_REPORTS)

    async def admit(self, priority: Priority) -> None:
        """Lets one caller at a time through, with a round of the event loop between them."""
        await self._turnstile.enter(priority)
        asyncio.get_running_loop().call_soon(self._turnstile.leave)

    @contextlib.asynccontextmanager
    async def turn_to_report(
        self, priority: Priority, *, last_turn: float, unless: Coroutine[None, None, object]
    ) -> AsyncIterator[bool]:
        """Gives False if `unless` ends first. A status is made in its turn, so that it is fresh when it is written."""
        other = asyncio.create_task(unless)
        try:
            entered = await self._reports.enter_unless(priority, other, last_turn=last_turn)
        finally:
            other.cancel()
        try:
            yield entered
        finally:
            if entered:
                self._reports.leave()
