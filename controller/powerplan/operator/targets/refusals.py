"""The writes to one target that failed, kept until a dry run shows that the cause is gone."""

import re
from collections.abc import Awaitable, Callable

from powerplan.api.pool import PoolSpec
from powerplan.control.state.conditions import Finding
from powerplan.control.state.situation import Refusal
from powerplan.operator.kubernetes.client import ApiError
from powerplan.operator.targets.pool_state import finding

_ADMISSION = re.compile(r"admission webhook|ValidatingAdmissionPolicy|exceeded quota")


class Refusals:
    def __init__(self, pool: PoolSpec) -> None:
        self._pool = pool
        self._counts: dict[int, Refusal] = {}
        """By direction: 1 for a scale-up, -1 for a scale-down."""
        self.failure: Finding | None = None
        """An error that says nothing of the count, so that no write can be expected to pass."""

    def __bool__(self) -> bool:
        return bool(self.failure or self._counts)

    def record(self, error: ApiError, desired: int, replicas: int) -> None:
        text = f"could not be set to {replicas} ({error}), so the plan works around it."
        if _is_about_the_count(error):
            self.around(desired)
            direction = 1 if replicas > desired else -1
            known = self._counts.get(direction)
            if known is None or abs(replicas - desired) <= abs(known.replicas - desired):
                self._counts[direction] = Refusal(replicas, api_finding(self._pool, text, error))
        elif error.status != 409:
            self.failure = api_finding(self._pool, text, error)

    def around(self, desired: int) -> tuple[Refusal, ...]:
        """Forgets those that `desired` has reached or passed."""
        self._counts = {way: each for way, each in self._counts.items() if (each.replicas - desired) * way > 0}
        return tuple(self._counts.values())

    async def retry(self, dry_run: Callable[[int], Awaitable[None]], desired: int, needed: int | None) -> None:
        """A dry run, so that no plan leans on a pool, and moves others for it, until it takes the write."""

        async def attempt(replicas: int) -> ApiError | None:
            try:
                await dry_run(replicas)
            except ApiError as error:
                return error
            return None

        if self.failure:
            error = await attempt(desired if needed is None else needed)
            if error and not _is_about_the_count(error):
                return
            self.failure = None
        for direction, refusal in list(self._counts.items()):
            # A refusal does not stand in the way of a count on this side of it, so that one would prove nothing.
            beyond = [needed] if needed is not None and (needed - refusal.replicas) * direction > 0 else []
            for replicas in (refusal.replicas, *beyond):
                if await attempt(replicas) is None:
                    self._counts.pop(direction, None)
                    break


def api_finding(pool: PoolSpec, text: str, error: ApiError) -> Finding:
    remedy = "Check the operator's RBAC and any admission policy." if error.status == 403 else "It is being retried."
    return finding(pool, {403: "Forbidden", 404: "NotFound"}.get(error.status, "ApiError"), f"{text} {remedy}")


def _is_about_the_count(error: ApiError) -> bool:
    """RBAC and admission both answer 403, and only their words differ."""
    return error.status in (400, 422) or (not error.passing and bool(_ADMISSION.search(str(error))))
