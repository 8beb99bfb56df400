"""The reactive policy: a model of cluster-autoscaler's timings, tuned with hindsight to be as cheap as it can.

At each step of the trace it orders for the last step's demand plus headroom, and removes a replica that has been
unneeded for `delay`. That also keeps it from removing one within `delay` of adding one. Pools fill in a fixed order, as
under the priority expander.
"""

from dataclasses import dataclass

import numpy as np

from powerplan.arrays import Floats, Ints
from powerplan.forecast.rolling import trailing_max
from powerplan.planning.fleet import UNLIMITED
from powerplan.planning.problem import least_supply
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


def react(scenario: Scenario, *, headroom: float, delay_steps: int, order: Ints) -> Ints:
    """The replicas on order [pool, step]. The first step has no demand before it, so everything stays on."""
    return _fill(scenario, _demand_held(scenario, delay_steps) * (1 + headroom), order)


def tune(scenario: Scenario, *, short_slots: int) -> Tuned:
    """The cheapest setting that is short in at most `short_slots`, or else in as few as any setting is."""
    delays = {round(60 * minutes / scenario.step_seconds) for minutes in DELAY_MINUTES} | set(DELAY_STEPS)
    delays = {min(delay, len(scenario.trace)) for delay in delays}
    settings = [(delay, order) for delay in sorted(delays) for order in fill_orders(scenario)]
    fewest = [_shorts(scenario, _demand_held(scenario, delay) * (1 + MAX_HEADROOM), order) for delay, order in settings]
    allowed = max(short_slots, min(fewest))
    tuned = (
        _tune_headroom(scenario, delay, order, allowed)
        for (delay, order), shorts in zip(settings, fewest, strict=True)
        if shorts <= allowed
    )
    return min(tuned, key=lambda each: each.run.cost)


def fill_orders(scenario: Scenario) -> list[Ints]:
    """Pools from the cheapest unit of capacity to the dearest, with replicas at full load and at half."""
    fleet, per_kwh = scenario.fleet, max(float(scenario.tariff.per_kwh.mean()), 1e-12)
    idle = (fleet.base_kw * per_kwh + fleet.hourly_cost) / fleet.capacity
    orders = [np.argsort(idle + load * fleet.load_kw * per_kwh, kind="stable") for load in (1.0, 0.5)]
    return list(np.unique(orders, axis=0))


def _tune_headroom(scenario: Scenario, delay: int, order: Ints, allowed: int) -> Tuned:
    """More headroom never adds a short slot, so the least that will do is found by bisection."""
    held = _demand_held(scenario, delay)
    low, high = 1.0, 1 + MAX_HEADROOM
    if _shorts(scenario, held, order) <= allowed:
        high = low
    while high > low * (1 + PRECISION):
        middle = (low * high) ** 0.5
        low, high = (low, middle) if _shorts(scenario, held * middle, order) <= allowed else (middle, high)
    tuned = (
        Tuned(
            headroom=factor - 1,
            delay_seconds=delay * scenario.step_seconds,
            run=scenario.score_steps(_fill(scenario, held * factor, order)),
        )
        for factor in (high * more for more in FURTHER)
    )
    return min((each for each in tuned if each.run.short.sum() <= allowed), key=lambda each: each.run.cost)


def _shorts(scenario: Scenario, wanted: Floats, order: Ints) -> int:
    return int(scenario.short(scenario.supply(_fill(scenario, wanted, order))).sum())


def _demand_held(scenario: Scenario, delay: int) -> Floats:
    return np.concatenate([[np.inf], trailing_max(scenario.trace[:-1], delay + 1)])


def _fill(scenario: Scenario, wanted: Floats, order: Ints) -> Ints:
    fleet = scenario.fleet
    replicas = np.empty(scenario.step_capacity.shape, dtype=np.int64)
    lacking = least_supply(wanted) - fleet.min_replicas @ scenario.step_capacity
    for pool in order.tolist():
        capacity, least, most = (
            scenario.step_capacity[pool],
            int(fleet.min_replicas[pool]),
            int(fleet.max_replicas[pool]),
        )
        more = np.divide(lacking, capacity, out=np.zeros(len(lacking)), where=capacity > 0)
        counts = least + np.ceil(more.clip(0, most - least)).astype(np.int64)
        # The next pool covers what this one is too small for, not what a step limit holds back for a while.
        lacking -= (counts - least) * capacity
        replicas[pool] = _within_limits(
            scenario.by_slot(counts), most, up=int(fleet.max_up[pool]), down=int(fleet.max_down[pool])
        )
    return replicas


def _within_limits(wanted: Ints, before: int, *, up: int, down: int) -> Ints:
    """`wanted` is [slot, step]. Step limits are per slot, so they count from where the slot before ended."""
    if up == down == UNLIMITED:
        return wanted.ravel()
    starts = []
    for count in wanted[:, -1].tolist():
        starts.append(before)
        before = before + up if count > before + up else before - down if count < before - down else count
    start = np.array(starts, dtype=np.int64)[:, None]
    return wanted.clip(start - down, start + up).ravel()
