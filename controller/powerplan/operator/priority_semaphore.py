"""A semaphore whose waiters have ranks."""

import asyncio
import heapq
import itertools
from enum import IntEnum


class Priority(IntEnum):
    URGENT = 0
    """The latest goes first, so that an edit does not wait behind the start of every plan."""
    ROUTINE = 1
    IDLE = 2


class PrioritySemaphore:
    def __init__(self, places: int) -> None:
        self._free = places
        self._arrivals = itertools.count()
        self._waiting: list[tuple[Priority, float, int, asyncio.Future[None]]] = []

    def try_enter(self) -> bool:
        entered = self._free > 0
        self._free -= entered
        return entered

    async def enter(self, priority: Priority) -> None:
        await self.enter_unless(priority, asyncio.get_running_loop().create_future())

    async def enter_unless(
        self, priority: Priority, other: "asyncio.Future[object]", *, last_turn: float = 0.0
    ) -> bool:
        """Whether the turn came before `other` was done.

        Whoever had theirs longest ago goes first, so that none starves by giving up and asking again.
        """
        if self.try_enter():
            return True
        turn, arrival = asyncio.get_running_loop().create_future(), next(self._arrivals)
        place = (0.0, -arrival) if priority is Priority.URGENT else (last_turn, arrival)
        heapq.heappush(self._waiting, (priority, *place, turn))
        try:
            await asyncio.wait([turn, other], return_when=asyncio.FIRST_COMPLETED)
        except asyncio.CancelledError:
            if not turn.cancel():
                self.leave()
            raise
        return not turn.cancel()

    def leave(self) -> None:
        while self._waiting:
            if not (turn := heapq.heappop(self._waiting)[-1]).done():
                turn.set_result(None)
                return
        self._free += 1
