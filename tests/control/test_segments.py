import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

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


def test_an_edit_raises_a_begun_segment_but_does_not_lower_it():
    world = World(aggregated([10, 20, 10, 5], "Max", "Static", 3)).run(300)
    for demand, expected in (([1, 1, 1, 5], 20), ([1, 1, 35, 5], 35)):
        world.edit(aggregated(demand, "Max", "Static", 3))
        assert world.run().desired == {"a": expected}
    assert world.run(600).desired == {"a": 5}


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
