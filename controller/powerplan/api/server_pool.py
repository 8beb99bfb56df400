"""A ServerPool: physical servers that are switched on and off through their BMCs."""

import math

from pydantic import Field, ValidationError, model_validator

from powerplan.api import limits
from powerplan.api.base import GROUP, Duration, Model, Whole, duration_rule
from powerplan.api.bmc_address import MAX_ADDRESS_LENGTH
from powerplan.api.parse import explain
from powerplan.errors import InputError

KIND = "ServerPool"
PLURAL = "serverpools"
MAX_SERVERS = 1_000
"""With its status, a pool must fit one object of 1.5 MiB."""

STATE_ANNOTATION = f"{GROUP}/power-state"
"""On a Node: Draining, PoweringOff, Off, PoweringOn or Failed. It comes and goes in one patch with our cordon."""
DRAINING_STATE, POWERING_ON_STATE, FAILED_STATE = "Draining", "PoweringOn", "Failed"
"""The values of it that a plan tells from the others."""
RECORD_ANNOTATION = f"{GROUP}/power-record"
"""On a Node: JSON with the time of that state and the count of power cycles. It stays while the server is on."""
LEAVE_ALONE_ANNOTATION = f"{GROUP}/leave-alone"
"""On a Node, set by a user: the server is switched neither off nor on."""

_NAME = r"^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$"
_SERVERS_PER_START = 20


class BmcSpec(Model):
    # Only the API server applies these: pydantic's refusal would quote an address that holds a password.
    address: str = Field(
        json_schema_extra={"maxLength": MAX_ADDRESS_LENGTH, "pattern": r"^[^@\s]+$"},
        description="redfish://HOST/redfish/v1/Systems/ID, redfish+http://... or ipmi://HOST[:PORT], with no password.",
    )
    credentials_name: str = Field(
        pattern=_NAME,
        max_length=253,
        description="A Secret in the operator's namespace, with `username`, `password` and optionally `ca.crt`.",
    )
    ca_name: str | None = Field(
        None, pattern=_NAME, max_length=253, description="Another Secret there to take `ca.crt` from."
    )
    disable_certificate_verification: bool | None = Field(
        None, description="Accept any certificate, and so send the password to whoever answers."
    )
    skip_identity_check: bool | None = Field(
        None,
        description="Switch this server though its BMC cannot show that it is this Node. "
        "A BMC that shows another Node is still refused.",
    )


class ServerSpec(Model):
    node: str = Field(pattern=_NAME, max_length=253, description="An existing Node.")
    bmc: BmcSpec = Field(description="The controller that switches its power.")


class ServerPoolSpec(Model):
    replicas: Whole | None = Field(
        None, ge=0, le=limits.MAX_REPLICAS, description="Servers that should serve. Left out, nothing is switched."
    )
    servers: list[ServerSpec] = Field(
        max_length=MAX_SERVERS,
        description="The servers. Each may be in one pool only.",
        json_schema_extra={"x-kubernetes-list-type": "map", "x-kubernetes-list-map-keys": ["node"]},
    )
    min_on_time: Duration = Field("10m", description="A server that was started serves at least this long.")  # type: ignore[assignment]
    min_off_time: Duration = Field("10s", description="A server rests at least this long, even if it is needed.")  # type: ignore[assignment]
    max_off_time: Duration = Field(
        "168h",  # type: ignore[assignment]
        description="A server that has been off this long is started, and another goes in its place.",
    )
    power_on_interval: Duration = Field("3s", description="The time between one batch of starts and the next.")  # type: ignore[assignment]
    power_on_batch: Whole | None = Field(
        None,
        ge=1,
        le=MAX_SERVERS,
        description=f"Servers that start together. Left out, one for every {_SERVERS_PER_START} in the pool.",
    )
    drain_timeout: Duration = Field("10m", description="A drain that takes longer is undone.")  # type: ignore[assignment]
    shutdown_timeout: Duration = Field("5m", description="How long a shutdown may take, from the last request.")  # type: ignore[assignment]
    force_off: bool = Field(False, description="Cut the power of a drained server after shutdownTimeout.")
    boot_timeout: Duration = Field(
        "20m",  # type: ignore[assignment]
        description="A server that is not Ready this long after its start is set aside, and another is tried.",
    )

    rules = (
        duration_rule("min_on_time", least="0s", most="168h"),
        duration_rule("min_off_time", least="0s", most="10m"),
        duration_rule("max_off_time", least="10s", most="8760h"),
        duration_rule("power_on_interval", least="0s", most="10m"),
        duration_rule("drain_timeout", least="1s", most="168h"),
        duration_rule("shutdown_timeout", least="1s", most="24h"),
        duration_rule("boot_timeout", least="1s", most="24h"),
    )

    @model_validator(mode="after")
    def _each_node_once(self) -> "ServerPoolSpec":
        seen: set[str] = set()
        for index, server in enumerate(self.servers):
            if server.node in seen:
                raise ValueError(f"servers[{index}].node: {server.node} is listed twice")
            seen.add(server.node)
        return self

    @property
    def starts_together(self) -> int:
        return self.power_on_batch or math.ceil(len(self.servers) / _SERVERS_PER_START)


def parse_server_pool(raw: object) -> ServerPoolSpec:
    try:
        return ServerPoolSpec.model_validate(raw)
    except ValidationError as error:
        raise InputError(explain(error, ServerPoolSpec, root="spec")) from None
