import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from powerplan.errors import InputError
from powerplan.planning.aggregation import (
    METHODS,
    MODES,
    Aggregation,
    aggregate,
    level_of,
    most_slots,
    over_provisioning,
    rearrangement,
)
from powerplan.planning.aggregation.optimal import optimal_cut
from tests.planning.aggregation import oracles

# Few distinct values make ties, which is where a fast method is likeliest to go wrong.
demands = st.one_of(
    st.lists(st.integers(0, 3).map(float), min_size=1, max_size=30),
    st.lists(st.floats(0, 1000), min_size=1, max_size=30),
)


@st.composite
def aggregations(draw, *, by=MODES, method=METHODS):
    degree = draw(st.integers(1, 8))
    return Aggregation(
        by=draw(st.sampled_from(by)),
        method=draw(st.sampled_from(method)),
        degree=degree,
        percentile=draw(st.sampled_from([0.1, 30, 50, 75, 95, 100])),
        max_slots=draw(st.none() | st.integers(degree, degree + 4)),
    )


def cut(demand, how, **options):
    return aggregate(np.array(demand), how, **options).lengths.tolist()


@given(demands, aggregations())
def test_segments_cover_the_horizon_each_at_its_own_level(demand, how):
    segments = aggregate(np.array(demand), how)
    assert segments.lengths.sum() == len(demand)
    assert 1 <= segments.lengths.min() <= segments.lengths.max() <= (how.max_slots or len(demand))
    if how.method != "Dynamic" or how.max_slots is None:
        assert len(segments.lengths) == math.ceil(len(demand) / how.degree)
    for start, length, level in zip(segments.starts, segments.lengths, segments.levels, strict=True):
        values = demand[start : start + length]
        assert level == level_of(np.array(values), how) == pytest.approx(float(oracles.level(values, how)))


@given(demands, aggregations(by=["Max"]))
def test_max_is_never_below_demand_and_moves_no_work(demand, how):
    demand = np.array(demand)
    required = aggregate(demand, how).per_slot()
    assert (required >= demand).all()
    assert over_provisioning(demand, required) == pytest.approx((required - demand).sum())
    assert rearrangement(demand, required) == 0


@given(demands, aggregations(by=["Mean"]))
def test_mean_keeps_the_work_and_provides_no_more(demand, how):
    demand = np.array(demand)
    required = aggregate(demand, how).per_slot()
    assert required.sum() == pytest.approx(demand.sum())
    assert over_provisioning(demand, required) == 0
    assert rearrangement(demand, required) == pytest.approx(np.abs(required - demand).sum())


def test_surplus_in_one_segment_does_not_make_up_for_work_dropped_in_another():
    demand, required = np.array([0.0, 4, 4, 1, 1, 9]), np.array([4.0, 4, 4, 1, 1, 1])
    assert (over_provisioning(demand, required), rearrangement(demand, required)) == (4, 8)


@settings(max_examples=200)
@given(st.lists(st.integers(0, 9), min_size=1, max_size=30), aggregations(by=["Max", "Percentile"], method=["Dynamic"]))
def test_dynamic_merges_as_the_papers_plain_algorithm_does(demand, how):
    assert cut(demand, how) == oracles.local_smooth(demand, how)


@given(st.integers(0, 10**6), aggregations(by=["Mean"], method=["Dynamic"]))
def test_dynamic_by_mean_merges_as_the_plain_algorithm_does_with_weighted_means(seed, how):
    random = np.random.default_rng(seed)
    demand = np.repeat(random.exponential(20, 20), random.integers(1, 3, 20)).tolist()
    assert cut(demand, how) == oracles.local_smooth(demand, how)


def test_dynamic_stops_with_more_segments_when_no_pair_fits_max_slots():
    assert cut([1, 1, 5, 5, 9, 9], Aggregation("Mean", "Dynamic", 3, max_slots=3)) == [2, 2, 2]


@settings(max_examples=300)
@given(demands, aggregations(method=["Optimal"]))
def test_optimal_has_the_least_loss_of_any_cut(demand, how):
    least = oracles.least_loss(demand, how, math.ceil(len(demand) / how.degree))
    assert oracles.loss_of_cut(demand, cut(demand, how), how) == pytest.approx(least, abs=1e-8)


@settings(max_examples=200)
@given(demands, aggregations(method=["Static", "Dynamic"]))
def test_optimal_is_never_worse_than_static_or_dynamic_with_as_many_segments(demand, how):
    theirs = cut(demand, how)
    ours = optimal_cut(np.array([demand]), replace(how, method="Optimal"), count=len(theirs))
    assert len(ours) == len(theirs)
    assert oracles.loss_of_cut(demand, ours, how) <= oracles.loss_of_cut(demand, theirs, how) + 1e-8


@pytest.mark.parametrize(("phase", "lengths"), [(0, [4, 4, 2]), (1, [3, 4, 3]), (3, [1, 4, 4, 1]), (6, [2, 4, 4])])
def test_static_segments_stay_on_their_grid(phase, lengths):
    assert cut(range(10), Aggregation("Max", "Static", 4), phase=phase) == lengths


@pytest.mark.parametrize(("percentile", "level"), [(100, 1000), (95, 950), (95.01, 951), (1.1, 11), (0.001, 1)])
def test_percentile_is_by_nearest_rank(percentile, level):
    assert level_of(np.arange(1000.0, 0, -1), Aggregation("Percentile", "Static", 1000, percentile)) == level


def test_optimal_refuses_a_horizon_past_its_limit_and_its_remedy_works():
    with pytest.raises(InputError, match=r"at most 2,880 slots.*maxSlots to 411 or less"):
        aggregate(np.zeros(10_080), Aggregation("Mean", "Optimal", 3))
    assert most_slots(Aggregation("Mean", "Optimal", 3, max_slots=411)) >= 10_080
    assert most_slots(Aggregation("Mean", "Optimal", 3, max_slots=412)) < 10_080
