"""What may be called a saving, and what the current plan will cost.

Everything on meets demand as far as anything can, so spending less is a saving only while demand is met too, in
every resource. Cover for a zone's loss is a reserve like headroom, and not demand.
"""

from dataclasses import replace

import numpy as np

from powerplan.arrays import Bools, Floats
from powerplan.control.state.memory import Intent
from powerplan.control.state.situation import PoolState, Situation
from powerplan.planning.baselines import all_on
from powerplan.planning.cost import Bill, price_schedule, saving_percent
from powerplan.planning.problem import least_supply


def falls_short(supply: Floats, load: Floats, level: Floats) -> Bools:
    """For each slot of `supply` [resource, slot]. Load above an aggregated `level` was meant to be moved or dropped."""
    return np.asarray((supply < least_supply(np.minimum(load, level))).any(axis=0))


def not_saved(unspent: Floats, unlike: Bools) -> Floats:
    """For each pool, its part of what the fleet left `unspent` [pool, slot] in the slots that cannot be compared."""
    fleet, pools = np.maximum(unspent.sum(axis=0), 0) * unlike, np.maximum(unspent, 0)
    parts: Floats = pools @ np.divide(fleet, pools.sum(axis=0), out=np.zeros_like(fleet), where=fleet > 0)
    return parts


def projected_bill(intent: Intent) -> Bill:
    """The plan's bill, with the replicas that are paid for though it does not count on them."""
    assert intent.plan is not None
    plan, problem = intent.plan, intent.plan.problem
    if not (idle := intent.replicas - plan.replicas).any():
        return plan.bill
    return price_schedule(
        fleet=problem.fleet,
        tariff=problem.tariff,
        hours=problem.slot_hours,
        initial=problem.initial + idle[:, 0],
        replicas=intent.replicas,
        supply=plan.supply,
        load=problem.load,
    )


def projected_saving(situation: Situation, intent: Intent) -> float | None:
    """In percent of everything on in the pools that exist. None while a pool may be running out of sight."""
    if intent.plan is None or any(not (isinstance(state, PoolState) or state.gone) for state in situation.pools):
        return None
    assert intent.load is not None
    problem, bill = intent.plan.problem, projected_bill(intent)
    if not all(exists := [isinstance(state, PoolState) for state in situation.pools]):
        problem = replace(problem, fleet=replace(problem.fleet, max_replicas=problem.fleet.max_replicas * exists))
    baseline, cost = all_on(problem), bill.cost.total
    own = slice(len(intent.load))
    if (short := falls_short(intent.plan.supply_by_row[own], intent.load, problem.required_by_row[own])).any():
        cost += float(not_saved(_money(baseline) - _money(bill), short).sum())
    return saving_percent(cost, baseline.cost.total)


def _money(bill: Bill) -> Floats:
    return bill.energy + bill.wear + bill.rent + bill.carbon
