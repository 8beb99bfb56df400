import itertools

import numpy as np
import pytest

from powerplan.planning.aggregation import METHODS, MODES, Aggregation, aggregate
from tests.planning.aggregation import oracles


def demands(seed):
    return np.random.default_rng(seed).exponential(1, (3, 9)) * [[1], [2**40], [1e-3]]


@pytest.mark.parametrize("by", MODES)
@pytest.mark.parametrize("method", METHODS)
def test_rows_share_cuts_that_ignore_units_and_multiples_and_each_has_its_own_levels(by, method):
    how = Aggregation(by, method, 3, percentile=60)
    for demand in map(demands, range(5)):
        segments = aggregate(demand, how)
        for row, levels in zip(demand, segments.levels_by_row, strict=True):
            parts = np.split(row, segments.starts[1:])
            assert levels == pytest.approx([float(oracles.level(part, how)) for part in parts])
        alike = np.vstack([demand * [[2**30], [1], [8]], 0.7 * demand[[0, 0, 0]], np.zeros(9)])
        assert aggregate(alike, how).lengths.tolist() == segments.lengths.tolist()


@pytest.mark.parametrize("by", MODES)
def test_optimal_has_the_least_loss_summed_over_rows_as_shares_of_their_peaks(by):
    how = Aggregation(by, "Optimal", 3, percentile=60)
    cuts = [np.diff([0, *inner, 9]) for inner in itertools.combinations(range(1, 9), 2)]
    for demand in map(demands, range(5)):
        ours, *all_cuts = (
            sum(oracles.loss_of_cut(row / row.max(), lengths, how) for row in demand)
            for lengths in (aggregate(demand, how).lengths, *cuts)
        )
        assert ours == pytest.approx(min(all_cuts))


@pytest.mark.parametrize("by", MODES)
def test_dynamic_cuts_where_any_row_steps(by):
    demand = np.array([[1, 1.1, 5, 5, 5.1, 5], [9e9, 9e9, 9.1e9, 9e9, 9e9, 2e9]])
    assert aggregate(demand, Aggregation(by, "Dynamic", 2)).lengths.tolist() == [2, 3, 1]
