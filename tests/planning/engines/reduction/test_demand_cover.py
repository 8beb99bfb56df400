import numpy as np
import pytest

from tests.planning.engines.examples import both_engines, plan, pool, pose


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
