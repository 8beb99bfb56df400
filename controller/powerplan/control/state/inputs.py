"""The series of a spec, read and ready to lay onto slots."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from powerplan.api.series import PERIODS, ConfigMapKeyRef, SeriesSpec
from powerplan.api.spec import PowerPlanSpec
from powerplan.control.state.conditions import Condition, Finding, figure
from powerplan.errors import InputError
from powerplan.planning.aggregation import Aggregation, most_slots
from powerplan.planning.fleet import UNLIMITED, Fleet, Pool
from powerplan.series.onto_slots import scaled
from powerplan.series.timeline import Series
from powerplan.text.times import format_duration, format_time

MAX_STEPS_IN_HORIZON = 1_000_000

Use = Literal["demand", "price", "factor"]


@dataclass(frozen=True)
class Missing:
    """Why there is no value. Never to be read as zero."""

    reason: str
    message: str


NOT_ASKED = Missing("NotAsked", "it has not been queried yet")
"""An override is acted on before Prometheus is asked anything."""

Source = float | Series | Missing
ReadFile = Callable[[ConfigMapKeyRef], bytes | Missing]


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
        source = default if series is None else _resolve(series, field, use, spec, read_file)
        if isinstance(source, Series) and source.notes:
            message = f"{field}: {'; '.join(source.notes)}"
            findings.append(Finding(Condition.SERIES_REMARKS, "FileRead", message, blocks=False))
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


def check_range(series: Series, bounds: tuple[float, float], where: str) -> Series:
    wrong = ~((series.values >= bounds[0]) & (series.values <= bounds[1]))
    if wrong.any():
        index = int(wrong.argmax())
        value = float(series.values[index])
        raise _out_of_range(f"{where}: the value at {format_time(series.start + index * series.step)}", value, bounds)
    return series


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


def _out_of_range(what: str, value: float, bounds: tuple[float, float]) -> InputError:
    cause = "negative" if value < 0 == bounds[0] else f"outside {figure(bounds[0])} to {figure(bounds[1])}"
    return InputError(f"{what} is {figure(value)}, which is {cause}; check the values and their scale")


def _resolve(series: SeriesSpec, field: str, use: Use, spec: PowerPlanSpec, read_file: ReadFile) -> Source:
    if series.value is not None:
        value = series.value * series.scale
        if not series.bounds[0] <= value <= series.bounds[1]:
            raise _out_of_range(f"{field}: value times scale", value, series.bounds)
        return value
    if series.values is not None and series.start is not None and series.step is not None:
        return _finish(
            Series(series.start, series.step, np.array(series.values, dtype=np.float64)), series, field, spec
        )
    if (ref := series.config_map_key_ref) is None:
        return Missing("NoPrometheus", f"{field}.prometheus needs the operator to be run with --prometheus-url")
    data = read_file(ref)
    if isinstance(data, Missing):
        return Missing(data.reason, f"{field}.configMapKeyRef: {data.message}")

    from powerplan.series.files import ReadOptions, read_series

    options = ReadOptions(
        column=series.column,
        time_zone=spec.time_zone,
        step=series.step,
        start=series.start,
        date_order=series.date_order,
        decimal=series.decimal,
        use=use,
        spelling="fields",
    )
    where = f"{field}.configMapKeyRef: {ref.name}/{ref.key}"
    try:
        return _finish(read_series(data, source=where, options=options), series, where, spec)
    except InputError as error:
        return Missing("Unreadable", str(error))


def _finish(read: Series, series: SeriesSpec, where: str, spec: PowerPlanSpec) -> Series:
    if spec.horizon / read.step > MAX_STEPS_IN_HORIZON:
        raise InputError(f"{where}: the horizon spans more than {MAX_STEPS_IN_HORIZON:,} steps; use a longer step")
    if series.repeat is not None:
        read = replace(read, period=PERIODS[series.repeat])
        if abs(read.end - read.start - PERIODS[series.repeat]) > 1e-3:
            raise InputError(
                f"{where}: it spans {format_duration(read.end - read.start)}, "
                f"but repeat: {series.repeat} needs exactly {format_duration(PERIODS[series.repeat])}"
            )
    return check_range(scaled(read, series.scale), series.bounds, where)
