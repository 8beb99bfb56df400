"""The running account of a plan: what the pools really cost, what the plans said, and what everything on would have.

Totals and the instant that they run to are one value, so whoever resumes from it counts no time twice.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from powerplan.api.status import MAX_FORMER_CURRENCIES
from powerplan.arrays import Floats, Ints
from powerplan.control.ledger.metered import Marks, bill_meters, has_news
from powerplan.control.ledger.saving import falls_short, not_saved
from powerplan.control.ledger.totals import Totals
from powerplan.control.state.inputs import Demand
from powerplan.control.state.memory import Memory
from powerplan.control.state.outlook import factors_over, forecast_over, tariff_over
from powerplan.control.state.situation import PoolState, Situation
from powerplan.control.tracking.limits import health
from powerplan.planning.cost import COMPONENTS, Bill, price_schedule
from powerplan.series.onto_slots import covers
from powerplan.series.timeline import INSTANT, Series, slot_start

MONEY = slice(len(COMPONENTS))
KWH, GRAMS, ON, OFF = range(MONEY.stop, MONEY.stop + 4)
"""Where each quantity is in an entry: money by component, energy, carbon, starts and stops."""
CLOCK_SKEW = 60.0
"""A ledger this far ahead of the clock is waited for. One further ahead was written by a wrong clock."""
_MOST_CELLS = 200_000
_SWITCH_SECONDS = 1e-3


@dataclass(frozen=True, kw_only=True, eq=False)
class Entry:
    pools: tuple[str, ...]
    currency: str
    amounts: Floats
    """[account, quantity, pool], for the time billed and the switches at its end."""
    charges: Floats
    """The money of those, apart from the `credits` that negative prices paid."""
    credits: Floats
    not_saved: Floats
    """[pool]"""
    switching: Floats
    """The amounts of the switches alone."""
    hourly: Floats
    """The amounts of an hour of running as the pools are now."""


@dataclass(frozen=True, kw_only=True)
class Count:
    uid: str
    current: int
    ready: int
    planned: int
    planned_serving: int
    unseen: bool = False
    """The pool cannot be read, so these are the counts last seen."""


Counts = list[Count | None]


@dataclass(frozen=True, kw_only=True, eq=False)
class Ledger(Totals):
    as_of: float
    counts: Mapping[str, Count] = field(default_factory=dict)
    loads: Mapping[str, float] = field(default_factory=dict)
    """Of each resource, as last known. It stands in for time that neither an observation nor the forecast covers."""
    planned_load: float | None = None
    levels: Mapping[str, float] = field(default_factory=dict)
    """The demand to be met in each resource, under an aggregation that may put it below the load."""
    meters: Marks = field(default_factory=dict)
    former: tuple[Totals, ...] = ()
    """In the currencies that the plan had before, the latest last."""

    def by_currency(self) -> dict[str | None, Totals]:
        return {each.currency: each for each in (*self.former, Totals(**self.parts()))}


def accrue(situation: Situation, memory: Memory, ledger: Ledger | None) -> tuple[Ledger, Entry]:
    """Bill the time since `as_of` at the counts last seen, then the switches to the counts seen now."""
    ledger = ledger or Ledger(since=situation.now, as_of=situation.now)
    ledger, entry = _bill(situation, ledger, _counts_now(situation, memory, ledger))
    meters, metered = bill_meters(situation, ledger.meters, entry.amounts[0, KWH], entry.hourly[0, KWH])
    ledger = replace(ledger, meters=meters, metered=ledger.metered + metered)
    if memory.intent is None:
        return ledger, entry
    if (plan := memory.intent.plan) is None:
        return replace(ledger, planned_load=None, levels={}), entry
    levels = {}
    if plan.aggregation and plan.aggregation.by != "Max":
        levels = dict(zip(situation.inputs.needs.resources, plan.required_by_row[:, 0].tolist(), strict=False))
    return replace(ledger, planned_load=float(plan.problem.load[0]), levels=levels), entry


def carry_on(situation: Situation, ledger: Ledger, *, until: float) -> Ledger:
    """Bill time in which nobody looked at the pools."""
    return _bill(replace(situation, now=until), ledger, _counts_before(situation, ledger))[0]


def can_wait(situation: Situation, memory: Memory, ledger: Ledger) -> bool:
    """Whether a later entry would bill the time so far just the same, since no count or observation has changed."""
    demands = zip(situation.inputs.needs.resources, situation.inputs.demands, strict=True)
    return (
        ledger.currency == situation.spec.currency
        and _counts_before(situation, ledger) == _counts_now(situation, memory, ledger)
        and not has_news(situation, ledger.meters)
        and all(demand.live in (None, ledger.loads.get(resource, 0.0)) for resource, demand in demands)
    )


def after_clock_jump(ledger: Ledger, seconds: float) -> Ledger:
    return replace(ledger, as_of=ledger.as_of + seconds)


def in_currency(ledger: Ledger, currency: str) -> Ledger:
    """Totals in another currency are set aside, and taken up again if the plan returns to it."""
    if ledger.currency == currency:
        return ledger
    if ledger.currency is None:
        return replace(ledger, currency=currency)
    return with_totals(ledger, ledger.by_currency(), currency)


def with_totals(ledger: Ledger, totals: Mapping[str | None, Totals], currency: str) -> Ledger:
    current = totals.get(currency) or Totals(since=ledger.as_of, currency=currency)
    former = tuple(each for each in totals.values() if each is not current)
    return replace(ledger, **current.parts(), former=former[-MAX_FORMER_CURRENCIES:])


def _bill(situation: Situation, ledger: Ledger, after: Counts) -> tuple[Ledger, Entry]:
    now, currency = situation.now, situation.spec.currency
    ledger, before = in_currency(ledger, currency), _counts_before(situation, ledger)
    start = now if ledger.as_of > now + CLOCK_SKEW else ledger.as_of
    edges = _edges(situation, start)
    # The last interval is priced as an hour, which gives the present rate. Only its switches are billed.
    hours = np.append(np.diff(edges)[:-1] * (now > start) / 3600, 1.0)
    fleet, needs, factors = situation.inputs.fleet, situation.inputs.needs, factors_over(situation, edges)
    demands = zip(needs.resources, situation.inputs.demands, strict=True)
    loads = np.array([_load(situation, demand, ledger.loads.get(name, 0.0), edges) for name, demand in demands])
    capacity, load = fleet.capacity[:, None] * factors, loads[0]
    tariff = tariff_over(situation, edges, unknown_price=0.0)

    def over_time(name: str | None) -> Ints:
        """One of the counts or, with no name, whether there is a pool."""
        ends = [[getattr(each, name) if each and name else int(bool(each)) for each in end] for end in (before, after)]
        return np.repeat(np.array(ends).T, [len(hours) - 1, 1], axis=1)

    def priced(replicas: Ints, serving: Ints, offered: Floats) -> Bill:
        return price_schedule(
            fleet=fleet,
            tariff=tariff,
            hours=hours,
            initial=replicas[:, 0],
            replicas=replicas,
            supply=capacity * serving,
            load=offered,
        )

    everything, ready = fleet.max_replicas[:, None] * over_time(None), over_time("ready")
    planned_load = load if ledger.planned_load is None else np.full(len(hours), ledger.planned_load)
    bills = (
        priced(over_time("current"), ready, load),
        priced(over_time("planned"), over_time("planned_serving"), planned_load),
        priced(everything, everything, load),
    )
    running, switching = (np.array(each) for each in zip(*map(_amounts, bills), strict=True))
    # A first sight is no switch, and nor is losing sight.
    switching *= [bool(old and new and old.uid == new.uid) for old, new in zip(before, after, strict=True)]
    billed = np.concatenate([running[..., :-1], switching[..., None]], axis=3)
    levels = np.array([[ledger.levels.get(name, math.inf)] for name in needs.resources])
    unlike = falls_short(needs.amounts @ (factors * ready), loads, levels)
    unlike |= any(count and count.unseen for count in before)
    realized, _, baseline = billed[:, MONEY].sum(axis=1)
    entry = Entry(
        pools=fleet.names,
        currency=currency,
        amounts=billed.sum(axis=3),
        charges=np.maximum(billed[:, MONEY], 0).sum(axis=3),
        credits=np.maximum(-billed[:, MONEY], 0).sum(axis=3),
        not_saved=not_saved((baseline - realized)[:, :-1], unlike[:-1]),
        switching=switching,
        hourly=running[..., -1],
    )
    sums = entry.amounts.sum(axis=2)
    return replace(
        ledger,
        as_of=max(start, now),
        counts={name: count for name, count in zip(fleet.names, after, strict=True) if count},
        loads=dict(zip(needs.resources, loads[:, -1].tolist(), strict=True)),
        net=ledger.net + sums[:, MONEY],
        kwh=ledger.kwh + sums[:, KWH],
        grams=ledger.grams + sums[:, GRAMS],
        not_saved=ledger.not_saved + float(entry.not_saved.sum()),
        switches=ledger.switches + round(sums[0, ON] + sums[0, OFF]),
    ), entry


def _amounts(bill: Bill) -> tuple[Floats, Floats]:
    """Running [quantity, pool, interval], and the last interval's switching [quantity, pool]."""
    tariff, none = bill.tariff, np.zeros_like(bill.rent)

    def table(kwh: Floats, wear: Floats, rent: Floats, *switches: Floats | Ints) -> Floats:
        money = kwh * tariff.price, wear, rent, kwh * tariff.carbon_price
        return np.array([*money, kwh, kwh * tariff.intensity, *switches])

    switching = table(bill.switching_kwh, bill.wear, none, bill.switched_on, bill.switched_off)
    return table(bill.running_kwh, none, bill.rent, none, none), switching[..., -1]


def _counts_before(situation: Situation, ledger: Ledger) -> Counts:
    return [ledger.counts.get(pool.name) for pool in situation.spec.pools]


def _counts_now(situation: Situation, memory: Memory, ledger: Ledger) -> Counts:
    """Planned counts are those that a review chose: of its own slot, for pools that are as it took them to be."""
    intent = memory.intent if memory.intent and memory.intent.health == health(situation, memory) else None
    serving = intent.plan.problem.serving(intent.plan.replicas) if intent and intent.plan else None
    counts: Counts = []
    for index, (spec, state) in enumerate(zip(situation.spec.pools, situation.pools, strict=True)):
        old = ledger.counts.get(spec.name)
        if not isinstance(state, PoolState):
            counts.append(None if state.gone or old is None else replace(old, unseen=True))
            continue
        ready = min(state.current, memory.pools[spec.name].ready if state.ready is None else state.ready)
        if old is None or old.uid != state.uid:
            # Planned switches count from what was there, so that the first plan's are billed at the next entry.
            planned = state.desired, ready
        elif intent is None:
            planned = old.planned, old.planned_serving
        else:
            planned = int(intent.replicas[index, 0]), int((intent.replicas if serving is None else serving)[index, 0])
        counts.append(
            Count(uid=state.uid, current=state.current, ready=ready, planned=planned[0], planned_serving=planned[1])
        )
    return counts


def _edges(situation: Situation, start: float) -> Floats:
    """Cut at slot boundaries, so that charges and credits fall apart; the last interval is the instant of switching."""
    now, slot = situation.now, situation.spec.slot
    if now <= start:
        return now + _SWITCH_SECONDS * np.arange(3.0)
    slot *= math.ceil((now - start) / slot * len(situation.pools) / _MOST_CELLS)
    inner = np.arange(slot_start(start, slot) + slot, now - INSTANT, slot)
    return np.concatenate([[start], inner, [now, now + _SWITCH_SECONDS]])


def _load(situation: Situation, demand: Demand, last_known: float, edges: Floats) -> Floats:
    load = np.full(len(edges) - 1, last_known)
    if demand.live is not None:
        load[-1] = demand.live
        return load
    forecast = demand.expected or demand.forecast
    if isinstance(forecast, int | float):
        return np.full_like(load, forecast)
    if isinstance(forecast, Series):
        if covers(forecast, edges[0], edges[-1]):
            return forecast_over(situation, forecast, edges)
        if (known := (edges[1:] > forecast.start) & (edges[:-1] < forecast.end)).any():
            first, last = np.flatnonzero(known)[[0, -1]]
            load[first : last + 1] = forecast_over(situation, forecast, edges[first : last + 2])
            load[last + 1 :] = load[last]
    return load
