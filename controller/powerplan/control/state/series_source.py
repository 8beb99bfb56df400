"""One series of a spec, read from wherever it is given and checked."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from powerplan.api.series import PERIODS, ConfigMapKeyRef, IntensitySeries, PriceSeries, SeriesSpec
from powerplan.api.spec import PowerPlanSpec
from powerplan.control.state.conditions import Condition, Finding, figure
from powerplan.errors import InputError
from powerplan.series.onto_slots import scaled
from powerplan.series.timeline import Series
from powerplan.series.units import intensity_doubt, price_doubt
from powerplan.text.times import format_duration, format_time

MAX_STEPS_IN_HORIZON = 1_000_000

Use = Literal["demand", "price", "factor"]


@dataclass(frozen=True)
class Missing:
    """Why there is no value. Never to be read as zero."""

    reason: str
    message: str


Source = float | Series | Missing
ReadFile = Callable[[ConfigMapKeyRef], bytes | Missing]


def check_range(series: Series, bounds: tuple[float, float], where: str) -> Series:
    wrong = ~((series.values >= bounds[0]) & (series.values <= bounds[1]))
    if wrong.any():
        index = int(wrong.argmax())
        value = float(series.values[index])
        raise _out_of_range(f"{where}: the value at {format_time(series.start + index * series.step)}", value, bounds)
    return series


def _out_of_range(what: str, value: float, bounds: tuple[float, float]) -> InputError:
    cause = "negative" if value < 0 == bounds[0] else f"outside {figure(bounds[0])} to {figure(bounds[1])}"
    return InputError(f"{what} is {figure(value)}, which is {cause}; check the values and their scale")


def resolve_series(series: SeriesSpec, field: str, use: Use, spec: PowerPlanSpec, read_file: ReadFile) -> Source:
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
        where=series.where or {},
        list=series.list_,
        sheet=series.sheet,
        stamps=series.stamps,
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


def remarks_on(source: Source, series: SeriesSpec | None, field: str, spec: PowerPlanSpec) -> list[Finding]:
    """What the user should check about a series that was read. None of it stops the plan."""
    if series is None or isinstance(source, Missing):
        return []
    read = source if isinstance(source, Series) else Series(0, 1, np.array([source]))
    doubt = None
    if isinstance(series, PriceSeries):
        doubt = price_doubt(read.values, captions=read.captions, scale=series.scale, currency=spec.currency)
    elif type(series) is IntensitySeries:
        doubt = intensity_doubt(read.values, captions=read.captions, scale=series.scale)
    return [
        Finding(Condition.SERIES_REMARKS, reason, f"{field}: {text}", blocks=False)
        for reason, text in (("UnitInDoubt", doubt), ("FileRead", "; ".join(read.notes)))
        if text
    ]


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
