"""Both engines, and each of Auto's methods on its own, against brute force."""

import numpy as np
import pytest

from powerplan.planning.check import find_violation
from powerplan.planning.engines import auto, quick_plan, search, solve
from powerplan.planning.engines.exact import branch_and_bound, independent_pools
from powerplan.planning.engines.search import Search
from tests.planning.engines.tiny import brute_force, random_problem, scale_demand

SCALES = [(1.0, 1.0), (1e-6, 1e9), (1e16, 1e-9), (1.0, 1.0), (0.1, 1e3)]
"""The unit of demand, and of money."""
ROWS = [1, 2, 1, 3, 1, 2, 5]
NO_SHORT_CUT = {"FEW_STATES": 0, "CLOSE_STATES": 0}
NO_STATES = NO_SHORT_CUT | {"MANY_STATES": 0, "MANY_CLOSE_STATES": 0}
METHODS = {
    "every state": {},
    "relaxation, then the states left": NO_SHORT_CUT,
    "relaxation, then branching": NO_STATES,
    "estimates first": NO_STATES | {"LARGE": 0, "ESTIMATES": slice(1, 2)},
}


def scaled_problem(seed):
    unit, money = SCALES[seed % len(SCALES)]
    return random_problem(seed, unit=unit, money=money, rows=ROWS[seed % len(ROWS)]), money


def cost_of_a_hair_less(problem):
    """HiGHS takes demand a hair above a multiple of capacity as met, so that its bound is true but not tight."""
    return brute_force(scale_demand(problem, 1 - 1e-6))[0]


def check_against_brute_force(seeds, engine, monkeypatch):
    claims = []
    prove = Search.prove

    def record(search, bound):
        claims.append((search.problem, bound))
        prove(search, bound)

    monkeypatch.setattr(Search, "prove", record)
    for seed in seeds:
        problem, money = scaled_problem(seed)
        best, fewest_switches = brute_force(problem)
        solution = solve(problem, engine=engine, gap=0.0, time_limit=60)
        assert find_violation(problem, solution.replicas) is None, seed
        assert problem.bill(solution.replicas).cost.total == pytest.approx(best, abs=1e-7 * money), seed
        assert np.abs(solution.replicas[:, 0] - problem.initial).sum() == fewest_switches, seed
        # A search drops a bound that its plan refutes, so look at every bound that was claimed.
        bounds = [solution.lower_bound, *(bound for claimed_of, bound in claims if claimed_of is problem)]
        assert max(bounds) <= best + 1e-9 * money, seed
        if solution.lower_bound < best - 1e-6 * money:
            assert solution.lower_bound >= cost_of_a_hair_less(problem) - 1e-6 * money, seed


@pytest.mark.parametrize("method", METHODS)
def test_auto_finds_the_optimum_that_changes_least_and_proves_it(method, monkeypatch):
    for name, value in METHODS[method].items():
        monkeypatch.setattr(auto, name, value)
    monkeypatch.setattr(independent_pools, "MANY", 2)
    first = 1000 * list(METHODS).index(method)
    check_against_brute_force(range(first, first + 120), "Auto", monkeypatch)


def test_milp_finds_the_optimum_that_changes_least_and_proves_it(monkeypatch):
    check_against_brute_force(range(70), "MILP", monkeypatch)


def test_a_search_that_is_cut_short_by_its_work_claims_only_true_bounds(monkeypatch):
    for name, value in NO_STATES.items():
        monkeypatch.setattr(auto, name, value)
    monkeypatch.setattr(branch_and_bound, "FEWEST_ROUNDS", 0)
    left_open = 0
    for seed in range(70):
        monkeypatch.setattr(search, "BRANCHING_WORK", 2 * seed)
        problem, money = scaled_problem(seed)
        best, solution = brute_force(problem)[0], solve(problem, engine="Auto", gap=0.0, time_limit=60, patient=False)
        assert find_violation(problem, solution.replicas) is None, seed
        assert solution.lower_bound <= best + 1e-9 * money, seed
        left_open += solution.lower_bound < best - 1e-4 * money
    assert left_open


def test_quick_plan_is_feasible_and_its_bound_is_true():
    for seed in range(200):
        problem, money = scaled_problem(seed)
        solution = quick_plan(problem)
        assert find_violation(problem, solution.replicas) is None, seed
        assert -np.inf < solution.lower_bound <= brute_force(problem)[0] + 1e-9 * money, seed


@pytest.mark.parametrize(("shape", "seeds"), [((1, 40, 300), 20), ((3, 10, 6), 12), ((7, 6, 5), 8)])
def test_auto_agrees_with_milp_where_brute_force_cannot_go(shape, seeds):
    for seed in range(seeds):
        problem = random_problem(seed, shape=shape, rows=ROWS[seed % len(ROWS)])
        answers = [solve(problem, engine=engine, gap=1e-4, time_limit=60) for engine in ("Auto", "MILP")]
        costs = [problem.bill(answer.replicas).cost.total for answer in answers]
        assert costs[0] == pytest.approx(costs[1], rel=2e-4, abs=1e-6), seed
        assert max(answer.lower_bound for answer in answers) <= min(costs) + 1e-6, seed
