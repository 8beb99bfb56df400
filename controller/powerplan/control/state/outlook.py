"""Demand, tariff and capacity over a stretch of time."""

from dataclasses import dataclass

import numpy as np

from powerplan.arrays import Floats
from powerplan.control.state.conditions import Condition, Finding
from powerplan.control.state.inputs import Missing, Source
from powerplan.control.state.situation import Situation
from powerplan.planning.cost import Tariff
from powerplan.series.onto_slots import Reduction, covers, onto_slots
from powerplan.series.timeline import INSTANT, Series, Slots, slots_to_cover
from powerplan.text.times import format_time

ASSUMED_PRICE = 0.07
"""Plans are made at the default price while none has ever been read, since scaling must go on."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Outlook:
    slots: Slots
    demand: Floats
    """The forecast over the floor of observed demand, with headroom."""
    load: Floats
    tariff: Tariff
    capacity: Floats


def staleness(situation: Situation) -> Missing | None:
    """Why the forecast does not cover the present, if it does not."""
    forecast = situation.inputs.forecast
    if not isinstance(forecast, Series):
        return forecast if isinstance(forecast, Missing) else None
    if forecast.period is None and situation.now < forecast.start - INSTANT:
        return Missing("NotBegun", f"spec.forecast does not begin until {format_time(forecast.start)}")
    if forecast.period is None and situation.now >= forecast.end - INSTANT:
        return Missing("RunOut", f"spec.forecast ran out at {format_time(forecast.end)}; extend it or make it repeat")
    return None


def look_ahead(situation: Situation) -> Outlook:
    """From the slot under way. With a stale forecast, observed demand is all that is known, so the horizon is short."""
    spec, inputs, forecast = situation.spec, situation.inputs, situation.inputs.forecast
    # Observed demand is taken to last until a replica ordered now could serve it; otherwise none would be ordered.
    lead = inputs.fleet.longest_boot + 1
    stale, count = staleness(situation) is not None, spec.slots
    if stale:
        count = lead
    elif isinstance(forecast, Series) and forecast.period is None:
        count = min(count, slots_to_cover(forecast.end - situation.slot_start, spec.slot))
    observed = inputs.observed if isinstance(inputs.observed, int | float) else None
    slots = Slots(situation.slot_start, spec.slot, count if observed is None else max(count, lead))
    edges = slots.edges

    demand = np.zeros(slots.count)
    if not stale:
        demand[:count] = forecast_over(situation, forecast, edges[: count + 1])
    load = demand.copy()
    if not stale and inputs.expected is not None:
        load[:count] = forecast_over(situation, inputs.expected, edges[: count + 1])
    if observed is not None:
        demand[:lead] = np.maximum(demand[:lead], observed)
        load[:lead] = np.maximum(load[:lead], observed)
    return Outlook(
        slots=slots,
        demand=demand * situation.with_headroom(1.0),
        load=load,
        tariff=tariff_over(situation, edges, unknown_price=ASSUMED_PRICE),
        capacity=capacity_over(situation, edges),
    )


def forecast_over(situation: Situation, forecast: Source, edges: Floats) -> Floats:
    """The highest demand in each interval. One that the forecast covers in part takes that part alone."""
    if isinstance(forecast, Series) and not covers(forecast, edges[0], edges[-1]):
        edges = edges.clip(forecast.start, forecast.end)
    return _sample(situation, forecast, edges, "max", np.nan)


def tariff_over(situation: Situation, edges: Floats, *, unknown_price: float) -> Tariff:
    carbon = situation.spec.carbon
    return Tariff(
        price=_sample(situation, situation.inputs.price, edges, "mean", unknown_price),
        intensity=_sample(situation, situation.inputs.intensity, edges, "mean", 0.0),
        price_per_tonne=carbon.price_per_tonne if carbon else 0.0,
    )


def capacity_over(situation: Situation, edges: Floats) -> Floats:
    capacity = situation.inputs.fleet.capacity[:, None].repeat(len(edges) - 1, axis=1)
    for pool, factor in enumerate(situation.inputs.factors):
        if factor != 1.0:
            capacity[pool] *= _sample(situation, factor, edges, "min", 1.0)
    return capacity


def series_findings(situation: Situation, slots: Slots) -> list[Finding]:
    """A finding for each price, intensity or capacity factor that is not known for all of `slots`."""
    inputs = situation.inputs
    sources = [
        ("spec.energyPrice", inputs.price, f"Plans assume {ASSUMED_PRICE} per kWh, and the ledger prices no energy"),
        ("spec.carbon.intensity", inputs.intensity, "No carbon is counted"),
    ]
    sources += [
        (f"spec.pools[{index}].capacityFactor", factor, "No pool is scaled down")
        for index, factor in enumerate(inputs.factors)
        if not isinstance(factor, float)
    ]
    findings = []
    for field, source, meanwhile in sources:
        if isinstance(source, Missing):
            message = f"{source.message}. {meanwhile} until it can be read."
            findings.append(Finding(Condition.STALE_SERIES, source.reason, message, blocks=False))
        elif isinstance(source, Series) and not covers(source, situation.now, slots.end):
            message = (
                f"{field} is known only from {format_time(source.start)} to {format_time(source.end)}, so its nearest "
                "known day stands in for the rest of the horizon. Extend it or make it repeat."
            )
            findings.append(Finding(Condition.STALE_SERIES, "RunOut", message, blocks=False))
    return findings


def _sample(situation: Situation, source: Source, edges: Floats, by: Reduction, unknown: float) -> Floats:
    if isinstance(source, Series):
        return onto_slots(source, edges, by=by, time_zone=situation.spec.time_zone)
    return np.full(len(edges) - 1, unknown if isinstance(source, Missing) else float(source))
