"""Tiny problems with every feature, and their optima by trying every plan."""

from dataclasses import replace
from itertools import product

import numpy as np

from powerplan.planning.cost import Tariff
from powerplan.planning.fleet import UNLIMITED, Fleet, Pool
from powerplan.planning.problem import Problem, least_supply
from powerplan.planning.rows import Row

SHAPES = [(1, 6, 4), (2, 4, 2), (2, 3, 4), (3, 3, 2), (2, 6, 1), (4, 3, 1)]
"""Pools, slots and replicas: at most some twenty thousand plans."""


def random_problem(seed, *, shape=None, unit=1.0, money=1.0, rows=1):
    """Each feature is present about half of the time, and round figures make ties common."""
    rng = np.random.default_rng(seed)
    pools, slots, replicas = shape or SHAPES[seed % len(SHAPES)]
    boots, limits, idles, wears, alike = rng.random(5) < [0.5, 0.4, 0.5, 0.7, 0.25]

    def pick(*options):
        return options[rng.integers(len(options))]

    def pool(name):
        watts = pick(100, 200, 350)
        return Pool(
            name=name,
            max_replicas=replicas,
            min_replicas=pick(0, 0, 0, 1),
            capacity=pick(1, 2, 3, 2.5, np.pi) * unit,
            watts=watts,
            idle_watts=pick(0, 0.2, 0.5) * watts if idles else None,
            hourly_cost=pick(0, 0, 0.01) * money,
            on_wear=pick(0, 0.01, 0.04) * wears * money,
            off_wear=pick(0, 0.01, 0.02) * wears * money,
            on_energy_wh=pick(0, 30, 200),
            off_energy_wh=pick(0, 20),
            boot_slots=pick(0, 1, 2, 3) * int(boots),
            max_up=pick(1, 2, UNLIMITED) if limits else UNLIMITED,
            max_down=pick(0, 1, 2, UNLIMITED) if limits else UNLIMITED,
        )

    members = [pool(f"pool-{j}") for j in range(pools)]
    if rows > 1 and rng.random() < 0.3:
        members[0] = replace(members[0], capacity=0.0)
    if alike:
        members[-1] = replace(members[0], name=members[-1].name, min_replicas=members[-1].min_replicas)
    fleet = Fleet.of(members)
    price = pick(
        np.full(slots, 0.1), np.zeros(slots), *(rng.choice([low, 0.1, 0.3], slots) for low in (0, -0.05, -0.4))
    )
    load = rng.random(slots) * (rng.random(slots) < 0.8) * fleet.capacity.sum() * replicas * pick(0.4, 0.7, 1.2)
    load = pick(load, np.round(load / unit) * unit, np.round(load / unit) * unit * (1 + 1e-9))
    reviews = rng.random(slots) < pick(1, 1, 0.5)
    reviews[0] = True
    initial = rng.integers(0, replicas + pick(1, 1, 2), pools)
    start, steps = initial[:, None], np.cumsum(reviews)
    lowest, highest = start - steps * fleet.max_down[:, None], start + steps * fleet.max_up[:, None]
    ready = rng.integers(0, initial + 1) if rng.random() < 0.3 else initial
    waiting = (np.arange(slots) < fleet.boot_slots[:, None]) | (rng.random((pools, 1)) < 0.08)
    tariff = Tariff(price=price * money, intensity=rng.random(slots) * 500, price_per_tonne=pick(0, 0, 80) * money)
    required = pick(load, load, load * 1.1, np.full(slots, load.mean()))
    factor = np.ones((pools, 1)) * pick(np.ones(slots), np.ones(slots), rng.choice([0, 0.5, 1], (pools, slots)))
    needs = [Row("first", required, fleet.capacity[:, None] * factor)]
    while len(needs) < rows:
        if rng.random() < 0.3:
            whole, outside = pick(*needs), rng.random((pools, 1)) < 0.6
            needs.append(Row("zone", whole.demand * pick(0.3, 0.5, 1), whole.capacity * outside))
            continue
        size, scale = rng.choice([0, 1, 2, 4, np.e], (pools, 1)), pick(1, 2.0**30, 1e-3)
        size[-1] = pick(size[0], size[-1]) if alike else size[-1]
        demand = rng.random(slots) * (rng.random(slots) < 0.8) * size.sum() * replicas * pick(0.4, 0.7, 1.2)
        needs.append(Row("resource", pick(demand, np.round(demand)) * scale, size * factor * scale))
    return Problem(
        fleet=fleet,
        tariff=tariff,
        slot_hours=1.0,
        rows=tuple(needs),
        load=load,
        initial=initial,
        lower=np.clip(fleet.min_replicas[:, None], lowest, highest),
        upper=np.clip(fleet.max_replicas[:, None], lowest, highest),
        available=np.where(waiting, ready[:, None], UNLIMITED),
        review_points=reviews,
    )


def scale_demand(problem, factor):
    return replace(problem, rows=tuple(replace(row, demand=row.demand * factor) for row in problem.rows))


def brute_force(problem):
    """The least cost, and the fewest switches in the first slot at that cost. Shares no code with the engines."""
    fleet, price = problem.fleet, problem.tariff.per_kwh
    cost, first, supply = np.zeros(1), np.zeros(1), np.zeros((1, len(problem.rows), problem.slots))
    for j in np.argsort(fleet.load_kw):
        plans = np.array(list(product(*map(range, problem.lower[j], problem.upper[j] + 1))))
        change = np.diff(plans, prepend=problem.initial[j])
        allowed = (change <= fleet.max_up[j]) & (-change <= fleet.max_down[j]) & (problem.review_points | (change == 0))
        plans, change = plans[allowed.all(axis=1)], change[allowed.all(axis=1)]
        on, off = np.maximum(change, 0), np.maximum(-change, 0)
        own = (plans * problem.run_cost[j] + on * problem.on_cost[j] + off * problem.off_cost[j]).sum(axis=1)
        booted = [plans[:, max(0, t - fleet.boot_slots[j]) : t + 1].min(axis=1) for t in range(problem.slots)]
        offered = np.minimum(np.transpose(booted), problem.available[j])[:, None] * [
            r.capacity[j] for r in problem.rows
        ]
        served = np.minimum(np.maximum(problem.load - supply[:, 0], 0)[:, None], offered[:, 0])
        cost = (cost[:, None] + own + served @ price * fleet.load_kw[j] * problem.slot_hours).ravel()
        first = (first[:, None] + np.abs(change[:, 0])).ravel()
        supply = (supply[:, None] + offered).reshape(-1, *supply.shape[1:])
    target = np.minimum([row.demand for row in problem.rows], supply.max(axis=0))
    feasible = (supply >= least_supply(target)).all(axis=(1, 2))
    best = cost[feasible].min()
    return best, int(first[feasible & (cost <= best + 1e-13 * np.abs(cost).max())].min())
