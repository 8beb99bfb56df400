"""The series of a spec, read and ready to lay onto slots."""

from dataclasses import dataclass, replace
from typing import Any, Self

from powerplan.api.series import ConfigMapKeyRef, SeriesSpec
from powerplan.api.spec import PowerPlanSpec
from powerplan.control.state.conditions import Finding
from powerplan.control.state.needs import Needs
from powerplan.control.state.series_source import Missing as Missing
from powerplan.control.state.series_source import ReadFile, Use, remarks_on, resolve_series
from powerplan.control.state.series_source import Source as Source
from powerplan.control.state.series_source import check_range as check_range
from powerplan.errors import InputError
from powerplan.planning.aggregation import Aggregation, most_slots
from powerplan.planning.fleet import UNLIMITED, Fleet, Pool
from powerplan.series.timeline import Series

NOT_ASKED = Missing("NotAsked", "it has not been queried yet")
"""An override is acted on before Prometheus is asked anything."""
NOT_SAMPLED = Missing(NOT_ASKED.reason, "spec.pods: the pods have not been sampled yet")


@dataclass(frozen=True, kw_only=True, eq=False)
class Demand:
    """What is known of the demand for one resource."""

    field: str
    """Where its `forecast` and `observedDemand` are in the spec."""
    forecast: Source
    expected: Series | None = None
    """A learnt forecast without its margin: the load to expect."""
    doubt: Missing | None = None
    """Set while a learnt forecast is out of date or not to be believed. It may raise counts, but not lower them."""
    observed: float | Missing | None = None
    """Live demand; None if the plan does not ask for it."""

    @property
    def live(self) -> float | None:
        """`observed`, if it has answered."""
        return None if isinstance(self.observed, Missing) else self.observed


@dataclass(frozen=True, kw_only=True, eq=False)
class Inputs:
    fleet: Fleet
    """Its capacity is in the first resource."""
    needs: Needs
    demands: tuple[Demand, ...]
    """One for each of `needs.resources`."""
    price: Source
    intensity: Source
    factors: tuple[Source, ...]
    findings: tuple[Finding, ...] = ()

    def with_demand(self, resource: int, **changes: Any) -> Self:
        demands = list(self.demands)
        demands[resource] = replace(demands[resource], **changes)
        return replace(self, demands=tuple(demands))


def _no_file(ref: ConfigMapKeyRef) -> Missing:
    return Missing("NotFound", f"ConfigMap {ref.name} is not at hand")


def resolve_inputs(spec: PowerPlanSpec, read_file: ReadFile = _no_file) -> Inputs:
    """A fault in the spec itself raises InputError. A file that is absent or unreadable becomes `Missing`."""
    _check_aggregation(spec)
    findings: list[Finding] = []

    def resolve(series: SeriesSpec | None, field: str, use: Use, default: float = 1.0) -> Source:
        source = default if series is None else resolve_series(series, field, use, spec, read_file)
        findings.extend(remarks_on(source, series, field, spec))
        return source

    def demand(field: str, forecast: SeriesSpec) -> Demand:
        if spec.demand_from_pods:
            return Demand(field=field, forecast=NOT_SAMPLED)
        return Demand(field=field, forecast=resolve(forecast, f"{field}.forecast", "demand"))

    return Inputs(
        fleet=fleet_of(spec),
        needs=Needs.of(spec),
        demands=tuple(demand(spec.demand_field(index), each.forecast) for index, each in enumerate(spec.demands)),
        price=resolve(spec.energy_price, "spec.energyPrice", "price"),
        intensity=resolve(spec.carbon.intensity if spec.carbon else None, "spec.carbon.intensity", "price", 0.0),
        factors=tuple(
            resolve(pool.capacity_factor, f"spec.pools[{index}].capacityFactor", "factor")
            for index, pool in enumerate(spec.pools)
        ),
        findings=tuple(findings),
    )


def config_map_refs(spec: PowerPlanSpec) -> list[ConfigMapKeyRef]:
    series: list[SeriesSpec | None] = [each.forecast for each in spec.demands]
    series += [spec.energy_price, spec.carbon.intensity if spec.carbon else None]
    series += [pool.capacity_factor for pool in spec.pools]
    return [each.config_map_key_ref for each in series if each and each.config_map_key_ref]


def fleet_of(spec: PowerPlanSpec) -> Fleet:
    first = spec.demands[0].name
    return Fleet.of(
        [
            Pool(
                name=pool.name,
                min_replicas=pool.min_replicas,
                max_replicas=pool.max_replicas,
                capacity=pool.amount(first),
                watts=pool.watts,
                idle_watts=pool.idle_watts,
                hourly_cost=pool.hourly_cost,
                on_wear=pool.switch_on.wear,
                on_energy_wh=pool.switch_on.energy_wh,
                off_wear=pool.switch_off.wear,
                off_energy_wh=pool.switch_off.energy_wh,
                drain_seconds=pool.switch_off.drain_time,
                boot_slots=spec.slots_in(pool.boot_time),
                max_up=UNLIMITED if pool.max_scale_up is None else pool.max_scale_up,
                max_down=UNLIMITED if pool.max_scale_down is None else pool.max_scale_down,
            )
            for pool in spec.pools
        ]
    )


def aggregation_of(spec: PowerPlanSpec) -> Aggregation | None:
    if (how := spec.aggregation) is None:
        return None
    return Aggregation(**dict(how))


def _check_aggregation(spec: PowerPlanSpec) -> None:
    if (how := aggregation_of(spec)) and spec.slots > most_slots(how):
        raise InputError(
            f"spec.aggregation.method: {how.method} takes at most {most_slots(how):,} slots here, and the horizon has "
            f"{spec.slots:,}; use Dynamic, set a lower maxSlots or shorten horizon"
        )
