"""A node pool in a PowerPlan."""

import re
from typing import Annotated

from pydantic import Field

from powerplan.api import limits
from powerplan.api.base import Duration, Model, Rule, Whole, duration_rule
from powerplan.api.quantity import Quantity, parse_quantity
from powerplan.api.series import FactorSeries

_SUBDOMAIN = r"[a-z0-9]([-a-z0-9.]*[a-z0-9])?"
_LABEL_KEY = re.compile(rf"((?=[^/]{{1,253}}/){_SUBDOMAIN}/)?[A-Za-z0-9]([-A-Za-z0-9_.]{{0,61}}[A-Za-z0-9])?")
_LabelValue = Annotated[str, Field(max_length=63, pattern=r"^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$")]
ONE_SIZE = "set exactly one of capacity and resources"


class TargetRef(Model):
    api_version: str = Field(
        pattern=f"^({_SUBDOMAIN}/)?[a-z][a-z0-9]*$", max_length=317, description="Such as cluster.x-k8s.io/v1beta2."
    )
    kind: str = Field(pattern=r"^[A-Za-z][A-Za-z0-9]*$", max_length=63, description="Such as MachineDeployment.")
    name: str = Field(pattern=f"^{_SUBDOMAIN}$", max_length=253, description="The object's name.")

    @property
    def group(self) -> str:
        return self.api_version.partition("/")[0]

    @property
    def identity(self) -> tuple[str, str, str]:
        """The same through every version of the API."""
        return self.group, self.kind, self.name

    def __str__(self) -> str:
        return f"{self.kind} {self.name}"


class SwitchOn(Model):
    wear: float = Field(0.003, ge=0, le=limits.MAX_MONEY, description="Wear and tear of one start, in money.")
    energy_wh: float = Field(2.857, ge=0, le=limits.MAX_WATTS, description="Energy of one start, in watt-hours.")


class SwitchOff(Model):
    wear: float = Field(0.002, ge=0, le=limits.MAX_MONEY, description="Wear and tear of one stop, in money.")
    energy_wh: float = Field(0.714, ge=0, le=limits.MAX_WATTS, description="Energy of one stop, in watt-hours.")
    drain_time: Duration = Field("77s", description="Each stop is also billed this long at `watts`.")  # type: ignore[assignment]

    rules = (duration_rule("drain_time", least="0s", most="168h"),)


class PoolSpec(Model):
    name: str = Field(
        pattern=r"^[A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?$",
        max_length=63,
        description="Names the pool in status and metrics. Unique within the plan.",
    )
    target_ref: TargetRef = Field(description="The object to scale. If namespaced, it is in the plan's namespace.")
    node_selector: dict[str, _LabelValue] | None = Field(
        None,
        min_length=1,
        max_length=16,
        description="Count as ready the Nodes with these labels that are Ready, not cordoned and not being deleted.",
    )
    nodes_per_replica: Whole = Field(
        1,
        ge=1,
        le=1000,
        description="Nodes that one replica brings, such as 3 in a pool over three zones. "
        "Capacity, watts and costs are always those of a whole replica.",
    )
    min_replicas: Whole = Field(0, ge=0, le=limits.MAX_REPLICAS, description="The fewest replicas to run.")
    max_replicas: Whole = Field(ge=0, le=limits.MAX_REPLICAS, description="The most replicas to run.")
    capacity: float | None = Field(
        None,
        gt=0,
        le=limits.MAX_DEMAND,
        description="Demand that one replica serves, in the forecast's unit. With spec.forecast.",
    )
    resources: dict[str, Quantity] | None = Field(
        None,
        min_length=1,
        max_length=limits.MAX_POOL_RESOURCES,
        description="What one replica has of each of spec.resources, as Kubernetes quantities such as 62, 500m or "
        "250Gi. One that is left out is 0, or with spec.pods, what its Nodes have.",
    )
    zone: str | None = Field(
        None,
        pattern=r"^[A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?$",
        max_length=63,
        description="Pools of one zone may be lost together. For zoneLossCoverPercent.",
    )
    capacity_factor: FactorSeries | None = Field(
        None,
        description="Multiplies capacity, or every resource, over time, for derating or maintenance. "
        "A slot takes its lowest value.",
    )
    watts: float = Field(
        ge=0, le=limits.MAX_WATTS, description="Draw of a running replica; at full load if idleWatts is set."
    )
    idle_watts: float | None = Field(
        None,
        ge=0,
        le=limits.MAX_WATTS,
        description="Draw with no load. When set, draw is linear in load. Without it a saving is overstated.",
    )
    hourly_cost: float = Field(0, ge=0, le=limits.MAX_MONEY, description="Rent or licence per replica and hour.")
    switch_on: SwitchOn = Field({}, description="What it costs to start one replica.")  # type: ignore[assignment]
    switch_off: SwitchOff = Field({}, description="What it costs to stop one replica.")  # type: ignore[assignment]
    boot_time: Duration = Field("0s", description="A replica costs from the order and serves after this long.")  # type: ignore[assignment]
    provision_timeout: Duration = Field(
        "15m",  # type: ignore[assignment]
        description="How long after bootTime to wait for a replica before moving its demand elsewhere. "
        "Also how long a scale-down may go without progress.",
    )
    max_scale_up: Whole | None = Field(
        None, ge=1, le=limits.MAX_REPLICAS, description="The most replicas to add per slot. No limit when left out."
    )
    max_scale_down: Whole | None = Field(
        None, ge=0, le=limits.MAX_REPLICAS, description="The most replicas to remove per slot. No limit when left out."
    )

    rules = (
        Rule(
            "minReplicas must not exceed maxReplicas",
            lambda pool: pool.min_replicas <= pool.max_replicas,
            "self.minReplicas <= self.maxReplicas",
        ),
        Rule(
            ONE_SIZE,
            lambda pool: pool.capacity is None or pool.resources is None,
            "!has(self.capacity) || !has(self.resources)",
        ),
        # The API server rounds a fractional `minimum` down when the value is a whole number.
        Rule(
            f"capacity must be at least {limits.MIN_CAPACITY:f}; use a smaller unit",
            lambda pool: pool.capacity is None or pool.capacity >= limits.MIN_CAPACITY,
            f"!has(self.capacity) || double(self.capacity) >= {limits.MIN_CAPACITY:f}",
        ),
        Rule(
            "idleWatts must not exceed watts",
            lambda pool: pool.idle_watts is None or pool.idle_watts <= pool.watts,
            "!has(self.idleWatts) || double(self.idleWatts) <= double(self.watts)",
        ),
        Rule(
            "each key of nodeSelector must be a label name, such as pool or example.com/pool",
            lambda pool: all(_LABEL_KEY.fullmatch(key) for key in pool.node_selector or ()),
        ),
        duration_rule("boot_time", least="0s", most="168h"),
        duration_rule("provision_timeout", least="1s", most="168h"),
    )

    def amount(self, resource: str) -> float:
        """What one replica has of one of the plan's `demands`."""
        return self.capacity or parse_quantity((self.resources or {}).get(resource, 0))
