"""Carry out a review's writes: scale-ups first, and scale-downs only on what the API server itself says."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass

from powerplan.control.gate import next_writes
from powerplan.control.situation import Situation
from powerplan.control.standing import health
from powerplan.control.tracking import Write, record_write
from powerplan.operator.books import Books
from powerplan.operator.kube import ApiError
from powerplan.operator.metrics import ERRORS, WRITES
from powerplan.operator.reporter import Reporter
from powerplan.operator.setup import Setup

_ATTEMPTS = 6


@dataclass(frozen=True, kw_only=True)
class Writer:
    setup: Setup
    books: Books
    reporter: Reporter
    reread_plan: Callable[[], Awaitable[None]]
    superseded: Callable[[], bool]
    """Whether the plan has been edited, overridden or deleted since the review."""

    async def write(self) -> bool:
        """Whether the pools turned out not to be as the review assumed, so that it must be made again."""
        made: list[Write] = []
        try:
            return await self._write(made)
        finally:
            if made:
                changes = (f"{self._name(write)} from {write.was} to {write.replicas}" for write in made)
                self.reporter.event("Scaled", f"Scaled {', '.join(changes)}.")

    async def _write(self, made: list[Write]) -> bool:
        books = self.books
        situation, writes = self._due()
        if writes:
            # The plan's watch may be silent.
            await self.reread_plan()
        for _ in range(_ATTEMPTS):
            if self.superseded():
                return False
            if writes:
                situation, writes = self._due()
            if writes and writes[0].replicas < writes[0].was:
                await self.setup.pools.refresh(distrust_cache=True)
                situation, writes = self._due()
            intent = books.memory.intent
            changed = intent is None or intent.health != health(situation, books.memory)
            # Scale-downs wait until every scale-up has been accepted.
            batch = [write for write in writes if write.replicas > write.was] or ([] if changed else writes)
            if not batch or self.superseded():
                return changed
            errors = await self._apply(situation, batch)
            made += [write for write, error in zip(batch, errors, strict=True) if error is None]
            books.look(self.setup)
            known = [books.memory.pools.get(self._name(write)) for write in batch]
            if any(error and (not pool or pool.meddled) for error, pool in zip(errors, known, strict=True)):
                return True
        return True

    def _due(self) -> tuple[Situation, Sequence[Write]]:
        situation = self.books.look(self.setup)
        return situation, next_writes(situation, self.books.memory)

    async def _apply(self, situation: Situation, batch: Sequence[Write]) -> list[ApiError | None]:
        books, pools = self.books, self.setup.pools

        async def apply(write: Write, version: int) -> ApiError | None:
            error = await pools.write(write, version)
            if error is None:
                books.memory = record_write(situation, books.memory, write)
                self.reporter.count(WRITES, self._name(write))
            elif error.status != 409:
                self.reporter.count(ERRORS, "api")
            return error

        books.watching = False
        try:
            return await asyncio.gather(*(apply(write, pools.version(write.pool)) for write in batch))
        finally:
            books.watching = True

    def _name(self, write: Write) -> str:
        return self.setup.spec.pools[write.pool].name
