"""The status of a ServerPool."""

from typing import Literal

from pydantic import Field

from powerplan.api.base import Instant, StatusModel
from powerplan.api.metering import MeteringStatus
from powerplan.api.server_pool import MAX_SERVERS
from powerplan.api.status import ConditionStatus

MAX_SERVER_MESSAGE = 256


class ServerStatus(StatusModel):
    node: str = Field(max_length=253, description="The server's Node.")
    state: Literal["On", "Draining", "PoweringOff", "Off", "PoweringOn", "Failed", "Unknown"] = Field(
        description="Where it is in its cycle."
    )
    since: Instant | None = Field(None, description="When the operator put it in that state.")
    cycles: int | None = Field(None, description="How often the operator has switched it off.")
    reason: str | None = Field(None, max_length=63, description="Why it is left alone, held or failed, as one word.")
    message: str | None = Field(None, max_length=MAX_SERVER_MESSAGE, description="The cause, and what to do.")


class ServerPoolStatus(StatusModel):
    observed_generation: int | None = Field(None, description="The generation that the counts describe.")
    conditions: list[ConditionStatus] = Field(
        [],
        max_length=32,
        description="Ready, and each way in which the pool is unhealthy.",
        json_schema_extra={"x-kubernetes-list-type": "map", "x-kubernetes-list-map-keys": ["type"]},
    )
    replicas: int | None = Field(None, description="Servers that are powered, or may be.")
    ready_replicas: int | None = Field(None, description="Servers that serve: on, Ready and not cordoned.")
    active_replicas: int | None = Field(None, description="Powered servers that serve or are booting.")
    inactive_replicas: int | None = Field(
        None, description="The other powered servers: draining, shutting down, failed, cordoned or not Ready."
    )
    default_replicas: int | None = Field(
        None, description="Until spec.replicas is first set, the count that a plan starts from: activeReplicas."
    )
    total_servers: int | None = Field(None, description="Servers in the pool.")
    servers: list[ServerStatus] = Field([], max_length=MAX_SERVERS, description="Each server.")
    metering: MeteringStatus | None = Field(None, description="The energy that the servers' BMCs have read.")
