import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from powerplan.planning.baselines import all_on, local_optimum
from powerplan.planning.check import find_violation
from powerplan.planning.cost import Tariff
from powerplan.planning.fleet import UNLIMITED, Fleet, Pool
from powerplan.planning.problem import Problem
from powerplan.planning.rows import Row

POOL = Pool(name="a", max_replicas=10, capacity=1, watts=1000, on_wear=5, off_wear=5)
seeds = st.integers(0, 10**6).map(np.random.default_rng)


def problem_of(pools, demand, *, price=1.0, initial=None):
    return Problem.of(
        fleet=Fleet.of(pools),
        tariff=Tariff(price=np.full(len(demand), price), intensity=np.zeros(len(demand))),
        slot_hours=1,
        demand=np.array(demand, dtype=float),
        initial=np.array(initial or [0] * len(pools)),
    )


def test_all_on_serves_from_the_first_slot_and_pays_for_no_switch():
    bill = all_on(problem_of([replace(POOL, idle_watts=400, boot_slots=2)], [3, 20]))
    assert bill.switches == 0
    assert bill.cost.total == pytest.approx(2 * 10 * 0.4 + (3 + 10) * 0.6)


def test_local_optimum_follows_demand_and_never_swaps_alike_pools():
    replicas = local_optimum(problem_of([POOL, replace(POOL, name="b")], [0, 3.5, 12, 1, 99]))
    assert replicas.tolist() == [[0, 4, 10, 1, 10], [0, 0, 2, 0, 10]]


def test_local_optimum_does_not_buy_a_replica_for_a_rounding_error():
    assert local_optimum(problem_of([replace(POOL, max_replicas=200)], [100 * 1.1])).tolist() == [[110]]


def test_local_optimum_orders_ahead_of_boot_time_and_step_limits():
    pool = replace(POOL, boot_slots=1, max_up=2, max_down=3)
    assert local_optimum(problem_of([pool], [0, 0, 0, 0, 5, 0, 0])).tolist() == [[0, 1, 3, 5, 5, 2, 0]]


def test_local_optimum_runs_everything_while_power_is_paid_for():
    assert local_optimum(problem_of([POOL], [2, 2], price=np.array([-1.0, 1.0]))).tolist() == [[10, 2]]


@given(seeds)
def test_local_optimum_has_the_least_running_cost_for_a_small_mixed_fleet(random):
    pools = [
        replace(POOL, name=name, max_replicas=6, capacity=random.integers(1, 20), watts=random.uniform(50, 400))
        for name in "abc"
    ]
    problem = problem_of(pools, random.uniform(0, 6 * sum(pool.capacity for pool in pools), 8))
    choices = np.array(list(itertools.product(range(7), repeat=3)))
    enough = choices @ problem.capacity >= problem.required
    least = np.where(enough, choices @ problem.run_cost, np.inf).min(axis=0)
    assert (problem.run_cost * local_optimum(problem)).sum(axis=0) == pytest.approx(least)


@given(seeds)
def test_local_optimum_for_several_rows_has_about_the_least_running_cost(random):
    pools = [replace(POOL, name=name, max_replicas=12, watts=random.uniform(50, 400)) for name in "abc"]
    sizes = random.integers(0, 9, (3, 3, 1)) * np.array([1, 2.0**30, 0.1])[:, None, None]
    rows = tuple(Row("", random.uniform(0, 10 * size.sum(), 8), size.repeat(8, axis=1)) for size in sizes)
    problem = replace(problem_of(pools, rows[0].demand), rows=rows)
    choices = np.array(list(itertools.product(range(13), repeat=3)))
    enough = (choices @ problem.capacity_by_row >= problem.required_by_row[:, None]).all(axis=0)
    least = np.where(enough, choices @ problem.run_cost, np.inf).min(axis=0)
    assert (problem.run_cost * local_optimum(problem)).sum() == pytest.approx(least.sum(), rel=0.02)


@settings(max_examples=200)
@given(seeds)
def test_local_optimum_keeps_every_rule_of_the_problem(random):
    pools = [
        Pool(
            name=str(index),
            min_replicas=random.integers(0, 3),
            max_replicas=random.integers(3, 12),
            capacity=random.choice([0.1, 1, 3, 7.3]),
            watts=random.uniform(100, 300),
            idle_watts=random.choice([None, 50]),
            boot_slots=random.choice([0, 0, 1, 3, 20]),
            max_up=random.choice([1, 2, UNLIMITED]),
            max_down=random.choice([1, 2, UNLIMITED]),
        )
        for index in range(random.integers(1, 8))
    ]
    plain = problem_of(pools, random.exponential(20, 12), price=random.normal(1, 1, 12), initial=[3] * len(pools))
    review_points = np.append(True, random.random(11) < 0.6)
    # Bounds move by a step at each review point, not in each slot.
    moves = np.cumsum(review_points) - 1
    problem = replace(
        plain,
        review_points=review_points,
        lower=plain.lower[:, moves],
        upper=plain.upper[:, moves],
        rows=tuple(
            Row(
                "", random.permutation(plain.required), plain.capacity * random.choice([0, 0.5, 1, 1], (len(pools), 12))
            )
            for _ in range(random.integers(1, 4))
        ),
        available=np.minimum(plain.available, random.choice([2, UNLIMITED, UNLIMITED], (len(pools), 1))),
    )
    assert find_violation(problem, local_optimum(problem)) is None
