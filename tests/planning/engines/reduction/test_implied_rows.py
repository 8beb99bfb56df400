from dataclasses import replace

import numpy as np
import pytest

from powerplan.planning.engines.reduction.implied_rows import without_implied_rows
from powerplan.planning.rows import Row
from tests.planning.engines.examples import pool, pose


@pytest.mark.parametrize(
    ("demand", "sizes", "kept"),
    [
        ([0.4, 0.2, 0], [0.1, 0.1], False),
        ([4, 1, 0], [1, 2], False),
        ([0, 0, 0], [0, 0], False),
        ([4, 2.1, 0], [1, 1], True),
        ([1, 1, 1], [9, 9], True),
        ([1, 0, 0], [9, 0], True),
    ],
)
def test_a_row_goes_only_if_another_implies_it_in_every_slot_and_its_twin_always_goes(demand, sizes, kept):
    problem = pose([pool(), pool("b")], [4, 2, 0])
    row = Row("other", np.array(demand, float), np.outer(sizes, np.ones(3)))
    reduced = without_implied_rows(replace(problem, rows=(*problem.rows, row, replace(row, name="twin"))))
    assert [each.name for each in reduced.rows] == ["demand", "other"][: 1 + kept]
