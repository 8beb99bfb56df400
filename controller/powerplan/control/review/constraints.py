"""Turn the state of the pools into the limits that a plan must respect. It plans the useful replicas alone."""

import numpy as np

from powerplan.api.pool import PoolSpec
from powerplan.arrays import Bools, Floats, Ints
from powerplan.control.review.segments import static_phase
from powerplan.control.state.inputs import aggregation_of
from powerplan.control.state.memory import Memory
from powerplan.control.state.outlook import Outlook
from powerplan.control.state.replicas import is_on_its_way
from powerplan.control.state.situation import Situation
from powerplan.control.state.windows import frozen_at
from powerplan.control.tracking.limits import PoolLimits, pool_limits, steps_left
from powerplan.planning.fleet import UNLIMITED
from powerplan.planning.request import Request
from powerplan.planning.rows import Row
from powerplan.series.timeline import slot_start


def frame(situation: Situation, memory: Memory, outlook: Outlook, *, may_shrink: bool) -> Request:
    spec, fleet, needs = situation.spec, situation.inputs.fleet, situation.inputs.needs
    available = np.full((len(fleet), outlook.slots.count), UNLIMITED)
    limits = []
    for index, pool in enumerate(pool_limits(situation, memory)):
        if pool is None:
            limits.append((0, 0, 0, 0, 0))
            continue
        if pool.failures:
            available[index] = pool.useful
        elif boot := int(fleet.boot_slots[index]):
            available[index, :boot] = pool.useful
            for order in filter(is_on_its_way, pool.known.batches):
                placed = round((slot_start(order.since, spec.slot) - situation.slot_start) / spec.slot)
                available[index, : max(0, min(boot, placed + boot))] -= order.count
        bounds = _bounds(spec.pools[index], pool, may_shrink=may_shrink)
        limits.append((pool.useful, *bounds, *steps_left(situation, index, pool.known)))
    initial, lows, highs, first_up, first_down = np.array(limits, dtype=np.int64).T
    demand = _without_late_margin(situation, outlook, available, np.maximum(highs, initial))
    return Request(
        fleet=fleet,
        tariff=outlook.tariff,
        slot_seconds=spec.slot,
        rows=tuple(Row(needs.name(row), demand[row], outlook.capacity[row]) for row in range(len(needs))),
        load=outlook.load[0],
        initial=initial,
        available=available,
        least=lows,
        most=highs,
        first_up=first_up,
        first_down=first_down,
        floors=outlook.floors,
        frozen=_frozen(situation, outlook),
        aggregation=aggregation_of(spec),
        phase=static_phase(situation),
        engine=spec.solver.engine,
        gap=spec.solver.gap,
        time_limit=spec.solver.time_limit,
    )


def _frozen(situation: Situation, outlook: Outlook) -> Bools | None:
    """Counts change where a slot starts, or now in the one under way. The override has no end that is known."""
    if not situation.spec.windows and not situation.freezes:
        return None
    starts = np.maximum(outlook.slots.edges[:-1], situation.now)
    return frozen_at(situation.spec, starts) | (situation.override == "NoScaleDown")


def _bounds(spec: PoolSpec, pool: PoolLimits, *, may_shrink: bool) -> tuple[int, int]:
    if pool.scaling == "none":
        return pool.useful, pool.useful
    least, most = max(0, pool.least(spec) - pool.written_off), max(0, pool.most(spec) - pool.written_off)
    if pool.failures:
        most = max(least, min(most, pool.useful))
    if pool.scaling == "grow" or not may_shrink:
        return max(least, pool.useful), max(most, pool.useful)
    return least, most


def _without_late_margin(situation: Situation, outlook: Outlook, available: Ints, most: Ints) -> Floats:
    """A learnt margin moves at every review. What is too late to order changes no count, and to call it a shortfall
    would raise alarms all day while demand is met."""
    inputs = situation.inputs
    if not any(demand.expected for demand in inputs.demands):
        return outlook.demand
    soon, demand = slice(inputs.fleet.longest_boot), outlook.demand.copy()
    supply = np.add.reduce(outlook.capacity[:, :, soon] * np.minimum(available[:, soon], most[:, None]), axis=1)
    expected = inputs.needs.by_row(outlook.load[:, soon] * situation.with_headroom(1.0))
    demand[:, soon] = np.minimum(demand[:, soon], np.maximum(supply, expected))
    return demand if outlook.floors is None else np.maximum(demand, outlook.floors)
