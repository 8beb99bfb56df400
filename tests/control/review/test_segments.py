import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from powerplan.planning.aggregation import MODES
from powerplan.series.timeline import Series
from tests.control.world import World
from tests.specs import T0, pool, spec, values

METHODS = ("Static", "Dynamic", "Optimal")
demands = st.lists(st.integers(0, 100), min_size=6, max_size=16)


def aggregated(demand, by, method, degree, **fields):
    how = {"by": by, "method": method, "degree": degree}
    return spec(values(*demand), pool("a", capacity=1, maxReplicas=1000), aggregation=how, **fields)


def roll(world, slots, restart):
    """The capacity of each slot, and the end of the segment that it was in."""
    capacity, ends, saved = [], [], {}
    for slot in range(slots):
        world.now = T0 + 300 * slot
        if restart:
            world.restart(saved)
        saved = world.run().status()
        capacity.append(world.desired["a"])
        ends.append(saved["aggregation"]["segmentEnd"])
    return np.array(capacity), np.array(ends)


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=15)
@given(demands, st.integers(2, 5), st.booleans())
def test_rolling_max_never_plans_below_demand_and_switches_only_between_segments(method, demand, degree, restart):
    capacity, ends = roll(World(aggregated(demand, "Max", method, degree, horizon="40m")), len(demand), restart)
    assert (capacity >= demand).all()
    for end in set(ends):
        assert set(capacity[ends == end]) == {np.array(demand)[ends == end].max()}


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=15)
@given(demands, st.integers(2, 5), st.booleans())
def test_rolling_mean_supplies_each_segments_demand_inside_it(method, demand, degree, restart):
    capacity, ends = roll(World(aggregated(demand, "Mean", method, degree, horizon="40m")), len(demand), restart)
    for end in set(ends):
        inside = ends == end
        assert 0 <= capacity[inside].sum() - np.array(demand)[inside].sum() < inside.sum()


@pytest.mark.parametrize("method", METHODS)
def test_rolling_percentile_keeps_a_begun_segments_level(method):
    body = aggregated([5, 6, 90, 7, 50, 51, 52, 53], "Percentile", method, 4)
    body["aggregation"] |= {"percentile": 75, "maxSlots": 4}
    first = World(body).run().memory.intent.plan.segments
    capacity, _ = roll(World(body), int(first.lengths[0]), restart=True)
    assert set(capacity) == {first.levels[0]}


def test_static_segments_are_anchored_at_the_forecasts_start():
    world = World(aggregated([1, 2, 3, 4, 5, 6, 7], "Max", "Static", 3), now=T0 + 300).run()
    assert world.memory.intent.plan.segments.lengths.tolist() == [2, 3, 1]


@pytest.mark.parametrize("by", MODES)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("at", [0, 310])
def test_a_spike_in_observed_demand_is_met_and_then_forgotten(by, method, at):
    world = World(aggregated([5] * 48, by, method, 24, horizon="4h")).run(at)
    world.live = {"observed": 90.0}
    assert world.run(10).desired == {"a": 90}
    world.live = {"observed": 5.0}
    world.restart()
    assert world.run(300).desired == {"a": 5}


@pytest.mark.parametrize("by", MODES)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("at", [0, 300])
def test_steady_observed_demand_above_the_forecast_gets_just_what_it_needs(by, method, at):
    world = World(aggregated([5, 15, 10] * 8, by, method, 6)).run(at)
    world.live = {"observed": 20.0}
    assert {world.run(seconds).desired["a"] for seconds in [0] + [300] * 14} == {20}


@pytest.mark.parametrize("by", MODES)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("before", "after"), [(900, 5), (5, 900), (20, 19)])
def test_an_edit_of_the_forecast_takes_effect_inside_a_segment(by, method, before, after):
    world = World(aggregated([before] * 24, by, method, 12, horizon="2h")).run(600)
    world.edit(aggregated([after] * 24, by, method, 12, horizon="2h"))
    assert {world.run(seconds).desired["a"] for seconds in (0, 300, 300)} == {after}


def test_a_peak_that_an_edit_adds_hours_ahead_is_not_run_for_now():
    world = World(aggregated([5] * 48, "Max", "Optimal", 16, horizon="4h")).run(300)
    world.edit(aggregated([5] * 12 + [90] + [5] * 35, "Max", "Optimal", 16, horizon="4h"))
    assert world.run().desired == {"a": 5}


@pytest.mark.parametrize(
    ("by", "then", "expected"), [("Max", 90, 100), ("Mean", 90, 100), ("Max", 10, 10), ("Mean", 10, 10)]
)
def test_a_learnt_forecast_lowers_a_level_only_by_more_than_it_drifts(by, then, expected):
    world = World(aggregated([1], by, "Static", 12), now=T0 + 300)
    for demand in (100, then):
        series = Series(T0, 300, np.full(24, float(demand)))
        world.live = {"forecast": series, "expected": series}
        world.run(300)
    assert world.desired == {"a": expected}


def test_work_that_mean_has_put_off_is_still_done_after_a_spike():
    world = World(aggregated([40, 0, 0, 0, 0], "Mean", "Static", 5))
    supplied = [world.run().desired["a"]]
    for observed in (90.0, 0.0, 0.0, 0.0):
        world.now, world.live = world.now + 300, {"observed": observed}
        supplied.append(world.run().desired["a"])
    assert supplied == [8, 90, 11, 11, 11]


def test_work_added_late_to_a_mean_segment_is_done_in_the_slots_that_are_left():
    world = World(aggregated([0, 0, 30], "Mean", "Static", 3)).run(300)
    world.edit(aggregated([0, 0, 50], "Mean", "Static", 3))
    assert world.run(300).history("a") == [(0, 10), (300, 20)]
    assert "standing queue" in world.conditions()["Aggregated"]["message"]


def test_a_problem_too_big_for_the_time_limit_is_aggregated_by_max_and_says_so():
    pools = [pool(name, watts=100 + index, capacity=10 + index) for index, name in enumerate("abcdef")]
    world = World(spec(50, *pools, horizon="240h", solver={"timeLimit": "20ms"})).run()
    assert world.reason("Aggregated") == "ToFitTimeLimit"
    assert world.status()["aggregation"].items() >= {"by": "Max", "automatic": True}.items()
    assert world.status()["readyCapacity"] >= 50
