"""Find and lift the marks that no drain needs: after a scale-down, a crash, an edit, a pause or the plan's deletion."""

import contextlib
from collections.abc import Collection

from powerplan.api.parse import parse_spec
from powerplan.api.spec import PowerPlanSpec
from powerplan.errors import InputError
from powerplan.operator.clock import elapsed
from powerplan.operator.kinds.discovery import discover
from powerplan.operator.kubernetes.client import ApiError
from powerplan.operator.reconcile.plan_object import PlanObject
from powerplan.operator.reconcile.pods.marks import lift_marks, mark_value, note_scope, scope_of, spec_to_sweep
from powerplan.operator.reconcile.resolved_spec import ResolvedSpec
from powerplan.operator.reconcile.shared import Shared
from powerplan.operator.reconcile.status_writer import StatusWriter
from powerplan.operator.targets.pools import Pools
from powerplan.placement import REMOVING_TAINT

PATIENCE_SECONDS = 120.0
"""For the marks of a plan that is deleted, or that now names other Nodes. Its cluster may be gone for good."""


class Sweeper:
    def __init__(self, shared: Shared, status: StatusWriter) -> None:
        self._shared, self._status = shared, status
        self._former: tuple[str, PowerPlanSpec, Pools] | None = None
        self._watches = contextlib.ExitStack()
        self._deadline: float | None = None

    def close(self) -> None:
        self._watches.close()
        self._former = self._deadline = None

    async def sweep(
        self, plan: PlanObject, resolved: ResolvedSpec | None, *, but: Collection[str], settled: bool
    ) -> bool:
        """Whether no mark is left, and none can yet come: all writes have `settled`. Raises ApiError."""
        current = resolved and resolved.pools.cluster and plan.marks in (None, "", scope_of(resolved.spec))
        if plan.deleting or not current:
            self._deadline = self._deadline or elapsed() + PATIENCE_SECONDS
        give_up = self._deadline is not None and elapsed() > self._deadline
        try:
            found = (resolved.spec, resolved.pools) if resolved and current else await self._reopen(plan)
            done = await self._lift(plan, *found, but=but, give_up=give_up) and settled
        except (ApiError, InputError) as error:
            if isinstance(error, ApiError) and not give_up:
                raise
            message = f"Marks may be left ({error}). Look for Nodes with the taint {REMOVING_TAINT}."
            self._status.event("MarksLeft", message, warning=True)
            done = True
        if done:
            if plan.marks is not None:
                await note_scope(self._shared, plan, None)
            self.close()
        return done

    async def _lift(
        self, plan: PlanObject, spec: PowerPlanSpec, pools: Pools, *, but: Collection[str], give_up: bool
    ) -> bool:
        if pools.cluster is None:
            raise InputError("its cluster may no longer be read")
        await pools.refresh()
        if doubt := pools.cluster.doubt:
            raise ApiError(0, doubt)
        return await lift_marks(spec, pools, mark_value(plan), but=but, give_up=give_up)

    async def _reopen(self, plan: PlanObject) -> tuple[PowerPlanSpec, Pools]:
        """The note is the user's to edit, so it passes every check that a spec does."""
        if self._former is None or self._former[0] != (plan.marks or ""):
            self._watches.close()
            raw = spec_to_sweep(plan)
            spec = parse_spec(raw)
            refs = (pool["targetRef"] for pool in raw["pools"])
            kinds = await discover(self._shared.kube, self._shared.settings.kinds, refs)
            pools = Pools(self._shared.targets, plan.claim, spec, kinds, lambda: None, self._watches)
            if pools.cluster:
                self._watches.enter_context(pools.cluster.listening(lambda: None))
            self._former = plan.marks or "", spec, pools
        return self._former[1:]
