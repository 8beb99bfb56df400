"""Decide what may be written now. The invariant is kept here, whatever the plan says.

The operator never takes serving capacity below current (aggregated) demand by its own action, in any resource, nor
does it give up cover for a zone's loss. In doubt it holds. Holding never forbids growing. A scale-down must pass every
one of these rules:

1. Nothing shrinks in doubt (`in_doubt`), or in a freeze.
2. Only what a controller has confirmed is counted on (`_confirmed`).
3. A spare is spent once: until a removal is seen, it is still to take a ready replica (`least_serving`).
4. What is counted on covers every row for as long as the pool would take to boot again (`_spare`).
5. The worst replicas go (`_harmless`).
"""

import math

import numpy as np

from powerplan.arrays import Floats, Ints
from powerplan.control.state.memory import Intent, Memory, PoolMemory
from powerplan.control.state.situation import PoolState, Situation
from powerplan.control.tracking.failures import distrusted
from powerplan.control.tracking.limits import PoolLimits, in_doubt, pool_limits, steps_left
from powerplan.control.tracking.pools import Write
from powerplan.control.tracking.readiness import least_serving
from powerplan.planning.problem import least_supply

BOOTS_WORTH_AN_EVICTION, BOOTS_WORTH_ANY_DRAIN = 2, 8
"""For how many times `bootTime` a Node must stay off. Without the second, a Node with many pods would never go."""


def current_slot(situation: Situation, intent: Intent) -> int | None:
    """The intent's slot that is under way. It is past the first if the solve outlasted a slot."""
    slot = intent.slot_at(situation.slot_start, situation.spec.slot)
    if intent.required is None:
        return 0
    return slot if 0 <= slot < intent.replicas.shape[1] else None


def unforeseen(floor: Floats, demand: Floats) -> Floats:
    """Observed demand where it is above `demand`, else zero. Below it, it is part of what was aggregated."""
    return floor * (floor > demand)


def next_writes(situation: Situation, memory: Memory) -> tuple[Write, ...]:
    """Scale-ups first. `memory` must have tracked `situation`."""
    intent = memory.intent
    if intent is None or situation.recommends or situation.paused or (slot := current_slot(situation, intent)) is None:
        return ()
    pools = pool_limits(situation, memory)
    wishes = [
        Write(pool=index, was=pool.known.desired, replicas=_within_limits(situation, index, pool, wanted))
        for index, (pool, wanted) in enumerate(zip(pools, intent.replicas[:, slot].tolist(), strict=True))
        if pool and wanted != pool.known.desired
    ]
    ups = [write for write in wishes if write.replicas > write.was]
    downs = [write for write in wishes if write.replicas < write.was]
    if downs and intent.may_shrink and not situation.freezes and not in_doubt(situation, memory):
        return (*ups, *_safe_part(situation, pools, intent, slot, downs))
    return tuple(ups)


def lasting_fall(situation: Situation, memory: Memory, pool: int, evictions: float = math.inf) -> int:
    """The replicas that the intent does without for long enough to be worth so many evictions each."""
    intent = memory.intent
    if intent is None or (slot := current_slot(situation, intent)) is None:
        return 0
    boots = min(BOOTS_WORTH_AN_EVICTION * evictions, BOOTS_WORTH_ANY_DRAIN)
    lull = int(boots * situation.inputs.fleet.boot_slots[pool])
    desired = memory.pools[situation.spec.pools[pool].name].desired
    return max(0, desired - int(intent.replicas[pool, slot : slot + lull + 1].max()))


def _within_limits(situation: Situation, index: int, pool: PoolLimits, wanted: int) -> int:
    desired = pool.known.desired
    if pool.scaling == "none" or pool.known.changed_outside:
        return desired
    up, down = steps_left(situation, index, pool.known)
    if wanted > desired:
        return max(desired, min(wanted, pool.ceiling, wanted if situation.forced_on else desired + up))
    return min(desired, max(wanted, pool.floor, pool.for_pods, desired - down)) if pool.scaling == "any" else desired


def _safe_part(
    situation: Situation, pools: list[PoolLimits | None], intent: Intent, slot: int, downs: list[Write]
) -> list[Write]:
    assert intent.required is not None and intent.demand is not None and intent.capacity is not None
    ahead = slice(slot, slot + situation.inputs.fleet.longest_boot + 1)
    capacity, needed = intent.capacity[:, :, ahead], intent.required[:, ahead]
    if situation.observed_floor is not None:
        needed = np.maximum(needed, unforeseen(situation.observed_floor, intent.demand[:, slot])[:, None])
    counted, writes = _counted_on(situation, pools), []
    for write in downs:
        index, pool = write.pool, pools[write.pool]
        assert pool
        to_boot = int(situation.inputs.fleet.boot_slots[index]) + 1
        spare = _spare(counted, capacity[:, :, :to_boot], needed[:, :to_boot], index)
        if going := min(write.was - write.replicas, _harmless(pool, int(counted[index]), spare)):
            counted[index] = max(0, counted[index] - max(0, going - pool.withdrawable))
            writes.append(Write(pool=index, was=write.was, replicas=write.was - going))
    return writes


def _counted_on(situation: Situation, pools: list[PoolLimits | None]) -> Ints:
    """The replicas of each pool that a scale-down may rest on."""
    return np.array(
        [
            max(0, least_serving(state, pool.known) - distrusted(pool.known))
            if pool and isinstance(state, PoolState) and _confirmed(situation, state, pool.known)
            else 0
            for state, pool in zip(situation.pools, pools, strict=True)
        ]
    )


def _confirmed(situation: Situation, state: PoolState, known: PoolMemory) -> bool:
    """A controller that is behind the count may be behind the machines too, and a rollout may take any of them next."""
    return (
        state.confirmed is not False and not state.rolling_out and situation.now >= (known.unproven_until or -math.inf)
    )


def _spare(counted: Ints, capacity: Floats, needed: Floats, pool: int) -> int:
    """How many of the pool's counted replicas every row can do without in every slot. Negative if one is short already.

    A row has no say over a pool that gives it nothing, however short it is.
    """
    slack, serves = counted @ capacity - least_supply(needed), capacity[:, pool]
    return math.floor(float((slack[serves > 0] / serves[serves > 0]).min(initial=counted[pool])))


def _harmless(pool: PoolLimits, counted: int, spare: int) -> int:
    """How many replicas may go, if those that are counted on go first.

    While demand is not covered, none may: a replica that is not counted on may be serving all the same.
    """
    if spare < 0:
        return 0
    return pool.known.desired if spare >= counted else pool.withdrawable + spare
