"""Every plan's slot ends at the same instant, so plans take turns at the work that follows.

The event loop runs all that is ready before it looks at its sockets again. A thousand reviews at once would keep it
from the Lease, the probes and the watches for longer than their time-outs.
"""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Coroutine

from powerplan.operator.turns import Rank, Turns

_REPORTS = 4


class Rush:
    def __init__(self) -> None:
        self._turnstile, self._reports = Turns(1), Turns(_REPORTS)

    async def admit(self, rank: Rank) -> None:
        """Lets one caller at a time through, with a round of the event loop between them."""
        await self._turnstile.enter(rank)
        asyncio.get_running_loop().call_soon(self._turnstile.leave)

    @contextlib.asynccontextmanager
    async def turn_to_report(
        self, rank: Rank, *, last_turn: float, unless: Coroutine[None, None, object]
    ) -> AsyncIterator[bool]:
        """Gives False if `unless` ends first. A status is made in its turn, so that it is fresh when it is written."""
        other = asyncio.create_task(unless)
        try:
            entered = await self._reports.enter_unless(rank, other, last_turn=last_turn)
        finally:
            other.cancel()
        try:
            yield entered
        finally:
            if entered:
                self._reports.leave()
