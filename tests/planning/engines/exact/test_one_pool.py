"""The short cut for steady costs, against the dynamic programme that takes any."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from powerplan.planning.cost import Tariff
from powerplan.planning.engines.exact.convex_dp import solve_convex_dp
from powerplan.planning.engines.exact.one_pool import solve_one_pool
from powerplan.planning.engines.reduction.pool_moves import Moves
from powerplan.planning.fleet import Fleet, Pool
from powerplan.planning.problem import Problem

wear = st.sampled_from([0, 0.1, 0.25, 0.3, 0.7, 50])


@settings(max_examples=300)
@given(st.lists(st.integers(0, 6), min_size=1, max_size=20), st.integers(0, 6), wear, wear)
def test_running_through_lulls_gives_the_same_plan_as_the_dynamic_programme(demand, initial, on, off):
    problem = Problem.of(
        fleet=Fleet.of([Pool(name="a", max_replicas=6, capacity=1, watts=1000, on_wear=on, off_wear=off)]),
        tariff=Tariff.flat(0.1, len(demand)),
        slot_hours=1,
        demand=np.array(demand, dtype=float),
        initial=np.array([initial]),
    )
    solution = solve_one_pool(problem)
    assert solution.replicas[0].tolist() == solve_convex_dp(Moves.of(problem, lower=np.array([demand])), 0)
    assert solution.lower_bound == approx(problem.bill(solution.replicas).cost.total)
