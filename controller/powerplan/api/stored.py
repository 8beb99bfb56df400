"""The part of status that the operator reads back after a restart.

Every later release must open what this one stores: add fields with defaults, and never change a field's meaning.
"""

from pydantic import ConfigDict, Field

from powerplan.api import limits
from powerplan.api.base import Instant, Model

FORMAT_VERSION = 1


class StatusModel(Model):
    model_config = ConfigDict(extra="ignore")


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


class StoredSegment(StatusModel):
    start: Instant = Field(description="When it began.")
    level: float = Field(description="The demand that it is planned for.")
    demand: list[float] = Field(max_length=limits.MAX_SLOTS, description="The demand of each of its slots.")
    supplied: float = Field(description="Its level summed over its slots.")
    settings: str = Field(max_length=128, description="The slot and aggregation that it was cut under.")


class StoredCount(StatusModel):
    name: str = Field(max_length=63, description="The pool.")
    uid: str = Field(max_length=128, description="The target's UID.")
    current: int = Field(ge=0, description="Replicas that existed.")
    ready: int = Field(ge=0, description="Replicas that served.")
    planned: int = Field(ge=0, description="Replicas that the plan had running.")
    planned_serving: int = Field(ge=0, description="Replicas that the plan had serving.")


class StoredMemory(StatusModel):
    version: int = Field(FORMAT_VERSION, description="The version of this format.")
    pools: list[StoredPool] = Field([], max_length=limits.MAX_POOLS, description="What is under way in each pool.")
    segment: StoredSegment | None = Field(None, description="The aggregated segment under way.")
    counts: list[StoredCount] = Field([], max_length=limits.MAX_POOLS, description="The counts at `ledger.asOf`.")
    load: float = Field(0, description="The load at `ledger.asOf`.")
    planned_load: float | None = Field(None, description="The load that the plan expected then.")
