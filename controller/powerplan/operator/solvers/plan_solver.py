"""One plan's solves: in a worker process, and ahead of the boundary where its request can be foreseen.

Every plan's slot ends at the same instant. Solving beforehand leaves only the writes to that instant, so that orders
are not late. An answer is used only for the very request that it was made for.
"""

import asyncio
import math
from collections.abc import Callable
from dataclasses import replace

from powerplan.control.review.steps import PendingReview, conclude, prepare, wanted_replicas
from powerplan.control.state.memory import Memory
from powerplan.control.state.situation import Situation
from powerplan.operator.solvers.process_pool import SLOW_SECONDS, WorkerError, Workers
from powerplan.planning.planner import Plan, make_plan, make_quick_plan
from powerplan.planning.request import Request, same_request

GRACE_SECONDS = 10.0
PATIENCE_SECONDS = 120.0
"""How long a review waits for a free process before it makes do without a solver."""
SHORTEST_SLOT_TO_FORESEE = 10.0
_FORESEE_FROM = 1 / 3
"""Of the slot: by then the last boundary's writes are over, or the first reviews of a new leader."""


class PlanSolver:
    def __init__(self, workers: Workers, *, started: float = -math.inf) -> None:
        self._workers, self._slow, self._started = workers, False, started
        self._early: tuple[Request, asyncio.Task[Plan | WorkerError]] | None = None

    async def decide(
        self, pending: PendingReview, *, urgent: bool, on_turn: Callable[[], None] = lambda: None
    ) -> tuple[Memory, bool]:
        """The memory with the review's intent, and whether the solver failed."""
        if (request := pending.request) is None:
            return pending.memory, False
        answer: Plan | WorkerError | None = None
        if self._early and same_request(self._early[0], request):
            answer = await self._early[1]
        self.forget()
        if not isinstance(answer, Plan):
            answer = await self._solve(request, urgent=urgent, on_turn=on_turn)
        if isinstance(answer, Plan):
            return conclude(pending, answer), False
        return conclude(pending, make_quick_plan(request), failure=str(answer)), True

    def foresee(self, situation: Situation, memory: Memory) -> float | None:
        """Start on the next slot's plan if it is time to. If it is too soon, returns when to ask again."""
        spec = situation.spec
        learnt = spec.pods or any(each.forecast.prometheus for each in spec.demands)
        if spec.slot < SHORTEST_SLOT_TO_FORESEE or learnt or self._slow or self._early:
            return None
        throttle = self._started if situation.slot_start < self._started <= situation.now else situation.slot_start
        if situation.now < (when := throttle + _FORESEE_FROM * spec.slot):
            return when
        wanted = dict(zip(situation.inputs.fleet.names, wanted_replicas(situation, memory).tolist(), strict=True))
        moving = not situation.recommends and any(pool.desired != wanted[name] for name, pool in memory.pools.items())
        if not moving and (
            request := prepare(replace(situation, now=situation.slot_start + spec.slot), memory).request
        ):
            self._early = request, asyncio.create_task(self._solve(request, urgent=False))
        return None

    def forget(self) -> None:
        if self._early:
            self._early[1].cancel()
            self._early = None

    async def _solve(
        self, request: Request, *, urgent: bool, on_turn: Callable[[], None] = lambda: None
    ) -> Plan | WorkerError:
        deadline = 1.5 * request.time_limit + GRACE_SECONDS
        try:
            plan = await self._workers.call(
                make_plan,
                request,
                deadline=deadline,
                patience=PATIENCE_SECONDS,
                slow=self._slow,
                urgent=urgent,
                on_turn=on_turn,
            )
        except WorkerError as error:
            return error
        self._slow = plan.solve_seconds > SLOW_SECONDS
        return plan
