"""Problems small enough to work out by hand."""

import numpy as np
import pytest

from powerplan.planning.check import find_violation
from powerplan.planning.cost import Tariff
from powerplan.planning.engines import solve
from powerplan.planning.fleet import Fleet, Pool
from powerplan.planning.problem import Problem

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
