import random

import pytest

from powerplan.control.pod_demand import Learner
from powerplan.control.pod_demand.storage import store
from powerplan.placement import Snapshot, can_hold
from powerplan.text.times import DAY, HOUR, WEEK
from tests.control.pod_demand.clusters import GPU, TOLERANT, PodWorld, Sampled, pods, shape
from tests.control.world import Machines
from tests.specs import T0, from_pods, shaped

NO_CLUSTER = Snapshot(nodes={}, pods=())
SSD = {"nodeSelector": {"disk": "ssd"}}


def rising(slots, **fields):
    """1 core in the first slot, 2 in the second and so on."""
    sampled = Sampled(**fields).see(pods(1, 1))
    for cores in range(2, slots + 1):
        sampled.now += sampled.spec.slot
        sampled.see(pods(cores, 1))
    return sampled


def test_a_slot_takes_its_highest_sample_and_the_latest_is_live():
    sampled = Sampled().see(pods(1, 1)).see(pods(5, 1)).see(pods(2, 1))
    assert (sampled.values(), sampled.live["cpu"]) == ([5], 2)
    assert sampled.see(pods(2, 1), slots=1).values() == [5, 2]


def test_doubt_and_absence_are_holes_and_no_pods_is_zero():
    sampled = rising(1).see(None, slots=2).see([], slots=1)
    sampled.now += 5 * 300
    assert sampled.see(pods(1, 1)).values() == [1, None, 0, 0, None, None, None, None, 1]


def test_a_slot_that_a_long_review_skipped_takes_the_higher_of_its_neighbours():
    sampled = rising(2)
    sampled.now += 600
    assert sampled.see(pods(1, 1)).values() == [1, 2, 2, 1]


def test_history_is_cut_to_its_length():
    assert rising(9, pods={"history": "15m"}).values() == [6, 7, 8, 9]


@pytest.mark.parametrize(
    ("slot", "values"), [("10m", [2, 4, 5]), ("150s", [1, 1, 2, 2, 3, 3, 4, 4, 5]), ("8m", [2, 4, 5]), ("1h", [5])]
)
def test_a_new_slot_takes_the_highest_of_the_old_ones_that_it_touches(slot, values):
    sampled = rising(5)
    sampled.edit(sampled.shapes, slot=slot, horizon="4h")
    assert sampled.values() == values


@pytest.mark.parametrize("jump", [-300, -HOUR, -DAY, -52 * WEEK, HOUR, 10 * DAY, 520 * WEEK + HOUR])
def test_a_clock_that_jumps_and_comes_back_loses_little_of_the_history(jump):
    sampled = rising(30)
    for seconds in (jump, -jump):
        sampled.now += seconds
        assert sampled.see(pods(1, 1)).demands["cpu"].forecast.start == sampled.now
    assert set(sampled.values()) >= set(range(1, 18))


def test_a_row_stays_while_its_pods_are_remembered():
    sampled = Sampled({"a": shape(), "gpu": shape(gpus=1)}, pods={"history": "20m"})
    sampled.see(pods(1, 4, gpus=1, **TOLERANT)).see([], slots=4)
    assert sampled.values(GPU) == [1, 0, 0, 0, 0]
    assert list(sampled.see([], slots=1).live) == ["cpu", "memory"]


def test_rows_keep_their_past_as_pools_are_added_and_removed():
    running = pods(4, 8) + pods(1, 2, **SSD)
    shapes = {"a": shape(), "b": shape(disk="ssd")}
    sampled = Sampled(shapes).see(running, slots=2)
    for edited, packed in [
        (shapes | {"c": shape(disk="ssd")}, ["packed cpu", "packed cpu on b+c"]),
        (shapes | {"c": shape(disk="ssd"), "gpu": shape(gpus=1)}, ["packed cpu on a+b+c", "packed cpu on b+c"]),
        (shapes, ["packed cpu", "packed cpu on b"]),
    ]:
        sampled.edit(edited)
        assert [name for name in sampled.see(running).live if name.startswith("packed")] == packed
        assert [sampled.values(name) for name in ("cpu", *packed)] == [[34] * 3, [34] * 3, [2] * 3]


def test_a_window_that_is_not_learnt_from_is_not_expected_again():
    def expected(**fields):
        sampled = Sampled(slot="1h", horizon="12h", **fields)
        for _ in range(3):
            sampled.see(pods(1, 1), slots=5).see(pods(3, 1), slots=2).see(pods(1, 1), slots=17)
        return sampled.demands["cpu"].expected.values.max()

    assert expected() > 2.5
    assert expected(windows=[{"name": "test", "schedule": "0 13 * * *", "duration": "3h", "learn": False}]) == 1


def test_nodes_for_large_pods_are_ready_when_they_come_for_the_third_time():
    world = PodWorld(from_pods(shaped("a", None, bootTime="20s"), slot="10s", horizon="1m"), {"a": shape()})
    world.pools["a"].boot, ready = 20, []
    for _ in range(3):
        for count in (1, 6):
            ready.append(world.pools["a"].ready)
            world.run_pods(pods(count, 18))
            world.run(79).pass_time(world.now + 1)
            world.pools["a"].settle(world.now)
    assert world.now == T0 + 480
    assert ready[1::2] == [1, 1, 6]
    assert [replicas for _, replicas in world.history("a")] == [1, 6, 1, 6, 1, 6]


@pytest.mark.parametrize("seed", range(2))
def test_whatever_happens_status_is_valid_and_cpu_is_what_pods_request(seed):
    rng, every = random.Random(seed), {"a": shape(), "b": shape(16, disk="ssd"), "gpu": shape(gpus=1), "new": None}
    kinds = [pods(3, 8), pods(2, 3, **SSD), pods(1, 4, gpus=1, **TOLERANT), pods(1, 1, **TOLERANT)]
    world = PodWorld(from_pods(*every), every)
    for _ in range(12):
        if rng.random() < 0.4:
            names = rng.sample(sorted(every), rng.randint(1, 4))
            world.pools |= {name: Machines() for name in names if name not in world.pools}
            world.edit(from_pods(*names, slot=rng.choice(["5m", "7m", "20m"]), pods={"history": "2h"}))
        running = [pod for kind in kinds if rng.random() < 0.6 for pod in kind]
        world.run_pods(running)
        if rng.random() < 0.3:
            world.learner = Learner(world.written[0], stored=store(world.learner.history))
        world.now += rng.choice([0, 1, 300, 900, -400, DAY, -DAY])
        usable = [each for pool in world.written[0].pools if (each := every[pool.name])]
        held = [pod for pod in running if any(can_hold(NO_CLUSTER, each, pod.template) for each in usable)]
        assert world.run().inputs.demands[0].observed == sum(pod.template.requests["cpu"] for pod in held)
        assert not {"SeriesRemarks", "StaleForecast"} & world.conditions().keys()
