"""Demand, tariff and capacity over a stretch of time."""

from dataclasses import dataclass

import numpy as np

from powerplan.arrays import Floats
from powerplan.control.state.conditions import Condition, Finding
from powerplan.control.state.inputs import Demand, Missing, Source
from powerplan.control.state.situation import Situation
from powerplan.control.state.windows import floors_over, has_floors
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
    """[row, slot]: the forecast over the floors of observed demand and of windows, with headroom."""
    load: Floats
    """[resource, slot]: the demand to expect, with no margin or headroom."""
    floors: Floats | None
    """[row, slot]: those of windows, with headroom."""
    tariff: Tariff
    capacity: Floats
    """[row, pool, slot]"""


def staleness(situation: Situation) -> Missing | None:
    """Why some resource's forecast does not cover the present, if one does not."""
    for demand in situation.inputs.demands:
        if stale := staleness_of(demand, situation.now):
            return stale
    return None


def staleness_of(demand: Demand, now: float) -> Missing | None:
    forecast = demand.forecast
    if not isinstance(forecast, Series):
        return forecast if isinstance(forecast, Missing) else None
    if forecast.period is None and now < forecast.start - INSTANT:
        return Missing("NotBegun", f"{demand.field}.forecast does not begin until {format_time(forecast.start)}")
    if forecast.period is None and now >= forecast.end - INSTANT:
        ended = format_time(forecast.end)
        if demand.expected is not None:
            return Missing("RunOut", f"{demand.field}: the forecast that was last learnt ran out at {ended}")
        return Missing("RunOut", f"{demand.field}.forecast ran out at {ended}; extend it or make it repeat")
    return None


def look_ahead(situation: Situation) -> Outlook:
    """From the slot under way until a forecast ends. With none, observed demand alone is known, so not for long."""
    inputs = situation.inputs
    known = [_slots_forecast(situation, demand) for demand in inputs.demands]
    # Observed demand is taken to last until a replica ordered now could serve it; otherwise none would be ordered.
    lead = inputs.fleet.longest_boot + 1
    # Nor may one forecast's end hide what must be ordered now for another.
    count = max(min(filter(None, known), default=lead), min(lead, max(known)))
    floored = has_floors(situation.spec)
    if any(demand.live is not None for demand in inputs.demands):
        count = max(count, lead)
    if floored:
        ramp = int((-(-inputs.fleet.max_replicas // inputs.fleet.max_up)).max())
        count = max(count, lead, min(lead - 1 + ramp, situation.spec.slots))
    slots = Slots(situation.slot_start, situation.spec.slot, count)
    edges = slots.edges
    demand, load = np.zeros((2, len(known), count))
    for resource, each in enumerate(inputs.demands):
        _lay_demand(situation, each, edges[: known[resource] + 1], demand[resource], load[resource])
    headroom, floors = situation.with_headroom(1.0), floors_over(situation.spec, edges) if floored else None
    return Outlook(
        slots=slots,
        demand=inputs.needs.by_row((demand if floors is None else np.maximum(demand, floors)) * headroom),
        load=load,
        floors=None if floors is None else inputs.needs.by_row(floors * headroom),
        tariff=tariff_over(situation, edges, unknown_price=ASSUMED_PRICE),
        capacity=capacity_over(situation, edges),
    )


def _slots_forecast(situation: Situation, demand: Demand) -> int:
    spec, forecast = situation.spec, demand.forecast
    if staleness_of(demand, situation.now):
        return 0
    if isinstance(forecast, Series) and forecast.period is None:
        return min(spec.slots, slots_to_cover(forecast.end - situation.slot_start, spec.slot))
    return spec.slots


def _lay_demand(situation: Situation, source: Demand, edges: Floats, demand: Floats, load: Floats) -> None:
    """Fill in one resource's `demand` and `load` [slot], before headroom. Its forecast covers `edges`."""
    if known := len(edges) - 1:
        demand[:known] = load[:known] = forecast_over(situation, source.forecast, edges)
        if source.expected is not None:
            load[:known] = forecast_over(situation, source.expected, edges)
        # Pools hold once a forecast has ended, so its end is no fall in demand.
        demand[known:], load[known:] = demand[known - 1], load[known - 1]
    if (observed := source.live) is not None:
        lead = situation.inputs.fleet.longest_boot + 1
        demand[:lead] = np.maximum(demand[:lead], observed)
        load[:lead] = np.maximum(load[:lead], observed)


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
    """What a replica supplies [row, pool, interval]."""
    capacity: Floats = situation.inputs.needs.capacity[:, :, None] * factors_over(situation, edges)
    return capacity


def factors_over(situation: Situation, edges: Floats) -> Floats:
    """capacityFactor [pool, interval]."""
    factors = np.ones((len(situation.inputs.factors), len(edges) - 1))
    for pool, factor in enumerate(situation.inputs.factors):
        if factor != 1.0:
            factors[pool] = _sample(situation, factor, edges, "min", 1.0)
    return factors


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
