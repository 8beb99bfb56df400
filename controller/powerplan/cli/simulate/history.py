"""A trace straight from Prometheus."""

import asyncio
import time

import numpy as np

from powerplan.api.series import PrometheusForecast
from powerplan.api.spec import PowerPlanSpec
from powerplan.arrays import Floats
from powerplan.cli.common.manifest import query_failure
from powerplan.errors import InputError
from powerplan.operator.sources.prometheus import History, Prometheus, PrometheusSettings, QueryError
from powerplan.series.onto_slots import scaled
from powerplan.series.timeline import Series, slot_start
from powerplan.text.times import HOUR, format_duration, format_time

MAX_SAMPLES = 600_000
LONGEST_GAP = 6 * HOUR
"""Demand is not made up for longer than this."""


def fetch_demand(
    settings: PrometheusSettings, spec: PowerPlanSpec, *, length: float | None, until: float | None
) -> list[Series]:
    """The past of each resource's own query, in whole slots with a value about every minute."""
    sources = [_source(spec, index) for index in range(len(spec.demands))]
    length = max(source.history for _, source, _ in sources) if length is None else length
    parts = max(round(spec.slot / 60), 1)
    step, count = spec.slot / parts, spec.slots_in(length) * parts
    if not 0 < count <= MAX_SAMPLES:
        raise InputError(f"--history must be above 0 and at most {format_duration(MAX_SAMPLES // parts * spec.slot)}")
    start, traces = slot_start(time.time() if until is None else until, spec.slot) - count * step, []
    for field, source, scale in sources:
        try:
            values = asyncio.run(_fetch(settings, source.query, start, step, count))
        except QueryError as error:
            raise query_failure(error.reason, f"{field}: {error}") from None
        traces.append(scaled(_without_holes(Series(start, step, values)), scale))
    return traces


def _source(spec: PowerPlanSpec, index: int) -> tuple[str, PrometheusForecast, float]:
    """The field that holds a resource's query, the query, and its scale."""
    resource, field = spec.demands[index], spec.demand_field(index)
    if resource.forecast.prometheus:
        return f"{field}.forecast.prometheus", resource.forecast.prometheus, resource.forecast.scale
    if resource.observed_demand:
        return (
            f"{field}.observedDemand",
            PrometheusForecast.model_validate({"query": resource.observed_demand.query}),
            1.0,
        )
    raise InputError(f"the plan has no query; set {field}.forecast.prometheus.query, or give a file with --demand")


async def _fetch(settings: PrometheusSettings, query: str, start: float, step: float, count: int) -> Floats:
    prometheus, history = Prometheus(settings), History(query, slot_seconds=step, length_seconds=count * step, raw=True)
    try:
        await history.update(prometheus, until=start + count * step)
    finally:
        await prometheus.close()
    return history.values


def _without_holes(series: Series) -> Series:
    """The latest stretch that has no long gap. As in a file, a short gap takes the higher of its neighbours."""
    known = np.flatnonzero(~np.isnan(series.values))
    long_gaps = np.flatnonzero(np.diff(known) - 1 > LONGEST_GAP / series.step)
    known = known[long_gaps[-1] + 1 :] if len(long_gaps) else known
    steps = np.arange(known[0], known[-1] + 1)
    before, after = known[np.searchsorted(known, steps, side="right") - 1], known[np.searchsorted(known, steps)]
    start, end = (series.start + float(index) * series.step for index in (known[0], known[-1] + 1))
    notes = []
    if len(steps) < len(series.values):
        cause = f"no gap above {format_duration(LONGEST_GAP)}" if len(long_gaps) else "values"
        notes.append(f"it has {cause} only from {format_time(start)} to {format_time(end)}, so that part is replayed")
    if holes := len(steps) - len(known):
        notes.append(f"{holes:,} of {len(steps):,} samples are missing or unusable, and took the higher neighbour")
    return Series(start, series.step, np.maximum(series.values[before], series.values[after]), notes=tuple(notes))
