"""The series of a spec, read and ready to lay onto slots."""

from dataclasses import dataclass

from powerplan.api.series import ConfigMapKeyRef, SeriesSpec
from powerplan.api.spec import PowerPlanSpec
from powerplan.control.state.conditions import Finding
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


@dataclass(frozen=True, kw_only=True, eq=False)
class Inputs:
    fleet: Fleet
    forecast: Source
    price: Source
    intensity: Source
    factors: tuple[Source, ...]
    expected: Series | None = None
    """A learnt forecast without its margin: the load to expect."""
    forecast_doubt: Missing | None = None
    """Set while a learnt forecast cannot be brought up to date. It may then raise counts, but not lower them."""
    observed: float | Missing | None = None
    """Live demand; None if the plan does not ask for it."""
    findings: tuple[Finding, ...] = ()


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

    return Inputs(
        fleet=fleet_of(spec),
        forecast=resolve(spec.forecast, "spec.forecast", "demand"),
        price=resolve(spec.energy_price, "spec.energyPrice", "price"),
        intensity=resolve(spec.carbon.intensity if spec.carbon else None, "spec.carbon.intensity", "price", 0.0),
        factors=tuple(
            resolve(pool.capacity_factor, f"spec.pools[{index}].capacityFactor", "factor")
            for index, pool in enumerate(spec.pools)
        ),
        findings=tuple(findings),
    )


def config_map_refs(spec: PowerPlanSpec) -> list[ConfigMapKeyRef]:
    series = [spec.forecast, spec.energy_price, spec.carbon.intensity if spec.carbon else None]
    series += [pool.capacity_factor for pool in spec.pools]
    return [each.config_map_key_ref for each in series if each and each.config_map_key_ref]


def fleet_of(spec: PowerPlanSpec) -> Fleet:
    return Fleet.of(
        [
            Pool(
                name=pool.name,
                min_replicas=pool.min_replicas,
                max_replicas=pool.max_replicas,
                capacity=pool.capacity,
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
