"""What status holds of each pool's replicas. The rules of `stored` apply."""

from pydantic import Field

from powerplan.api.base import Instant, StatusModel


class StoredOrder(StatusModel):
    at: Instant = Field(description="When the replicas were ordered, or first seen not to be ready.")
    count: int = Field(ge=0, description="How many.")
    blind: bool = Field(False, description="They count as ready only once bootTime has passed.")


class StoredPool(StatusModel):
    name: str = Field(max_length=63, description="The pool.")
    uid: str = Field(max_length=128, description="The target's UID.")
    desired: int = Field(ge=0, description="The target's count.")
    current: int = Field(ge=0, description="Replicas that existed.")
    orders: list[StoredOrder] = Field([], max_length=64, description="Replicas not yet ready, oldest first.")
    at_risk: int = Field(0, description="Ready replicas that a scale-down may be taking in place of booting ones.")
    boot_seconds: float | None = Field(None, description="How long the last boot took.")
    budget_slot: Instant | None = Field(None, description="The slot of the last write.")
    added: int = Field(0, description="Replicas added in that slot.")
    removed: int = Field(0, description="Replicas removed in that slot.")
    written_at: Instant | None = Field(None, description="When the operator wrote the count that still stands.")
    reverts: int = Field(0, description="Writes undone in a row.")
    rival: str = Field("", max_length=256, description="The field managers that undid the last.")
    rival_until: Instant | None = Field(None, description="The end of the back-off from a rival.")
    failures: int = Field(0, description="Provisioning time-outs in a row.")
    retry_at: Instant | None = Field(None, description="When to try provisioning again.")
    draining_since: Instant | None = Field(None, description="When a scale-down last made progress.")
