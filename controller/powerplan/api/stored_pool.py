"""What status holds of each pool's replicas. The rules of `stored` apply."""

from typing import Literal

from pydantic import Field

from powerplan.api.base import Instant, StatusModel


class StoredOrder(StatusModel):
    at: Instant = Field(description="When the replicas were ordered, or first seen not to be ready.")
    count: int = Field(ge=0, description="How many.")
    state: Literal["Booting", "Lost", "Unknown"] = Field(
        "Unknown", description="Ordered and never ready; ready once and not now; or with a past that is not known."
    )
    overdue: bool = Field(False, description="Their time has run out, and plans do without them.")
    blind: bool = Field(False, description="They count as ready once bootTime has passed.")


class StoredLosses(StatusModel):
    times: int = Field(description="How often ready replicas were lost.")
    most: int = Field(description="The most that were lost at once.")
    calm_since: Instant = Field(description="Since when the pool has served without a loss.")
    healed: bool = Field(False, description="A replica has become ready since the last loss.")


class StoredAdvice(StatusModel):
    start: Instant = Field(alias="from", description="The slot from which it held.")
    replicas: int = Field(ge=0, description="The count.")


class StoredPool(StatusModel):
    name: str = Field(max_length=63, description="The pool.")
    uid: str = Field(max_length=128, description="The target's UID.")
    desired: int = Field(ge=0, description="The target's count.")
    current: int = Field(ge=0, description="Replicas that existed.")
    staying: int | None = Field(None, description="Replicas that could be seen, and were not known to be leaving.")
    counts_ready: bool = Field(False, description="The target itself has given a ready count.")
    orders: list[StoredOrder] = Field([], max_length=64, description="Replicas that are not ready, oldest first.")
    at_risk: int = Field(0, description="Removals that have not been seen, and may yet take ready replicas.")
    lingering: int = Field(0, description="Those of them that have been seen to stay, and to pass for ready.")
    boot_seconds: float | None = Field(None, description="How long the last boot took.")
    budget_slot: Instant | None = Field(None, description="The slot of the last write.")
    added: int = Field(0, description="Replicas added in that slot.")
    removed: int = Field(0, description="Replicas removed in that slot.")
    written_at: Instant | None = Field(None, description="When the operator wrote the count that still stands.")
    reverts: int = Field(0, description="Writes undone in a row.")
    rival: str = Field("", max_length=256, description="The field managers that undid the last.")
    rival_raises: bool = Field(False, description="The last that was undone was a scale-down.")
    rival_until: Instant | None = Field(None, description="The end of the back-off from a rival.")
    failures: int = Field(0, description="Failures to provision in a row.")
    failure: str = Field("TimedOut", max_length=63, description="The cause of the last.")
    losses: StoredLosses | None = Field(None, description="The run of losses under way.")
    replaced: int = Field(0, description="Replicas that stand in for lost ones.")
    retry_at: Instant | None = Field(None, description="When to try provisioning again.")
    draining_since: Instant | None = Field(None, description="When a scale-down last made progress.")
    advised: list[StoredAdvice] = Field([], max_length=64, description="In Recommend, the counts advised lately.")
