"""The running account of a plan: what the pools really cost, what the plans said, and what everything on would have.

Totals and the instant that they run to are one value, so whoever resumes from it counts no time twice.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from powerplan.arrays import Floats, Ints
from powerplan.control.gate import current_slot
from powerplan.control.memory import Memory
from powerplan.control.outlook import capacity_over, forecast_over, tariff_over
from powerplan.control.review import wanted_replicas
from powerplan.control.situation import PoolState, Situation
from powerplan.planning.cost import COMPONENTS, Bill, price_schedule
from powerplan.series.onto_slots import covers
from powerplan.series.timeline import INSTANT, Series, slot_start

ACCOUNTS = ("realized", "projected", "baseline")
CLOCK_SKEW = 60.0
"""A ledger this far ahead of the clock is waited for. One further ahead was written by a wrong clock."""
_MOST_CELLS = 200_000
_SWITCH_SECONDS = 1e-3


@dataclass(frozen=True, kw_only=True, eq=False)
class Entry:
    """Money is [account, component, pool]; kWh and grams are [account, pool]; switches are [pool]."""

    pools: tuple[str, ...]
    charges: Floats
    credits: Floats
    kwh: Floats
    grams: Floats
    switched_on: Ints
    switched_off: Ints


@dataclass(frozen=True, kw_only=True)
class Count:
    uid: str
    current: int
    ready: int
    planned: int
    planned_serving: int


@dataclass(frozen=True, kw_only=True, eq=False)
class Ledger:
    since: float
    as_of: float
    counts: Mapping[str, Count] = field(default_factory=dict)
    load: float = 0.0
    """As last known; it stands in for any time that neither an observation nor the forecast covers."""
    planned_load: float | None = None
    net: Floats = field(default_factory=lambda: np.zeros((len(ACCOUNTS), len(COMPONENTS))))
    kwh: Floats = field(default_factory=lambda: np.zeros(len(ACCOUNTS)))
    grams: Floats = field(default_factory=lambda: np.zeros(len(ACCOUNTS)))
    switches: int = 0


def accrue(situation: Situation, memory: Memory, ledger: Ledger | None) -> tuple[Ledger, Entry]:
    """Bill the time since `as_of` at the counts last seen, then the switches to the counts seen now."""
    now = situation.now
    ledger = ledger or Ledger(since=now, as_of=now)
    start = now if ledger.as_of > now + CLOCK_SKEW else ledger.as_of
    before, after = _counts(situation, memory, ledger)
    edges = _edges(situation, start)
    hours = np.append(np.diff(edges)[:-1] * (now > start), 0.0) / 3600
    fleet, capacity = situation.inputs.fleet, capacity_over(situation, edges)
    tariff, load = tariff_over(situation, edges, unknown_price=0.0), _load(situation, ledger, edges)

    def over_time(name: str) -> Ints:
        old = np.array([getattr(count, name) if count else 0 for count in before])
        new = np.array([getattr(count, name) if count else 0 for count in after])
        return np.column_stack([np.repeat(old[:, None], len(hours) - 1, axis=1), new])

    def bill(name: str, serving: str, offered: Floats) -> Bill:
        replicas = over_time(name)
        # A first sight is no switch, and nor is losing sight.
        seen = np.array([bool(old and new and old.uid == new.uid) for old, new in zip(before, after, strict=True)])
        replicas[:, -1] = np.where(seen, replicas[:, -1], replicas[:, 0])
        return priced(replicas, over_time(serving), offered)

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

    everything = np.repeat((fleet.max_replicas * [count is not None for count in before])[:, None], len(hours), axis=1)
    planned_load = load if ledger.planned_load is None else np.full(len(hours), ledger.planned_load)
    bills = (
        bill("current", "ready", load),
        bill("planned", "planned_serving", planned_load),
        priced(everything, everything, load),
    )
    money = np.array([[getattr(each, component) for component in COMPONENTS] for each in bills])
    entry = Entry(
        pools=fleet.names,
        charges=np.maximum(money, 0).sum(axis=3),
        credits=np.maximum(-money, 0).sum(axis=3),
        kwh=np.array([each.kwh.sum(axis=1) for each in bills]),
        grams=np.array([each.grams.sum(axis=1) for each in bills]),
        switched_on=bills[0].switched_on.sum(axis=1),
        switched_off=bills[0].switched_off.sum(axis=1),
    )
    intent = memory.intent
    slot = current_slot(situation, intent) if intent else None
    return Ledger(
        since=ledger.since,
        as_of=max(start, now),
        counts={name: count for name, count in zip(fleet.names, after, strict=True) if count},
        load=float(load[-1]),
        planned_load=float(intent.plan.problem.load[slot]) if intent and intent.plan and slot is not None else None,
        net=ledger.net + (entry.charges - entry.credits).sum(axis=2),
        kwh=ledger.kwh + entry.kwh.sum(axis=1),
        grams=ledger.grams + entry.grams.sum(axis=1),
        switches=ledger.switches + bills[0].switches,
    ), entry


def can_wait(situation: Situation, memory: Memory, ledger: Ledger) -> bool:
    """Whether a later entry would bill the time so far just the same, since no count or observation has changed."""
    before, after = _counts(situation, memory, ledger)
    observed = situation.inputs.observed
    return before == after and (not isinstance(observed, int | float) or observed == ledger.load)


def after_clock_jump(ledger: Ledger, seconds: float) -> Ledger:
    return replace(ledger, as_of=ledger.as_of + seconds)


def _counts(situation: Situation, memory: Memory, ledger: Ledger) -> tuple[list[Count | None], list[Count | None]]:
    intent = memory.intent
    slot = current_slot(situation, intent) if intent else None
    wanted = wanted_replicas(situation, memory)
    serving = (
        intent.plan.problem.serving(intent.plan.replicas)[:, slot]
        if intent and intent.plan and slot is not None
        else wanted
    )
    before: list[Count | None] = []
    after: list[Count | None] = []
    for index, (spec, state) in enumerate(zip(situation.spec.pools, situation.pools, strict=True)):
        old = ledger.counts.get(spec.name)
        before.append(old)
        if not isinstance(state, PoolState):
            after.append(None if state.gone else old)
            continue
        ready = min(state.current, memory.pools[spec.name].ready if state.ready is None else state.ready)
        plan = (int(wanted[index]), int(serving[index]))
        if old is None or old.uid != state.uid:
            # Planned switches count from what was there, so that the first plan's are billed at the next entry.
            plan = (state.desired, ready)
        elif slot is None:
            plan = (old.planned, old.planned_serving)
        after.append(Count(uid=state.uid, current=state.current, ready=ready, planned=plan[0], planned_serving=plan[1]))
    return before, after


def _edges(situation: Situation, start: float) -> Floats:
    """Cut at slot boundaries, so that charges and credits fall apart; the last interval is the instant of switching."""
    now, slot = situation.now, situation.spec.slot
    if now <= start:
        return now + _SWITCH_SECONDS * np.arange(3.0)
    slot *= math.ceil((now - start) / slot * len(situation.pools) / _MOST_CELLS)
    inner = np.arange(slot_start(start, slot) + slot, now - INSTANT, slot)
    return np.concatenate([[start], inner, [now, now + _SWITCH_SECONDS]])


def _load(situation: Situation, ledger: Ledger, edges: Floats) -> Floats:
    inputs = situation.inputs
    load = np.full(len(edges) - 1, ledger.load)
    if isinstance(inputs.observed, int | float):
        load[-1] = inputs.observed
        return load
    forecast = inputs.expected or inputs.forecast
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
