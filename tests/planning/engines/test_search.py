import numpy as np
import pytest

from powerplan.planning.engines.search import Search
from tests.planning.engines.examples import both_engines, plan, pool, pose


@both_engines
def test_nothing_changes_when_everything_is_free(engine):
    free = {"watts": 0.0, "on_wear": 0.0, "off_wear": 0.0}
    problem = pose([pool(**free), pool("b", capacity=3.0, **free)], [2, 20, 2], initial=[4, 1])
    assert plan(problem, engine, gap=0.01)[:, 0].tolist() == [4, 1]


def test_a_cost_near_zero_is_branched_on_only_within_the_gap_of_charges_plus_credits():
    problem = pose([pool(on_wear=0.0)], [10, 10], price=np.array([0.1, -0.099]))
    search = Search(problem, gap=0.01, seconds=60)
    assert search.cost == pytest.approx(0.01)
    for excess, worth_it in ((0.019, False), (0.021, True)):
        search.bound = search.cost - excess
        assert not search.done
        assert search.worth_branching == worth_it
