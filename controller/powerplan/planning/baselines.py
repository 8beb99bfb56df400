"""What a plan is compared with: everything on, and the paper's local optimum."""

import itertools

import numpy as np

from powerplan.arrays import Floats, Ints
from powerplan.planning.cost import Bill, price_schedule
from powerplan.planning.engines.construction.repair import cover_in_order, smallest_plan_above
from powerplan.planning.engines.construction.slot_cover import cover_rows
from powerplan.planning.engines.reduction.implied_rows import without_implied_rows
from powerplan.planning.engines.sliding_windows import most_ahead
from powerplan.planning.problem import Problem, least_supply, total_supply

NEIGHBOURS = 2
"""Pools on each side of the marginal one, in order of merit, that may trade replicas with it."""
TRADES = 256
"""Trades tried in each slot."""


def all_on(problem: Problem) -> Bill:
    """maxReplicas running and serving throughout, with no switching."""
    most = problem.fleet.max_replicas
    replicas = np.repeat(most[:, None], problem.slots, axis=1)
    return price_schedule(
        fleet=problem.fleet,
        tariff=problem.tariff,
        hours=problem.slot_hours,
        initial=most,
        replicas=replicas,
        supply=problem.capacity * replicas,
        load=problem.load,
    )


def local_optimum(problem: Problem) -> Ints:
    """The schedule that covers each slot at the least running cost, blind to what switching costs.

    Replicas are then ordered as early, and kept as long, as boot times, step limits and review points demand. Among
    alike pools the first fills first, so the baseline never switches for nothing.
    """
    problem = without_implied_rows(problem)
    free, most = problem.serving(problem.lower), problem.serving(problem.upper)
    # Half of the tolerance is kept back for the rounding of the sums below.
    need = (problem.target_by_row + least_supply(problem.target_by_row)) / 2
    cost, serving, capacities = _replica_cost(problem), free, problem.capacity_by_row
    if len(need) > 1:
        serving = free + cover_rows(
            cost=cost, capacity=capacities, room=most - free, need=need - total_supply(capacities, free)
        )
    # With several rows, this only makes up for rounding.
    for capacity, wanted in zip(capacities, need, strict=True):
        missing = wanted - (capacity * serving).sum(axis=0)
        if len(need) == 1 or missing.max() > 0:
            serving = serving + _cheapest_cover(cost=cost, capacity=capacity, room=most - serving, need=missing)
    return smallest_plan_above(problem, most_ahead(serving, problem.fleet.boot_slots))


def _replica_cost(problem: Problem) -> Floats:
    """A slot of one more replica at the fleet's average load, evened out between review points."""
    busy = np.divide(problem.load, problem.required, out=np.ones(problem.slots), where=problem.required > problem.load)
    busy[problem.load == 0] = 0
    load_kwh = problem.fleet.load_kw[:, None] * problem.capacity * busy * problem.slot_hours
    starts = np.flatnonzero(problem.review_points)
    lengths = np.diff(starts, append=problem.slots)
    summed = np.add.reduceat(problem.run_cost + load_kwh * problem.tariff.per_kwh, starts, axis=1)
    return np.repeat(summed / lengths, lengths, axis=1)


def _cheapest_cover(*, cost: Floats, capacity: Floats, room: Ints, need: Floats) -> Ints:
    """For each slot, up to `room` replicas of each pool that supply `need`. Exact when capacities are equal."""
    paid_to_run = np.where(cost < 0, room, 0)
    need = need - (capacity * paid_to_run).sum(axis=0)
    room = np.where(capacity > 0, room - paid_to_run, 0)
    capacity = np.where(capacity > 0, capacity, 1.0)
    merit = np.argsort(np.where(room > 0, cost / capacity, np.inf), axis=0, kind="stable")
    cost, capacity = np.take_along_axis(cost, merit, 0), np.take_along_axis(capacity, merit, 0)
    room = np.take_along_axis(room, merit, 0)
    ranked = cover_in_order(need, capacity, room)
    _trade(ranked, cost=cost, capacity=capacity, room=room, need=need)
    taken: Ints = np.empty_like(ranked)
    np.put_along_axis(taken, merit, ranked, 0)
    return taken + paid_to_run


def _trade(taken: Ints, *, cost: Floats, capacity: Floats, room: Ints, need: Floats) -> None:
    """Improve `taken` in place. Whole replicas overshoot, so it can pay to drop better ones or add worse ones."""
    pools, slots = taken.shape
    size = min(2 * NEIGHBOURS + 1, pools)
    if size == 1:
        return
    every = np.arange(slots)
    marginal = np.maximum((taken > 0).sum(axis=0) - 1, 0)
    others = np.clip(marginal - NEIGHBOURS, 0, pools - size) + np.arange(size - 1)[:, None]
    others += others >= marginal
    direction = np.where(others < marginal, -1, 1)
    main, rest = (marginal, every), (others, every)
    spare = (capacity * taken).sum(axis=0) - need
    best, best_moves, best_change = np.zeros(slots), np.zeros_like(others), np.zeros(slots, dtype=np.int64)
    margin = 1e-9 * np.abs(cost[main])
    rest_cost, rest_capacity, rest_room = cost[rest], capacity[rest], room[rest]
    main_cost, main_capacity, main_room, main_taken = cost[main], capacity[main], room[main], taken[main]
    reach = min(round(TRADES ** (1 / (size - 1))), int(rest_room.max()) + 1)
    for steps in itertools.product(range(reach), repeat=size - 1):
        moves = direction * np.minimum(np.array(steps)[:, None], rest_room)
        change = np.maximum(np.ceil(-(spare + (rest_capacity * moves).sum(axis=0)) / main_capacity), -main_taken)
        extra_cost = (rest_cost * moves).sum(axis=0) + main_cost * change
        better = (extra_cost < best - margin) & (main_taken + change <= main_room)
        best[better], best_moves[:, better], best_change[better] = extra_cost[better], moves[:, better], change[better]
    taken[rest] += best_moves
    taken[main] += best_change
