"""From a plan of useful replicas to the counts for the targets, which also hold those that are written off."""

import math
from collections import Counter

import numpy as np

from powerplan.api.pool import PoolSpec
from powerplan.arrays import Floats, Ints
from powerplan.control.state.memory import Memory
from powerplan.control.state.replicas import count_lost
from powerplan.control.state.situation import PoolState, Situation
from powerplan.control.tracking.failures import REPEATED_LOSS
from powerplan.control.tracking.limits import PoolLimits, pool_limits
from powerplan.planning.planner import Plan

_Seen = dict[int, tuple[PoolSpec, PoolLimits]]
"""The pools that are in sight, by their place in the spec."""

SHARE_TO_REPLACE_UNPROVEN = 0.25
"""Of replicas whose loss is unproven. The rest are replaced once a replacement has been seen to boot."""


def counts_for(situation: Situation, memory: Memory, plan: Plan) -> Ints:
    """[pool, slot]"""
    seen = _seen(situation, memory)
    if not any(pool.written_off or pool.failures for _, pool in seen.values()):
        return plan.replicas
    replicas, lead = plan.replicas.copy(), _lead(situation, plan)
    unmet, urgent = _unmet_demand(situation, seen, plan), _lost_within_the_slot(situation, seen, plan)
    for index, (spec, pool) in seen.items():
        useful = plan.replicas[index]
        # Written-off replicas all go with the last useful one, since then it does not matter which go first.
        in_use = np.logical_and.accumulate(useful > 0)
        replicas[index] += in_use * _carried(pool, int(useful[0]))
        replicas[index, 0] = max(replicas[index, 0], urgent.get(index, 0))
        if pool.failures:
            insisted = min(_insisted_on(pool, int(useful[0]), unmet[index]), spec.max_replicas)
            replicas[index, : lead + 1] = np.maximum(replicas[index, : lead + 1], insisted)
    capacity, required = plan.problem.capacity_by_row[:, :, lead], plan.required_by_row[:, lead]
    unproven, wanted = _withheld(seen, capacity), (1 - SHARE_TO_REPLACE_UNPROVEN) * required
    for index, (spec, pool) in seen.items():
        desired, gives = pool.known.desired, capacity[:, index]
        if (rows := (gives > 0) & (required > 0)).any():
            # No more than is unproven in any row, nor than the row that needs the most of this pool would leave out.
            most = min((unproven[rows] // gives[rows]).min(), (wanted[rows] // gives[rows]).max())
            if (less := min(most, replicas[index, 0] - desired)) > 0:
                replicas[index] = np.maximum(replicas[index] - int(less), np.minimum(replicas[index], desired))
                unproven, wanted = unproven - less * gives, wanted - less * gives
        replicas[index] = desired if pool.scaling == "none" else np.maximum(replicas[index], _minimum(spec, pool))
    return replicas


def counts_as_they_are(situation: Situation, memory: Memory) -> Ints:
    return np.array([pool.known.desired if pool else 0 for pool in pool_limits(situation, memory)], dtype=np.int64)


def counts_to_hold(situation: Situation, memory: Memory) -> Ints:
    """With no plan the pools keep their size, but for minReplicas and waiting pods. What they lose, they replace."""
    seen, capacity = _seen(situation, memory), situation.inputs.needs.capacity
    lost = sum((count_lost(pool.known.batches) - pool.known.replaced) * capacity[:, i] for i, (_, pool) in seen.items())
    zones = {spec.zone for spec, pool in seen.values() if pool.lost}
    order = sorted(seen, key=lambda i: (seen[i][1].failures > 0, not seen[i][1].lost, seen[i][0].zone not in zones))
    more = _share_out(lost - _withheld(seen, capacity), capacity, [(i, _room(*seen[i])) for i in order])
    counts = counts_as_they_are(situation, memory)
    for index, (spec, _) in seen.items():
        counts[index] = max(spec.min_replicas, situation.floor_for_pods(index), counts[index] + more[index])
    return counts


def counts_to_try(situation: Situation, plan: Plan) -> dict[str, int]:
    """A policy that refused one count may take a larger one. These would meet the demand that a refusal turns away."""
    lead, counts = _lead(situation, plan), {}
    for index, (spec, state) in enumerate(zip(situation.spec.pools, situation.pools, strict=True)):
        if isinstance(state, PoolState) and state.refusals:
            gives, demand = plan.problem.capacity_by_row[:, index, lead], plan.shortfall_by_row[:, lead]
            if not (demand * gives).any():
                demand = plan.required_by_row[:, lead] - gives * plan.problem.serving(plan.replicas)[index, lead]
            wanted = state.desired + _replicas_for(demand, gives, spec.max_replicas - state.desired)
            if any(state.desired < refusal.replicas < wanted for refusal in state.refusals):
                counts[spec.name] = wanted
    return counts


def _lead(situation: Situation, plan: Plan) -> int:
    """The first slot in which a replica ordered now could serve, in any pool."""
    return min(situation.inputs.fleet.longest_boot, plan.problem.slots - 1)


def _minimum(spec: PoolSpec, pool: PoolLimits) -> int:
    return min(max(spec.min_replicas, pool.for_pods, min(pool.floor, pool.known.desired)), pool.ceiling)


def _carried(pool: PoolLimits, useful: int) -> int:
    """A failed order cannot be withdrawn while the pool grows: it would stand in for the new one."""
    return pool.written_off - (pool.withdrawable if useful <= pool.useful else 0)


def _seen(situation: Situation, memory: Memory) -> _Seen:
    pools = enumerate(zip(situation.spec.pools, pool_limits(situation, memory), strict=True))
    return {index: (spec, pool) for index, (spec, pool) in pools if pool}


def _room(spec: PoolSpec, pool: PoolLimits) -> int:
    return 0 if pool.scaling == "none" else min(spec.max_replicas, pool.ceiling) - pool.known.desired


def _replicas_for(demand: Floats, gives: Floats, room: int) -> int:
    """The replicas, up to `room`, that meet `demand` in every row in which each `gives` something."""
    serves = gives > 0
    return max(0, math.ceil(min((demand[serves] / gives[serves]).max(initial=0), room)))


def _share_out(demand: Floats, capacity: Floats, rooms: list[tuple[int, int]]) -> Counter[int]:
    """The replicas of each pool that meet `demand` [row], filling each (pool, room) in turn."""
    shares: Counter[int] = Counter()
    for index, room in rooms:
        if more := _replicas_for(demand, capacity[:, index], room):
            shares[index], demand = shares[index] + more, demand - more * capacity[:, index]
    return shares


def _withheld(seen: _Seen, capacity: Floats) -> Floats:
    """The capacity [row] that is not ordered yet, since the replicas that it would replace may be serving."""
    unproven: Floats = capacity[:, list(seen)] @ [pool.unproven for _, pool in seen.values()]
    return (1 - SHARE_TO_REPLACE_UNPROVEN) * unproven


def _unmet_demand(situation: Situation, seen: _Seen, plan: Plan) -> Counter[int]:
    """Demand that has nowhere else to go, in replicas of the failed pools: first those on order already, then more."""
    failed = {index: each for index, each in seen.items() if each[1].failures and each[1].scaling != "none"}
    lead = _lead(situation, plan)
    soonest = int(situation.inputs.fleet.boot_slots[list(failed)].min(initial=lead))
    rooms = [(index, pool.failed_orders + pool.trial_orders) for index, (_, pool) in failed.items()]
    rooms += [(index, _room(*each)) for index, each in failed.items()]
    unmet = plan.shortfall_by_row[:, soonest : lead + 1].max(axis=1)
    return _share_out(unmet, plan.problem.capacity_by_row[:, :, lead], rooms)


def _lost_within_the_slot(situation: Situation, seen: _Seen, plan: Plan) -> dict[int, int]:
    """The counts that make up for a loss before the slot ends. A plan cannot see them: it boots in whole slots."""
    if not any(pool.lost for _, pool in seen.values()):
        return {}
    left = situation.slot_start + situation.spec.slot - situation.now
    quick = [index for index, (spec, pool) in seen.items() if not pool.failures and 2 * spec.boot_time < left]
    serving = plan.problem.serving(plan.replicas)[:, 0]
    kept = {i: int(serving[i]) + seen[i][1].written_off for i in sorted(quick, key=lambda i: not seen[i][1].lost)}
    rooms = [(index, _room(*seen[index]) + seen[index][1].known.desired - kept[index]) for index in kept]
    more = _share_out(plan.shortfall_by_row[:, 0], plan.problem.capacity_by_row[:, :, 0], rooms)
    return {index: kept[index] + extra for index, extra in more.items()}


def _insisted_on(pool: PoolLimits, useful: int, unmet: int) -> int:
    """The count of a failed pool with what is ordered all the same: unmet demand, and after the back-off a trial."""
    count = useful + pool.lost + unmet if unmet else 0
    if not pool.on_trial or useful < pool.useful:
        return count
    if pool.known.failure == REPEATED_LOSS and pool.known.ready:
        return max(count, 1)  # What is on trial is whether a replica lasts.
    return max(count, pool.known.desired + (not pool.trial_orders))
