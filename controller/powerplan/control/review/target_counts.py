"""From a plan of useful replicas to the counts for the targets, which also hold those that are written off."""

import math

import numpy as np

from powerplan.api.pool import PoolSpec
from powerplan.arrays import Ints
from powerplan.control.state.memory import Memory
from powerplan.control.state.situation import PoolState, Situation
from powerplan.control.tracking.failures import REPEATED_LOSS
from powerplan.control.tracking.limits import PoolLimits, pool_limits
from powerplan.planning.planner import Plan


def counts_for(situation: Situation, memory: Memory, plan: Plan) -> Ints:
    """[pool, slot]"""
    pools = pool_limits(situation, memory)
    if not any(pool and (pool.written_off or pool.failures) for pool in pools):
        return plan.replicas
    replicas, unmet = plan.replicas.copy(), _unmet_demand(situation, pools, plan)
    for index, (spec, pool) in enumerate(zip(situation.spec.pools, pools, strict=True)):
        if pool is None:
            continue
        useful = plan.replicas[index]
        # Written-off replicas all go with the last useful one, since then it does not matter which go first.
        in_use = np.logical_and.accumulate(useful > 0)
        if pool.scaling == "none":
            replicas[index] = pool.known.desired
            continue
        replicas[index] += in_use * _carried(pool, int(useful[0]))
        if pool.failures:
            lead = _lead(situation, plan) + 1
            insisted = min(_insisted_on(pool, int(useful[0]), unmet[index]), spec.max_replicas)
            replicas[index, :lead] = np.maximum(replicas[index, :lead], insisted)
        replicas[index] = np.maximum(replicas[index], _minimum(spec, pool))
    return replicas


def counts_to_hold(situation: Situation, memory: Memory, *, grow: bool) -> Ints:
    """With no plan the pools keep their size. To `grow` is to replace what they lose, and to keep minReplicas."""

    def held(spec: PoolSpec, pool: PoolLimits) -> int:
        desired = pool.known.desired
        wanted = max(spec.min_replicas, desired + pool.lost - pool.known.replaced)
        return max(desired, min(wanted, spec.max_replicas)) if grow else desired

    pools = zip(situation.spec.pools, pool_limits(situation, memory), strict=True)
    return np.array([held(spec, pool) if pool else 0 for spec, pool in pools], dtype=np.int64)


def counts_to_try(situation: Situation, plan: Plan) -> dict[str, int]:
    """A policy that refused one count may take a larger one. These would meet the demand that a refusal turns away."""
    lead, counts = _lead(situation, plan), {}
    for index, (spec, state) in enumerate(zip(situation.spec.pools, situation.pools, strict=True)):
        if isinstance(state, PoolState) and state.refusals and (capacity := plan.problem.capacity[index, lead]) > 0:
            demand = plan.shortfall[lead] or plan.problem.required[lead] - plan.supply[index, lead]
            wanted = math.ceil(min(state.desired + demand / capacity, spec.max_replicas))
            if any(state.desired < refusal.replicas < wanted for refusal in state.refusals):
                counts[spec.name] = wanted
    return counts


def _lead(situation: Situation, plan: Plan) -> int:
    """The first slot in which a replica ordered now could serve, in any pool."""
    return min(situation.inputs.fleet.longest_boot, plan.problem.slots - 1)


def _minimum(spec: PoolSpec, pool: PoolLimits) -> int:
    return min(max(spec.min_replicas, min(pool.floor, pool.known.desired)), pool.ceiling)


def _carried(pool: PoolLimits, useful: int) -> int:
    """A failed order cannot be withdrawn while the pool grows: it would stand in for the new one."""
    return pool.written_off - (pool.withdrawable if useful <= pool.useful else 0)


def _unmet_demand(situation: Situation, pools: list[PoolLimits | None], plan: Plan) -> list[int]:
    """Demand that has nowhere else to go, in replicas of the failed pools: first those on order already, then more."""
    lead, shares = _lead(situation, plan), [0] * len(pools)
    unmet = float(plan.shortfall[lead])
    for ordered_only in (True, False):
        for index, (spec, pool) in enumerate(zip(situation.spec.pools, pools, strict=True)):
            capacity = plan.problem.capacity[index, lead]
            if pool and pool.failures and pool.scaling != "none" and unmet > 0 and capacity > 0:
                ordered = pool.failed_orders + pool.trial_orders
                room = ordered if ordered_only else min(spec.max_replicas, pool.ceiling) - pool.known.desired
                more = max(0, math.ceil(min(unmet / capacity, room)))
                shares[index], unmet = shares[index] + more, unmet - more * capacity
    return shares


def _insisted_on(pool: PoolLimits, useful: int, unmet: int) -> int:
    """The count of a failed pool with what is ordered all the same: unmet demand, and after the back-off a trial."""
    count = useful + pool.lost + unmet if unmet else 0
    if not pool.on_trial or useful < pool.useful:
        return count
    if pool.known.failure == REPEATED_LOSS and pool.known.ready:
        return max(count, 1)  # What is on trial is whether a replica lasts.
    return max(count, pool.known.desired + (not pool.trial_orders))
