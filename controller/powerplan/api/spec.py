"""The spec of a PowerPlan."""

import math
from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from powerplan.api import limits
from powerplan.api.base import Duration, Model, Rule, Whole, duration_rule
from powerplan.api.pods import BASE_RESOURCES, PodsSpec
from powerplan.api.pool import PoolSpec
from powerplan.api.resources import RULES, ObservedDemand, ResourceSpec, check_resources, check_zones, sampled
from powerplan.api.series import DemandSeries, IntensitySeries, PriceSeries
from powerplan.api.windows import Holidays, WindowSpec, check_floors_on_pods, check_windows
from powerplan.text.times import format_duration, parse_zone

Mode = Literal["Enforce", "Recommend", "Paused"]
SOLE_RESOURCE = "capacity"
"""The name of the one resource of a plan with `forecast`."""


class Carbon(Model):
    intensity: IntensitySeries = Field(description="Grams of CO2eq per kWh.")
    price_per_tonne: float = Field(0, ge=0, le=limits.MAX_MONEY, description="Above 0, carbon enters the objective.")


class AggregationSpec(Model):
    by: Literal["Max", "Mean", "Percentile"] = Field(
        "Max",
        description="A segment's level. Max never plans below demand. Mean suits only work that can run early as well "
        "as late, such as a standing queue. Percentile suits only work that may be dropped.",
    )
    method: Literal["Static", "Dynamic", "Optimal"] = Field(
        "Dynamic",
        description="Where to cut. Static cuts evenly, Dynamic merges the most alike neighbours, and Optimal finds "
        "the cuts with the least difference from demand.",
    )
    degree: Whole = Field(ge=1, le=limits.MAX_SLOTS, description="T slots become ceil(T / degree) segments.")
    percentile: float = Field(95, gt=0, le=100, description="With Percentile. By nearest rank, so 100 is Max.")
    max_slots: Whole | None = Field(
        None, ge=1, le=limits.MAX_SLOTS, description="The longest segment, in slots. No limit when left out."
    )

    rules = (
        Rule(
            "maxSlots must be at least degree",
            lambda spec: spec.max_slots is None or spec.max_slots >= spec.degree,
            "!has(self.maxSlots) || self.maxSlots >= self.degree",
        ),
    )


class SolverSpec(Model):
    engine: Literal["Auto", "MILP"] = Field(
        "Auto", description="Auto takes the quickest way to the gap. MILP is the Pyomo model alone."
    )
    gap: float = Field(
        0.001,
        ge=0,
        le=1,
        description="Stop once the plan is proven within this share of the optimum. With gap and timeLimit at their "
        "defaults, Auto may stop sooner, once more work no longer pays.",
    )
    time_limit: Duration = Field("10s", description="After this long, use the best plan found.")  # type: ignore[assignment]

    rules = (duration_rule("time_limit", least="1ms", most="1h"),)


def _known_zone(name: str) -> str:
    parse_zone(name)
    return name


class PowerPlanSpec(Model):
    mode: Mode = Field(
        "Enforce",
        description="Enforce scales the pools. Recommend plans and reports, and never writes to a pool. "
        "Paused holds everything.",
    )
    slot: Duration = Field("5m", description="There is a review at every multiple of this on the clock.")  # type: ignore[assignment]
    horizon: Duration = Field("8h", description="How far to plan. Cut short where a forecast ends.")  # type: ignore[assignment]
    time_zone: Annotated[str, AfterValidator(_known_zone)] = Field(
        "UTC",
        min_length=1,
        max_length=64,
        description="IANA name, for repeats, schedules and file times with no offset.",
    )
    currency: str = Field("USD", min_length=1, max_length=16, description="A label only. Money is in whole units.")
    forecast: DemandSeries | None = Field(
        None,
        description="Demand over time, in any one unit. A slot takes its highest value. Or set `resources` or `pods`.",
    )
    resources: list[ResourceSpec] | None = Field(
        None,
        min_length=1,
        max_length=limits.MAX_RESOURCES,
        description="Demand in several resources, in place of forecast and observedDemand. All are met at once. "
        "The first is the load for idleWatts, and the one that figures with no resource's name describe.",
        json_schema_extra={"x-kubernetes-list-type": "map", "x-kubernetes-list-map-keys": ["name"]},
    )
    pods: PodsSpec | None = Field(
        None,
        description="Know the pods: strand none, remove the emptiest nodes, and add nodes for pods that wait. "
        "With no forecast or resources, demand is what the pods request, sampled and forecast by the operator.",
    )
    zone_loss_cover_percent: float = Field(
        0, ge=0, le=100, description="With any one zone lost, the others still cover this share of demand."
    )
    headroom_percent: float = Field(0, ge=0, le=1000, description="Added to demand before planning.")
    energy_price: PriceSeries = Field({"value": 0.07}, description="Price per kWh. May be negative.")  # type: ignore[assignment]
    carbon: Carbon | None = Field(None, description="Report carbon, and optionally price it.")
    observed_demand: ObservedDemand | None = Field(None, description="Live demand, as a floor under the forecast.")
    aggregation: AggregationSpec | None = Field(
        None,
        description="Plan over segments of several slots. Left out, the plan is aggregated, by Max, only if it would "
        "not fit solver.timeLimit.",
    )
    solver: SolverSpec = Field({}, description="How hard to look for the cheapest plan.")  # type: ignore[assignment]
    on_stale_forecast: Literal["Hold", "MaxReplicas"] = Field(
        "Hold", description="What to do while the forecast does not cover the present."
    )
    windows: list[WindowSpec] | None = Field(
        None,
        max_length=limits.MAX_WINDOWS,
        description="Times with a floor under demand, with no scale-downs, or that are not learnt from.",
        json_schema_extra={"x-kubernetes-list-type": "map", "x-kubernetes-list-map-keys": ["name"]},
    )
    holidays: Holidays | None = Field(None, description="A learnt forecast treats these public holidays as days off.")
    pools: list[PoolSpec] = Field(
        min_length=1,
        max_length=limits.MAX_POOLS,
        description="The node pools that together serve the demand.",
        json_schema_extra={"x-kubernetes-list-type": "map", "x-kubernetes-list-map-keys": ["name"]},
    )

    rules = (
        *RULES,
        duration_rule("slot", least="1s", most="24h"),
        duration_rule("horizon", least="1s", most="8784h"),
        Rule(
            f"horizon must be from 1 to {limits.MAX_SLOTS} slots long; change horizon or slot",
            lambda spec: spec.slot <= spec.horizon and spec.slots <= limits.MAX_SLOTS,
            "self.slot.contains('d') || self.horizon.contains('d') || "
            "(duration(self.horizon) >= duration(self.slot) && "
            f"duration(self.horizon).getSeconds() <= {limits.MAX_SLOTS} * "
            "(duration(self.slot) + duration('999ms')).getSeconds())",
        ),
        Rule(
            f"pools times slots must not exceed {limits.MAX_POOL_SLOTS:,}; shorten horizon or lengthen slot",
            lambda spec: len(spec.pools) * spec.slots <= limits.MAX_POOL_SLOTS,
        ),
    )

    @property
    def demand_from_pods(self) -> bool:
        """Whether demand is what pods request. It stays true once `resources` have been filled in from them."""
        given = self.forecast or (self.resources and self.resources[0].forecast.form_count)
        return self.pods is not None and not given

    @property
    def demands(self) -> list[ResourceSpec]:
        """The resources, in whichever form they were given. With pods alone, those known before any is sampled."""
        if self.pods and self.forecast is None and self.resources is None:
            floors = (name for window in self.windows or () for name in window.min_resources or ())
            return [sampled(name) for name in dict.fromkeys((*BASE_RESOURCES, *floors))]
        if self.forecast is None:
            return self.resources or []
        observed = self.observed_demand
        return [ResourceSpec.model_construct(name=SOLE_RESOURCE, forecast=self.forecast, observed_demand=observed)]

    def demand_field(self, index: int) -> str:
        """Where the `forecast` and `observedDemand` of one of `demands` are written."""
        if self.demand_from_pods:
            return "spec.pods"
        return f"spec.resources[{index}]" if self.resources else "spec"

    def with_forecasts(self, forecasts: Sequence[DemandSeries]) -> Self:
        """With another forecast for each of `demands`."""
        pairs = zip(self.demands, forecasts, strict=True)
        changed = [resource.model_copy(update={"forecast": forecast}) for resource, forecast in pairs]
        return self.model_copy(update={"forecast": forecasts[0]} if self.forecast else {"resources": changed})

    @property
    def covered_zones(self) -> list[str]:
        """The zones whose loss is planned for."""
        zones = (pool.zone for pool in self.pools if pool.zone and self.zone_loss_cover_percent)
        return list(dict.fromkeys(zones))

    @property
    def slots(self) -> int:
        return self.slots_in(self.horizon)

    def slots_in(self, duration: float) -> int:
        return math.ceil(duration / self.slot - 1e-9)

    @model_validator(mode="after")
    def _pools_fit_together(self) -> Self:
        names: dict[str, int] = {}
        targets: dict[tuple[str, str, str], int] = {}
        for index, pool in enumerate(self.pools):
            if (first := names.setdefault(pool.name, index)) != index:
                raise ValueError(f"pools[{index}].name: {pool.name} is already the name of pools[{first}]")
            if (first := targets.setdefault(pool.target_ref.identity, index)) != index:
                raise ValueError(f"pools[{index}].targetRef: {pool.target_ref} is already the target of pools[{first}]")
            if self.slots_in(pool.boot_time) >= self.slots:
                raise ValueError(
                    f"pools[{index}].bootTime: horizon must be at least one slot longer than "
                    f"{format_duration(pool.boot_time)}, or no replica could ever be ordered in time"
                )
        return self

    @model_validator(mode="after")
    def _pools_fit_demand(self) -> Self:
        if self.demand_from_pods:
            check_floors_on_pods(self)
        check_resources(self)
        check_zones(self)
        check_windows(self)
        rows = len(self.demands) * (1 + len(self.covered_zones))
        counted = f"resources and zoneLossCoverPercent make {rows:,} rows (each resource, and again for each zone)"
        if rows > limits.MAX_ROWS:
            raise ValueError(f"{counted}, and the most is {limits.MAX_ROWS}; use fewer resources or zones")
        if rows * len(self.pools) * self.slots > limits.MAX_ROW_POOL_SLOTS:
            raise ValueError(
                f"{counted}, and rows times pools times slots must not exceed {limits.MAX_ROW_POOL_SLOTS:,}; "
                "shorten horizon or lengthen slot"
            )
        return self
