import numpy as np
import pytest

from tests.planning.engines.examples import both_engines, plan, pool, pose


@both_engines
@pytest.mark.parametrize("limits", [{}, {"boot_slots": 1}, {"max_up": 6, "max_down": 6}])
def test_alike_pools_never_swap_replicas_even_when_switching_is_free(engine, limits):
    pools = [pool(name, on_wear=0.0, off_wear=0.0, **limits) for name in "abc"]
    problem = pose(pools, [9, 11, 8, 12, 12, 7, 10], initial=[2, 0, 7])
    change = np.diff(plan(problem, engine, gap=0.01), prepend=problem.initial[:, None])
    assert change.any()
    assert not ((change > 0).any(axis=0) & (change < 0).any(axis=0)).any()
