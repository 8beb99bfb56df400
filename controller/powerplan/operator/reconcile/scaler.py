"""Carry out a review's writes: scale-ups first, and scale-downs only on what the API server itself says."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass

from powerplan.control.review.gate import next_writes
from powerplan.control.state.situation import Situation
from powerplan.control.tracking.limits import health
from powerplan.control.tracking.pools import Write, record_write
from powerplan.operator.kubernetes.client import ApiError
from powerplan.operator.reconcile.plan_state import PlanState
from powerplan.operator.reconcile.resolved_spec import ResolvedSpec
from powerplan.operator.reconcile.status_writer import StatusWriter
from powerplan.operator.telemetry.metrics import ERRORS, WRITES

_ATTEMPTS = 6


@dataclass(frozen=True, kw_only=True)
class Scaler:
    resolved: ResolvedSpec
    plan_state: PlanState
    status_writer: StatusWriter
    reread_plan: Callable[[], Awaitable[None]]
    superseded: Callable[[], bool]
    """Whether the plan has been edited, overridden or deleted since the review."""
    permitted: Callable[[Sequence[Write]], Sequence[Write]]
    """What the pods leave of the writes that the gate allows."""

    async def write(self) -> bool:
        """Whether the pools turned out not to be as the review assumed, so that it must be made again."""
        made: list[Write] = []
        try:
            return await self._write(made)
        finally:
            if made:
                changes = (f"{self._name(write)} from {write.was} to {write.replicas}" for write in made)
                self.status_writer.event("Scaled", f"Scaled {', '.join(changes)}.")

    async def _write(self, made: list[Write]) -> bool:
        plan_state = self.plan_state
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
                await self.resolved.pools.refresh(distrust_cache=True)
                situation, writes = self._due()
            intent = plan_state.memory.intent
            changed = intent is None or intent.health != health(situation, plan_state.memory)
            # Scale-downs wait until every scale-up has been accepted.
            batch = [write for write in writes if write.replicas > write.was] or ([] if changed else writes)
            if not batch or self.superseded():
                return changed
            errors = await self._apply(situation, batch)
            made += [write for write, error in zip(batch, errors, strict=True) if error is None]
            plan_state.look(self.resolved)
            known = [plan_state.memory.pools.get(self._name(write)) for write in batch]
            if any(error and (not pool or pool.changed_outside) for error, pool in zip(errors, known, strict=True)):
                return True
        return True

    def _due(self) -> tuple[Situation, Sequence[Write]]:
        situation = self.plan_state.look(self.resolved)
        return situation, self.permitted(next_writes(situation, self.plan_state.memory))

    async def _apply(self, situation: Situation, batch: Sequence[Write]) -> list[ApiError | None]:
        plan_state, pools = self.plan_state, self.resolved.pools

        async def apply(write: Write, version: int) -> ApiError | None:
            error = await pools.write(write, version)
            if error is None:
                plan_state.memory = record_write(situation, plan_state.memory, write)
                self.status_writer.count(WRITES, self._name(write))
            elif error.status != 409:
                self.status_writer.count(ERRORS, "api")
            return error

        plan_state.watching = False
        try:
            return await asyncio.gather(*(apply(write, pools.version(write.pool)) for write in batch))
        finally:
            plan_state.watching = True

    def _name(self, write: Write) -> str:
        return self.resolved.spec.pools[write.pool].name
