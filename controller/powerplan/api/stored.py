"""The part of status that the operator reads back after a restart.

Every later release must open what this one stores: add fields with defaults, and never change a field's meaning.
"""

from pydantic import Field

from powerplan.api import limits
from powerplan.api.base import Instant, StatusModel
from powerplan.api.metering import StoredMeter
from powerplan.api.stored_pool import StoredPool

FORMAT_VERSION = 1


class StoredSegment(StatusModel):
    start: Instant = Field(description="When it began.")
    level: float = Field(description="The demand that it is planned for.")
    demand: list[float] = Field(max_length=limits.MAX_SLOTS, description="The demand of each of its slots.")
    supplied: float = Field(description="Its level summed over its slots.")
    settings: str = Field(max_length=128, description="The slot and aggregation that it was cut under.")


class StoredResource(StatusModel):
    name: str = Field(max_length=limits.MAX_RESOURCE_NAME, description="The resource.")
    segment: StoredSegment | None = Field(None, description="The aggregated segment under way.")
    load: float | None = Field(None, description="The load at `ledger.asOf`.")
    level: float | None = Field(None, description="The demand to be met then, by Mean or Percentile.")


class StoredCount(StatusModel):
    name: str = Field(max_length=63, description="The pool.")
    uid: str = Field(max_length=128, description="The target's UID.")
    current: int = Field(ge=0, description="Replicas that existed.")
    ready: int = Field(ge=0, description="Replicas that served.")
    planned: int = Field(ge=0, description="Replicas that the plan had running.")
    planned_serving: int = Field(ge=0, description="Replicas that the plan had serving.")
    unseen: bool = Field(False, description="The pool could not be read, so these are the counts last seen.")


class StoredMemory(StatusModel):
    version: int = Field(FORMAT_VERSION, description="The version of this format.")
    pools: list[StoredPool] = Field([], max_length=limits.MAX_POOLS, description="What is under way in each pool.")
    segment: StoredSegment | None = Field(None, description="The aggregated segment under way.")
    counts: list[StoredCount] = Field([], max_length=limits.MAX_POOLS, description="The counts at `ledger.asOf`.")
    load: float = Field(0, description="The load at `ledger.asOf`.")
    planned_load: float | None = Field(None, description="The load that the plan expected then.")
    level: float | None = Field(None, description="The demand to be met then, by Mean or Percentile.")
    meters: list[StoredMeter] = Field([], max_length=limits.MAX_POOLS, description="How far each meter is billed.")
    # For a moment after an edit, the three may each be of other resources.
    resources: list[StoredResource] = Field(
        [],
        max_length=3 * limits.MAX_POD_RESOURCES,
        description="In place of segment, load and level, with spec.resources.",
    )
