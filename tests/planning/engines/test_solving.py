import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.solver_fleets import CASES, mixed_fleet, reference_case
from powerplan.planning.check import find_violation
from powerplan.planning.cost import Tariff
from powerplan.planning.engines import periods_that_fit, quick_plan, solve
from powerplan.planning.engines.boot import booted_periods
from powerplan.planning.engines.periods import exact_periods
from powerplan.planning.engines.search import Search
from powerplan.planning.fleet import Fleet, Pool
from powerplan.planning.problem import Problem, relative_gap

both_engines = pytest.mark.parametrize("engine", ["Auto", "MILP"])


def pool(name="a", **fields):
    """Costs 0.1 a slot to run, and 0.35 to switch off and on again."""
    usual = {"max_replicas": 10, "capacity": 1.0, "watts": 1000.0, "on_wear": 0.2, "off_wear": 0.15}
    return Pool(name=name, **usual | fields)


def pose(pools, demand, *, initial=0, price=0.1):
    demand = np.array(demand, dtype=float)
    return Problem.of(
        fleet=Fleet.of(pools),
        tariff=Tariff(price=price + np.zeros_like(demand), intensity=np.zeros_like(demand)),
        slot_hours=1.0,
        demand=demand,
        initial=np.zeros(len(pools), dtype=np.int64) + initial,
    )


def plan(problem, engine="Auto", *, gap=0.0):
    solution = solve(problem, engine=engine, gap=gap, time_limit=60)
    assert find_violation(problem, solution.replicas) is None
    return solution.replicas


@both_engines
def test_a_replica_runs_through_a_lull_that_would_not_pay_for_switching(engine):
    assert plan(pose([pool()], [1, 0, 0, 0, 1, 0, 0, 0, 0, 1]), engine).tolist() == [[1, 1, 1, 1, 1, 0, 0, 0, 0, 1]]


@both_engines
def test_replicas_are_ordered_early_enough_to_boot_within_the_step_limit(engine):
    problem = pose([pool(boot_slots=2, max_up=2)], [0, 0, 0, 0, 0, 5])
    assert plan(problem, engine).tolist() == [[0, 1, 3, 5, 5, 5]]


@both_engines
def test_demand_beyond_the_fleet_runs_everything_that_helps(engine):
    problem = pose([pool(max_replicas=2), pool("b", max_replicas=3, capacity=2.0, hourly_cost=1e6)], [100, 0, 0])
    assert plan(problem, engine)[:, 0].tolist() == [2, 3]


@both_engines
def test_a_switch_that_does_not_happen_earns_nothing(engine):
    earning = {"on_wear": 0.0, "off_wear": 0.0, "on_energy_wh": 5000.0, "off_energy_wh": 5000.0}
    problem = pose([pool(max_replicas=1, **earning)], [0], initial=1, price=-1.0)
    assert solve(problem, engine=engine, gap=0, time_limit=60).lower_bound == pytest.approx(-5)


@both_engines
@pytest.mark.parametrize("unit", [1e-6, 0.1, 1.0, 1e17])
@pytest.mark.parametrize(("excess", "replicas"), [(0.0, 3), (1e-13, 3), (1e-11, 4), (1e-7, 4)])
def test_demand_a_hair_above_a_multiple_of_capacity_takes_another_replica(engine, unit, excess, replicas):
    pools = [pool(capacity=unit), pool("b", capacity=unit * np.pi, watts=1e5)]
    assert plan(pose(pools, [3 * unit * (1 + excess)]), engine).tolist() == [[replicas], [0]]


@both_engines
def test_capacities_far_apart_serve_one_demand(engine):
    pools = [pool(capacity=1e-6), pool("b", capacity=1e18, watts=1e6)]
    assert plan(pose(pools, [2.5e-6, 1.5e18]), engine)[:, 0].tolist() == [3, 0]


@both_engines
def test_a_huge_cost_that_is_never_paid_does_not_blur_small_ones(engine):
    pools = [pool(on_wear=1e9), pool("b", on_wear=0.0, watts=1.0), pool("c", on_wear=0.0, watts=1.01, capacity=1.5)]
    assert plan(pose(pools, [3, 3], price=1e-3), engine).tolist() == [[0, 0], [0, 0], [2, 2]]


@both_engines
def test_nothing_changes_when_everything_is_free(engine):
    free = {"watts": 0.0, "on_wear": 0.0, "off_wear": 0.0}
    problem = pose([pool(**free), pool("b", capacity=3.0, **free)], [2, 20, 2], initial=[4, 1])
    assert plan(problem, engine, gap=0.01)[:, 0].tolist() == [4, 1]


@both_engines
@pytest.mark.parametrize("limits", [{}, {"boot_slots": 1}, {"max_up": 6, "max_down": 6}])
def test_alike_pools_never_swap_replicas_even_when_switching_is_free(engine, limits):
    pools = [pool(name, on_wear=0.0, off_wear=0.0, **limits) for name in "abc"]
    problem = pose(pools, [9, 11, 8, 12, 12, 7, 10], initial=[2, 0, 7])
    change = np.diff(plan(problem, engine, gap=0.01), prepend=problem.initial[:, None])
    assert change.any()
    assert not ((change > 0).any(axis=0) & (change < 0).any(axis=0)).any()


@pytest.mark.parametrize("pools", [3, 8, 45])
def test_replanning_under_steady_demand_settles_and_stays(pools):
    problem = mixed_fleet(pools=pools, replicas=20, slots=96, seed=1)
    problem = replace(problem, required=np.full(96, problem.required[0]), load=np.full(96, problem.load[0]))
    firsts = []
    for _ in range(4):
        firsts.append(plan(problem, gap=0.01)[:, 0])
        problem = replace(problem, initial=firsts[-1])
    assert firsts[0].any()
    assert firsts[1].tolist() == firsts[2].tolist() == firsts[3].tolist()


@pytest.mark.parametrize("pools", [5, 50])
def test_the_same_problem_gives_the_same_plan(pools):
    first, second = (mixed_fleet(pools=pools, replicas=30, slots=96, seed=2, realistic=True) for _ in range(2))
    assert np.array_equal(plan(first, gap=0.01), plan(second, gap=0.01))


@both_engines
@pytest.mark.parametrize("time_limit", [0.001, 0.03, 0.2])
def test_a_feasible_plan_and_a_true_bound_come_back_at_the_time_limit(engine, time_limit):
    problem = reference_case("bench-10x100-96")
    solution = solve(problem, engine=engine, gap=0, time_limit=time_limit)
    assert find_violation(problem, solution.replicas) is None
    assert 100 < solution.lower_bound <= 121.3063275
    assert problem.bill(solution.replicas).cost.total < 125


@pytest.mark.parametrize("name", [path.stem for path in sorted(CASES.glob("bench-*.yaml"))])
def test_benchmark_cases_come_within_their_gap_of_the_best_known_without_aggregation(name):
    problem, best = reference_case(name), json.loads((CASES / "expected.json").read_text())[name]["bestKnown"]
    assert periods_that_fit(pools=len(problem.fleet), engine="Auto", time_limit=10) >= problem.slots
    solution = solve(problem, engine="Auto", gap=0.001, time_limit=300)
    cost = problem.bill(solution.replicas).cost.total
    assert relative_gap(cost, solution.lower_bound) <= 0.001
    assert solution.lower_bound <= best + 1e-6
    assert cost <= 1.001 * best


def test_quick_plan_keeps_a_dear_pool_that_runs_rather_than_start_a_cheap_one():
    problem = pose([pool(watts=100.0), pool("b")], [4, 4, 6], initial=[0, 5])
    assert quick_plan(problem).replicas.tolist() == [[0, 0, 1], [5, 5, 5]]


def test_slots_between_review_points_merge_though_load_and_price_vary():
    problem = pose([pool(idle_watts=200.0), pool("b")], np.arange(12), price=np.arange(12) / 100)
    problem = replace(problem, review_points=np.arange(12) % 4 == 0)
    for periods in (exact_periods(problem), booted_periods(problem)):
        assert periods.moves.run.shape == periods.capacity.shape == (2, 3)


def test_fewer_periods_fit_with_more_pools_less_time_or_the_slower_engine():
    usual = {"pools": 50, "engine": "Auto", "time_limit": 10.0}
    for harder in ({"pools": 500}, {"engine": "MILP"}, {"time_limit": 0.001}):
        assert 1 <= periods_that_fit(**usual | harder) < periods_that_fit(**usual)


def test_auto_never_imports_pyomo():
    script = """
import sys
from benchmarks.solver_fleets import reference_case
from powerplan.planning.engines import solve
solve(reference_case("bench-5x40-96"), engine="Auto", gap=0.001, time_limit=60)
print("highspy" in sys.modules, "pyomo" in sys.modules)
"""
    run = subprocess.run(
        [sys.executable, "-c", script], cwd=CASES.parents[1], capture_output=True, text=True, check=True
    )
    assert run.stdout.split() == ["True", "False"]


def test_a_cost_near_zero_is_branched_on_only_within_the_gap_of_charges_plus_credits():
    problem = pose([pool(on_wear=0.0)], [10, 10], price=np.array([0.1, -0.099]))
    search = Search(problem, gap=0.01, seconds=60)
    assert search.cost == pytest.approx(0.01)
    for excess, worth_it in ((0.019, False), (0.021, True)):
        search.bound = search.cost - excess
        assert not search.done
        assert search.worth_branching == worth_it
