"""The resources that a plan has demand for, and the rules that tie them and zones to its pools."""

from typing import TYPE_CHECKING

from pydantic import Field

from powerplan.api import limits
from powerplan.api.base import Model, Rule
from powerplan.api.pool import ONE_SIZE
from powerplan.api.series import DemandSeries

if TYPE_CHECKING:
    from powerplan.api.spec import PowerPlanSpec

RESOURCE_NAME = r"^([a-z0-9]([-a-z0-9.]*[a-z0-9])?/)?[A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?$"


class ObservedDemand(Model):
    query: str = Field(min_length=1, max_length=8192, description="PromQL that returns demand now, as one series.")


class ResourceSpec(Model):
    name: str = Field(
        pattern=RESOURCE_NAME,
        max_length=limits.MAX_RESOURCE_NAME,
        description="As in the pools' `resources`, such as cpu, memory or nvidia.com/gpu.",
    )
    forecast: DemandSeries = Field(description="Demand over time, in whole units such as cores or bytes.")
    observed_demand: ObservedDemand | None = Field(None, description="Live demand, as a floor under the forecast.")


def sampled(name: str) -> ResourceSpec:
    """One whose demand is what pods request, so that its forecast has no source in the spec."""
    return ResourceSpec.model_construct(name=name, forecast=_NO_SOURCE)


_NO_SOURCE = DemandSeries.model_construct(scale=1.0)
_NO_COVER = "double(self.zoneLossCoverPercent) == 0.0"
RULES = (
    Rule(
        "set exactly one of forecast and resources, or pods with neither",
        lambda spec: (spec.forecast is None) != (spec.resources is None) or spec.demand_from_pods,
        "has(self.forecast) ? !has(self.resources) : (has(self.resources) || has(self.pods))",
    ),
    Rule(
        "observedDemand goes with forecast; with pods alone, the pods' requests are the live demand",
        lambda spec: not spec.demand_from_pods or spec.observed_demand is None,
        "!has(self.observedDemand) || !has(self.pods) || has(self.forecast) || has(self.resources)",
    ),
    Rule(
        f"in each of pools, {ONE_SIZE}; only with pods and no forecast may both be left out",
        None,
        "(has(self.pods) && !has(self.forecast)) || self.pools.all(p, has(p.capacity) || has(p.resources))",
    ),
    Rule(
        "observedDemand goes with forecast; with resources, each resource has its own",
        lambda spec: spec.resources is None or spec.observed_demand is None,
        "!has(self.resources) || !has(self.observedDemand)",
    ),
    Rule(
        "pools[].capacity goes with forecast, and pools[].resources with resources",
        None,
        "self.pools.all(p, has(self.forecast) ? !has(p.resources) : !has(p.capacity))",
    ),
    Rule(
        "no two of resources[].name may differ only in case",
        None,
        "!has(self.resources) || self.resources.all(a, self.resources.exists_one(b, "
        "a.name.lowerAscii() == b.name.lowerAscii()))",
    ),
    Rule(
        "each of resources[].name must be in some pool's resources",
        None,
        "!has(self.resources) || has(self.pods) || self.resources.all(r, "
        "self.pools.exists(p, has(p.resources) && r.name in p.resources))",
    ),
    Rule(
        "zoneLossCoverPercent needs pools[].zone in every pool", None, f"{_NO_COVER} || self.pools.all(p, has(p.zone))"
    ),
    Rule(
        "zoneLossCoverPercent needs pools in at least two zones",
        None,
        f"{_NO_COVER} || !has(self.pools[0].zone) || "
        "self.pools.exists(p, !has(p.zone) || p.zone != self.pools[0].zone)",
    ),
)


def check_resources(spec: "PowerPlanSpec") -> None:
    names = [resource.name for resource in spec.demands]
    folded: dict[str, str] = {}
    for index, name in enumerate(names):
        if (first := folded.get(name.lower())) is not None:
            clash = "is already the name of" if first == name else f"differs only in case from {first} in"
            raise ValueError(f"resources[{index}].name: {name} {clash} resources[{names.index(first)}]")
        folded[name.lower()] = name
    for index, pool in enumerate(spec.pools):
        if pool.capacity is None and pool.resources is None and (spec.forecast or not spec.pods):
            raise ValueError(f"pools[{index}]: {ONE_SIZE}")
        if pool.capacity is not None and not spec.forecast:
            remedy = (
                "leave it out, since Nodes show their size" if spec.pods else "set the pool's resources in its place"
            )
            raise ValueError(f"pools[{index}].capacity: goes with spec.forecast; {remedy}")
        if spec.forecast and pool.resources is not None:
            raise ValueError(f"pools[{index}].resources: goes with spec.resources; set capacity in its place")
        for name in pool.resources or ():
            if (meant := folded.get(name.lower(), name)) != name:
                raise ValueError(f"pools[{index}].resources.{name}: differs only in case from the resource {meant}")
    for index, name in enumerate(names):
        from_nodes = spec.pods and any(name not in (pool.resources or ()) for pool in spec.pools)
        if spec.resources and not from_nodes and not any(pool.amount(name) for pool in spec.pools):
            raise ValueError(f"resources[{index}].name: no pool has any {name}; add it to a pool's resources")


def check_zones(spec: "PowerPlanSpec") -> None:
    if not spec.zone_loss_cover_percent:
        return
    folded: dict[str, str] = {}
    for index, pool in enumerate(spec.pools):
        if pool.zone is None:
            raise ValueError(f"pools[{index}].zone: is required, since zoneLossCoverPercent is set")
        # Taken for two zones, one would be planned as the cover for itself.
        if (first := folded.setdefault(pool.zone.lower(), pool.zone)) != pool.zone:
            raise ValueError(f"pools[{index}].zone: {pool.zone} differs only in case from the zone {first}")
    if len(folded) == 1:
        raise ValueError(f"zoneLossCoverPercent needs pools in at least two zones, and all are in {spec.pools[0].zone}")
