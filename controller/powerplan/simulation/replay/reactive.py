"""The reactive policy: a model of cluster-autoscaler's timings, tuned with hindsight to be as cheap as it can.

At each step of the trace it orders for the last step's demand plus headroom, and removes a replica that has been
unneeded for `delay`. That also keeps it from removing one within `delay` of adding one. Pools fill in a fixed order, as
under the priority expander; or, with several resources or zones to cover, grow together in a fixed proportion.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from powerplan.arrays import Floats, Ints
from powerplan.forecast.rolling import trailing_max
from powerplan.planning.problem import least_supply, total_supply
from powerplan.simulation.replay.foresight import fixed_counts
from powerplan.simulation.replay.scenario import Run, Scenario

DELAY_MINUTES = (0, 5, 10, 15, 20, 25, 30, 40, 50, 60, 75, 90, 120, 150, 180, 240, 360, 480, 720, 1080, 1440, 2880)
DELAY_STEPS = (1, 2, 3, 5, 10, 30)
"""Tried as well, so that steps far from five minutes are tuned as finely."""
MAX_HEADROOM = 10.0
PRECISION = 1e-4
"""Of 1 + headroom."""
FURTHER = (1.0, 1.001, 1.002, 1.004, 1.008, 1.016, 1.03, 1.06, 1.12, 1.25)
"""More headroom than the least can be cheaper: it changes where counts round, and prices may be negative."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Tuned:
    headroom: float
    """As a share of demand."""
    delay_seconds: float
    run: Run


@dataclass(frozen=True, eq=False)
class Expander:
    """How capacity is shared among pools: by `mix` if there is one, and in `order` for what that leaves."""

    order: Ints
    mix: Ints | None = None


def react(scenario: Scenario, *, headroom: float, delay_steps: int, expander: Expander) -> Ints:
    """The replicas on order [pool, step]. The first step has no demand before it, so everything stays on."""
    return _fill(scenario, _demand_held(scenario, delay_steps) * (1 + headroom), expander)


def tune(scenario: Scenario, *, short_slots: int) -> Tuned:
    """The cheapest setting that leaves at most `short_slots` uncovered, or else as few as any setting does."""
    delays = {round(60 * minutes / scenario.step_seconds) for minutes in DELAY_MINUTES} | set(DELAY_STEPS)
    delays = {min(delay, scenario.trace.shape[1]) for delay in delays}
    settings = list(product(sorted(delays), expanders(scenario)))
    fewest = [_shorts(scenario, _demand_held(scenario, delay) * (1 + MAX_HEADROOM), how) for delay, how in settings]
    allowed = max(short_slots, min(fewest))
    tuned = (
        _tune_headroom(scenario, delay, how, allowed)
        for (delay, how), shorts in zip(settings, fewest, strict=True)
        if shorts <= allowed
    )
    return min(tuned, key=lambda each: each.run.cost)


def expanders(scenario: Scenario) -> list[Expander]:
    """Orders from the cheapest unit of each resource to the dearest, with replicas at full load and at half.

    Filling one pool after another wastes much where shapes differ or a zone may be lost. So the proportions of the
    cheapest fixed fleets, for peak and for mean demand, are tried too.
    """
    fleet, amounts = scenario.fleet, scenario.needs.amounts
    per_kwh = max(float(scenario.tariff.per_kwh.mean()), 1e-12)
    hourly = [
        (fleet.base_kw + load * fleet.load_kw * fleet.capacity) * per_kwh + fleet.hourly_cost for load in (1, 0.5)
    ]
    per_unit = [np.divide(cost, amounts, out=np.full(amounts.shape, np.inf), where=amounts > 0) for cost in hourly]
    orders = np.argsort(np.vstack(per_unit), kind="stable")
    found = [Expander(order) for order in np.unique(orders, axis=0)]
    if len(scenario.needs) > 1 and len(fleet) > 1:
        mean = np.broadcast_to(scenario.demand[:, scenario.scored].mean(axis=1, keepdims=True), scenario.demand.shape)
        mixes = [fixed_counts(scenario, demand) for demand in (scenario.required, mean)]
        found += [Expander(orders[0], mix) for mix in np.unique(mixes, axis=0)]
    return found


def _tune_headroom(scenario: Scenario, delay: int, how: Expander, allowed: int) -> Tuned:
    """More headroom means fewer short slots, so the least that will do is found by bisection."""
    held = _demand_held(scenario, delay)
    low, high = 1.0, 1 + MAX_HEADROOM
    if _shorts(scenario, held, how) <= allowed:
        high = low
    while high > low * (1 + PRECISION):
        middle = (low * high) ** 0.5
        low, high = (low, middle) if _shorts(scenario, held * middle, how) <= allowed else (middle, high)
    seconds = delay * scenario.step_seconds
    tuned = (
        Tuned(headroom=factor - 1, delay_seconds=seconds, run=scenario.score_steps(_fill(scenario, held * factor, how)))
        for factor in (high * more for more in FURTHER)
    )
    return min((each for each in tuned if each.run.uncovered.sum() <= allowed), key=lambda each: each.run.cost)


def _shorts(scenario: Scenario, wanted: Floats, how: Expander) -> int:
    return int(scenario.uncovered(_fill(scenario, wanted, how)).sum())


def _demand_held(scenario: Scenario, delay: int) -> Floats:
    return np.array([np.append(0.0, trailing_max(demand[:-1], delay + 1)) for demand in scenario.trace])


def _floors_ahead(scenario: Scenario) -> Floats:
    """A scheduled minimum is raised a boot time before it is due."""
    lead = max(scenario.boot_steps) + 1
    return np.array([trailing_max(floor[::-1], lead)[::-1] for floor in scenario.by_step(scenario.floors)])


def _fill(scenario: Scenario, wanted: Floats, how: Expander) -> Ints:
    fleet, capacity = scenario.fleet, scenario.step_capacity
    least, most = fleet.min_replicas[:, None], fleet.max_replicas[:, None]
    if scenario.floors.any():
        wanted = np.maximum(wanted, _floors_ahead(scenario))
    lacking = least_supply(scenario.needs.by_row(wanted))
    counts = least.repeat(wanted.shape[1], axis=1)
    if how.mix is not None:
        counts = np.ceil(np.outer(how.mix, _times(lacking, how.mix @ capacity)).clip(least, most)).astype(np.int64)
    lacking -= total_supply(capacity, counts)
    for pool in how.order.tolist():
        more = np.ceil(np.minimum(_times(lacking, capacity[:, pool]), most[pool] - counts[pool])).astype(np.int64)
        # The next pool covers what this one is too small for, not what a step limit holds back for a while.
        lacking -= more * capacity[:, pool]
        counts[pool] += more
    counts[:, 0] = fleet.max_replicas
    return scenario.within_limits(counts)


def _times(lacking: Floats, supply: Floats) -> Floats:
    """How many times `supply` [row, step] covers `lacking`, in the rows that it serves at all."""
    times: Floats = np.divide(lacking, supply, out=np.zeros(lacking.shape), where=supply > 0).max(axis=0, initial=0)
    return times
