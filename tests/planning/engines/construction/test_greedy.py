from powerplan.planning.engines import quick_plan
from tests.planning.engines.examples import pool, pose


def test_quick_plan_keeps_a_dear_pool_that_runs_rather_than_start_a_cheap_one():
    problem = pose([pool(watts=100.0), pool("b")], [4, 4, 6], initial=[0, 5])
    assert quick_plan(problem).replicas.tolist() == [[0, 0, 1], [5, 5, 5]]
