from dataclasses import replace

import numpy as np

from powerplan.planning.engines.reduction.boot_time import booted_periods
from powerplan.planning.engines.reduction.periods import exact_periods
from tests.planning.engines.examples import pool, pose


def test_slots_between_review_points_merge_though_load_and_price_vary():
    problem = pose([pool(idle_watts=200.0), pool("b")], np.arange(12), price=np.arange(12) / 100)
    problem = replace(problem, review_points=np.arange(12) % 4 == 0)
    for periods in (exact_periods(problem), booted_periods(problem)):
        assert periods.moves.run.shape == periods.capacity.shape == (2, 3)
