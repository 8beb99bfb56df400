import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.solver_fleets import CASES, mixed_fleet, reference_case, with_resources
from powerplan.planning.check import find_violation
from powerplan.planning.engines import periods_that_fit, solve
from powerplan.planning.problem import relative_gap
from tests.planning.engines.examples import both_engines, plan, pool, pose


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
def test_a_huge_cost_that_is_never_paid_does_not_blur_small_ones(engine):
    pools = [pool(on_wear=1e9), pool("b", on_wear=0.0, watts=1.0), pool("c", on_wear=0.0, watts=1.01, capacity=1.5)]
    assert plan(pose(pools, [3, 3], price=1e-3), engine).tolist() == [[0, 0], [0, 0], [2, 2]]


@pytest.mark.parametrize("pools", [3, 8, 45])
def test_replanning_under_steady_demand_settles_and_stays(pools):
    problem = mixed_fleet(pools=pools, replicas=20, slots=96, seed=1)
    steady = replace(problem.rows[0], demand=np.full(96, problem.required[0]))
    problem = replace(problem, rows=(steady,), load=np.full(96, problem.load[0]))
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


@pytest.mark.parametrize("order", [1, -1], ids=["cores first", "GPUs first"])
def test_a_large_fleet_with_three_resources_is_proven_within_its_gap(order):
    problem = with_resources(mixed_fleet(pools=50, replicas=100, slots=96, seed=3), seed=3)
    rows = problem.rows[::order]
    problem = replace(problem, rows=rows, fleet=replace(problem.fleet, capacity=rows[0].capacity[:, 0]))
    solution = solve(problem, engine="Auto", gap=0.003, time_limit=300, patient=False)
    assert find_violation(problem, solution.replicas) is None
    assert relative_gap(problem.bill(solution.replicas).cost.total, solution.lower_bound) <= 0.003
    used = problem.required_by_row / problem.supply_by_row(solution.replicas)
    assert set(used.argmax(axis=0)) == {0, 1, 2}


def test_a_small_fleet_stops_by_its_work_at_the_same_plan_whatever_the_time_allowed():
    problem = mixed_fleet(pools=6, replicas=(10, 40), slots=96, seed=101)
    first, second = (solve(problem, engine="Auto", gap=0.001, time_limit=limit, patient=False) for limit in (60, 3600))
    assert np.array_equal(first.replicas, second.replicas)
    cost = problem.bill(first.replicas).cost.total
    assert 0.001 < relative_gap(cost, first.lower_bound) == relative_gap(cost, second.lower_bound) < 0.005


def test_auto_never_imports_pyomo():
    script = """
import sys
from benchmarks.solver_fleets import reference_case, with_resources
from powerplan.planning.engines import solve
solve(reference_case("bench-5x40-96"), engine="Auto", gap=0.001, time_limit=60)
print("highspy" in sys.modules, "pyomo" in sys.modules)
"""
    run = subprocess.run(
        [sys.executable, "-c", script], cwd=CASES.parents[1], capture_output=True, text=True, check=True
    )
    assert run.stdout.split() == ["True", "False"]
