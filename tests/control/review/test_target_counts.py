"""Whatever has gone wrong, the pools go on growing to meet demand."""

from math import inf

import pytest

from tests.control.hostile import Target
from tests.control.world import World
from tests.specs import T0, pool, spec, values

A, B = pool("a", bootTime="4m"), pool("b", watts=300, bootTime="4m")
RUN_OUT = values(1, start=T0 - 900)


def test_a_refused_count_does_not_stop_the_one_that_is_wanted_now():
    world = World(spec(10), a=Target("capi", 3, accepts=range(2, 99))).run(600)
    assert (world.desired, world.reason("TargetUnavailable")) == ({"a": 2}, "Forbidden")
    world.edit(spec(80))
    assert (world.run().desired, world.reason("TargetUnavailable")) == ({"a": 8}, None)


def test_a_larger_count_is_tried_when_a_small_one_was_refused():
    world = World(spec(values(10, 10, 80, 80, 80, 80), pool("a"), B), a=Target("capi", accepts=range(2, 99)))
    assert world.run(1200).desired == {"a": 8, "b": 0}


def test_a_quota_is_filled_and_the_rest_goes_elsewhere():
    world = World(spec(90, pool("a"), B), a=Target("capi", 1, accepts=range(7))).run(900)
    assert world.desired == {"a": 6, "b": 3}


@pytest.mark.parametrize(("demand", "expected"), [(0, {"a": 2, "b": 0}), (70, {"a": 5, "b": 2})])
def test_the_bounds_of_a_target_are_kept(demand, expected):
    world = World(spec(demand, pool("a"), B), a=Target("capi", 3, flags={"least": 2, "most": 5}))
    assert world.run(600).desired == expected


@pytest.mark.parametrize("cause", ["dies", "was dead when first seen", "never boots"])
@pytest.mark.parametrize("pools", [(A,), (A, B)], ids=["one pool", "two pools"])
def test_one_replica_that_is_unready_for_good_is_ordered_on_top_of(pools, cause):
    a = Target("unordered", 5 if cause == "never boots" else 6, boot=inf)
    world = World(spec(60, *pools), a=a)
    if cause != "was dead when first seen":
        world.run(10)
    a.boot = 240
    a.lose(cause != "never boots")
    assert world.run(3600).pools["a"].serving == 6
    world.edit(spec(90, *pools))
    assert (world.run(600).pools["a"].serving, world.desired.get("b", 0)) == (9, 0)


def test_orders_that_never_boot_are_not_piled_up():
    world = World(spec(40, A | {"maxReplicas": 100}), a=Target("capi", boot=inf)).run(4 * 3600)
    assert world.desired["a"] == 5


def test_a_pool_that_keeps_losing_its_machines_has_failed_until_one_lasts():
    a, b = Target("capi", boot=240, life=120), Target("capi", boot=240, uid="b")
    world = World(spec(60, A, B), a=a, b=b).run(1800)
    for _ in range(180):
        assert world.run(60).pools["b"].serving == 6
    assert (world.reason("ProvisioningFailed"), world.reason("Ready")) == ("RepeatedLoss", "ProvisioningFailed")
    assert len(world.history("a")) < 15
    a.life = inf
    assert world.run(8 * 3600).desired == {"a": 6, "b": 0}
    assert world.reason("Ready") == "Enforcing"


def test_a_large_pool_that_loses_one_node_again_and_again_keeps_one_to_spare_and_has_not_failed():
    a = Target("capi", 40, boot=240)
    world = World(spec(400, A | {"maxReplicas": 50}), a=a).run()
    for _ in range(5):
        a.machines.pop()
        world.run(600)
    assert (world.desired, world.reason("ProvisioningFailed")) == ({"a": 41}, None)
    assert world.run(3000).desired == {"a": 40}


def test_a_blip_orders_nothing():
    a = Target("capi", 6)
    world = World(spec(60, A, B), a=a).run()
    for a.zeroed in (True, False):
        world.run(20)
    assert world.run(600).writes == []


@pytest.mark.parametrize("live", [{}, {"observed": 5.0}])
def test_min_replicas_is_kept_with_no_forecast(live):
    world = World(spec(RUN_OUT, pool("a", minReplicas=4)))
    world.live = live
    assert world.run().desired == {"a": 4}


def test_what_is_lost_is_replaced_once_with_no_forecast():
    a = Target("capi", 6, boot=240)
    world = World(spec(RUN_OUT, A), a=a).run()
    for _ in range(2):
        a.lose()
        world.run(900).restart()
    assert world.run(900).history("a") == [(30, 7), (930, 8)]


def test_a_paused_plan_orders_nothing():
    a = Target("capi", 3)
    world = World(spec(60, pool("a", minReplicas=4), mode="Paused"), a=a).run()
    a.lose()
    assert world.run(900).writes == []


def test_demand_with_nowhere_else_to_go_is_ordered_from_a_failed_pool_on_top_of_what_is_lost():
    a = Target("unordered", 3, boot=inf)
    world = World(spec(40, A | {"maxReplicas": 9}), a=a).run(1200)
    a.lose()
    assert (world.run(60).desired, world.reason("ProvisioningFailed")) == ({"a": 5}, "TimedOut")
    for demand, expected in ((60.5, 8), (200, 9)):
        world.edit(spec(demand, A | {"maxReplicas": 9}))
        assert world.run().desired == {"a": expected}


def test_a_failed_order_does_not_stand_in_for_a_new_one():
    a = Target("capi", 3, boot=inf)
    world = World(spec(40, A), a=a).run(1200)
    a.boot = 240
    assert world.run(900).desired == {"a": 5}
    world.edit(spec(60, A))
    assert world.run(500).pools["a"].serving == 6


def test_a_hold_after_a_plan_does_not_replace_again_what_the_plan_replaced():
    a, b = Target("capi", 6), Target("capi", boot=240, uid="b")
    world = World(spec(values(60, 60, 60), A | {"maxReplicas": 6}, B), a=a, b=b).run()
    a.lose(2)
    assert world.run(3600).writes == [(30, "b", 2)]
