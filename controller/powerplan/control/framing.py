"""Turn the state of the pools into the limits that a plan must respect."""

from typing import Literal

import numpy as np

from powerplan.api.pool import PoolSpec
from powerplan.arrays import Floats, Ints
from powerplan.control.inputs import Missing, aggregation_of
from powerplan.control.memory import Memory, PoolMemory
from powerplan.control.outlook import Outlook
from powerplan.control.segments import static_phase
from powerplan.control.situation import PoolState, Situation, Unseen
from powerplan.control.tracking import drain_is_stuck
from powerplan.planning.fleet import UNLIMITED
from powerplan.planning.request import Request
from powerplan.series.timeline import slot_start

Freedom = Literal["none", "grow", "any"]


def freedom(situation: Situation, spec: PoolSpec, state: PoolState, known: PoolMemory) -> Freedom:
    """Which way a pool may be moved. A recommendation is for the pool as if it were ours to move."""
    if situation.recommends:
        return "any"
    if state.hands_off or (known.rival_until is not None and not situation.forced_on):
        return "none"
    return "grow" if state.rolling_out or drain_is_stuck(situation, spec, known) else "any"


def in_doubt(situation: Situation) -> bool:
    """Whether something that a scale-down would rest on is not known."""
    inputs = situation.inputs
    return (
        inputs.forecast_doubt is not None
        or isinstance(inputs.observed, Missing)
        or any(isinstance(factor, Missing) for factor in inputs.factors)
        or any(isinstance(state, PoolState) and state.doubt for state in situation.pools)
    )


def health(situation: Situation, memory: Memory) -> tuple[object, ...]:
    """All that `frame` takes from the pools but their counts. When it changes, the plan no longer fits."""

    def of(spec: PoolSpec, state: PoolState | Unseen) -> object:
        if isinstance(state, Unseen):
            return None
        known = memory.pools[spec.name]
        return state.uid, freedom(situation, spec, state, known), known.failures, known.retry_at

    return (in_doubt(situation), *map(of, situation.spec.pools, situation.pools))


def steps_left(situation: Situation, pool: int, known: PoolMemory) -> tuple[int, int]:
    """How many more replicas may be added and removed in the slot under way."""
    fleet, spent = situation.inputs.fleet, known.budget_slot == situation.slot_start
    return max(0, int(fleet.max_up[pool]) - known.added * spent), max(
        0, int(fleet.max_down[pool]) - known.removed * spent
    )


def frame(situation: Situation, memory: Memory, outlook: Outlook, *, may_shrink: bool) -> Request:
    spec, fleet = situation.spec, situation.inputs.fleet
    available = np.full((len(fleet), outlook.slots.count), UNLIMITED)
    rows = []
    for index, (pool, state) in enumerate(zip(spec.pools, situation.pools, strict=True)):
        if isinstance(state, Unseen):
            rows.append((0, 0, 0, 0, 0))
            continue
        known, boot = memory.pools[pool.name], int(fleet.boot_slots[index])
        least, most = pool.min_replicas, pool.max_replicas
        if known.failures:
            available[index] = known.ready
            most = max(least, min(most, known.ready))
        elif boot:
            available[index, :boot] = known.desired - known.pending
            for order in known.orders:
                placed = round((slot_start(order.at, spec.slot) - situation.slot_start) / spec.slot)
                available[index, max(0, placed + boot) : boot] += order.count
        free = freedom(situation, pool, state, known)
        if free == "none":
            least = most = known.desired
        elif free == "grow" or not may_shrink:
            least, most = max(least, known.desired), max(most, known.desired)
        rows.append((known.desired, least, most, *steps_left(situation, index, known)))
    initial, lows, highs, first_up, first_down = np.array(rows, dtype=np.int64).T
    return Request(
        fleet=fleet,
        tariff=outlook.tariff,
        slot_seconds=spec.slot,
        demand=_without_late_margin(situation, outlook, available, np.maximum(highs, initial)),
        load=outlook.load,
        capacity=outlook.capacity,
        initial=initial,
        available=available,
        least=lows,
        most=highs,
        first_up=first_up,
        first_down=first_down,
        aggregation=aggregation_of(spec),
        phase=static_phase(situation),
        engine=spec.solver.engine,
        gap=spec.solver.gap,
        time_limit=spec.solver.time_limit,
    )


def _without_late_margin(situation: Situation, outlook: Outlook, available: Ints, most: Ints) -> Floats:
    """A learnt margin moves at every review. What is too late to order changes no count, and to call it a shortfall
    would raise alarms all day while demand is met."""
    if situation.inputs.expected is None:
        return outlook.demand
    soon, demand = slice(situation.inputs.fleet.longest_boot), outlook.demand.copy()
    supply = np.add.reduce(outlook.capacity[:, soon] * np.minimum(available[:, soon], most[:, None]))
    demand[soon] = np.minimum(demand[soon], np.maximum(supply, outlook.load[soon] * situation.with_headroom(1.0)))
    return demand
