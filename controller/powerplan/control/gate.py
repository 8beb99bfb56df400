"""Decide what may be written now. The invariant is kept here, whatever the plan says.

The operator never takes ready capacity below current (aggregated) demand by its own action, and in doubt it holds.
"""

import math

import numpy as np

from powerplan.arrays import Ints
from powerplan.control.framing import freedom, in_doubt, steps_left
from powerplan.control.memory import Intent, Memory
from powerplan.control.situation import PoolState, Situation
from powerplan.control.tracking import Write, loses_ready_first
from powerplan.planning.problem import least_supply


def current_slot(situation: Situation, intent: Intent) -> int | None:
    """The intent's slot that is under way. It is past the first if the solve outlasted a slot."""
    slot = intent.slot_at(situation.slot_start, situation.spec.slot)
    if intent.required is None:
        return 0
    return slot if 0 <= slot < intent.replicas.shape[1] else None


def ready_replicas(situation: Situation, memory: Memory) -> Ints:
    pools = zip(situation.spec.pools, situation.pools, strict=True)
    return np.array([memory.pools[spec.name].ready if isinstance(state, PoolState) else 0 for spec, state in pools])


def next_writes(situation: Situation, memory: Memory) -> tuple[Write, ...]:
    """Scale-ups first. `memory` must have tracked `situation`."""
    intent = memory.intent
    if intent is None or situation.recommends or situation.paused or (slot := current_slot(situation, intent)) is None:
        return ()
    ups, downs = [], []
    for index, (spec, state) in enumerate(zip(situation.spec.pools, situation.pools, strict=True)):
        if not isinstance(state, PoolState):
            continue
        known, wanted = memory.pools[spec.name], int(intent.replicas[index, slot])
        if wanted == known.desired or known.meddled or (free := freedom(situation, spec, state, known)) == "none":
            continue
        up, down = steps_left(situation, index, known)
        replicas = wanted if situation.forced_on else min(max(wanted, known.desired - down), known.desired + up)
        write = Write(pool=index, was=known.desired, replicas=replicas)
        if replicas > known.desired:
            ups.append(write)
        elif replicas < known.desired and free == "any":
            downs.append(write)
    if downs and intent.may_shrink and not in_doubt(situation):
        return (*ups, *_covered(situation, memory, intent, slot, downs))
    return tuple(ups)


def _covered(situation: Situation, memory: Memory, intent: Intent, slot: int, downs: list[Write]) -> list[Write]:
    """As much of each scale-down as replicas that are ready can cover, until the pool could have them back."""
    assert intent.required is not None and intent.demand is not None and intent.capacity is not None
    boots = situation.inputs.fleet.boot_slots
    ahead = slice(slot, slot + situation.inputs.fleet.longest_boot + 1)
    capacity, needed = intent.capacity[:, ahead], intent.required[ahead]
    if situation.observed_floor > intent.demand[slot]:
        needed = np.maximum(needed, situation.observed_floor)
    ready = ready_replicas(situation, memory)
    writes = []
    for write in downs:
        pool, state = write.pool, situation.pools[write.pool]
        assert isinstance(state, PoolState)
        known = memory.pools[situation.spec.pools[pool].name]
        slack = (ready @ capacity - least_supply(needed))[: boots[pool] + 1]
        serves = capacity[pool, : len(slack)]
        ratios = slack[serves > 0] / serves[serves > 0]
        spare = max(0, math.floor(min(ratios.min(initial=np.inf), ready[pool])))
        free = 0 if loses_ready_first(state, known) else write.was - known.ready
        count = write.was - write.replicas if spare >= ready[pool] else min(write.was - write.replicas, free + spare)
        if count:
            ready[pool] -= min(max(0, count - free), ready[pool])
            writes.append(Write(pool=pool, was=write.was, replicas=write.was - count))
    return writes
