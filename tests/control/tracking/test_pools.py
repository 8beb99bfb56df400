from dataclasses import replace
from math import inf

import pytest

from tests.control.hostile import Target
from tests.control.world import Machines, World
from tests.specs import T0, pool, spec, values

CHEAP, DEAR = pool("cheap", provisionTimeout="10m"), pool("dear", watts=300)


def test_a_pool_that_never_boots_has_its_demand_moved_and_is_tried_again_with_back_off():
    world = World(spec(40, CHEAP, DEAR), cheap=Machines(boot=inf), dear=Machines(2)).run(700)
    assert world.desired == {"cheap": 0, "dear": 4}
    assert world.reason("ProvisioningFailed") == "TimedOut"
    world.run(2400)
    assert world.history("cheap") == [(0, 4), (600, 0), (1200, 1), (1800, 0), (3000, 1)]
    assert world.history("dear") == [(600, 4)]
    world.pools["cheap"].boot = 150
    assert world.run(400).desired == {"cheap": 4, "dear": 0}
    assert list(world.conditions()) == ["Ready"]


def test_a_late_order_stays_when_its_demand_has_nowhere_else_to_go():
    world = World(spec(values(40, 40, 40, 60, 60, 60), CHEAP), cheap=Machines(boot=inf)).run(1500)
    assert world.history("cheap") == [(0, 4), (900, 6)]


def test_a_failed_order_is_not_withdrawn_at_the_risk_of_ready_replicas():
    machines = Machines(2, boot=inf, kills_ready_first=True)
    world = World(spec(40, CHEAP, DEAR), cheap=machines).run(3000)
    assert (machines.ready, world.desired["dear"]) == (2, 2)


def test_a_replacement_that_does_not_boot_is_ordered_elsewhere():
    world = World(spec(40, CHEAP, DEAR), cheap=Machines(4, boot=inf)).run(50)
    world.pools["cheap"].ready, world.pools["cheap"].booting = 3, [world.now]
    assert world.run(700).desired == {"cheap": 4, "dear": 1}


def test_a_hanging_scale_down_raises_a_condition_and_shrinks_no_further():
    world = World(spec(values(50, 50, 50, 10, 10), CHEAP), cheap=Machines(8, drain=inf)).run(1000)
    assert world.history("cheap") == [(0, 5)]
    assert world.reason("ScaleDownStuck") == "DrainTimedOut"
    world.pools["cheap"].drain = 0
    assert world.run().desired == {"cheap": 1}


def test_an_outside_change_is_corrected_at_the_next_review():
    world = World(spec(30)).run(100)
    world.pools["a"].scale(9, world.now)
    assert world.run(200).history("a") == [(0, 3), (300, 3)]


def revert(world, after, times):
    for _ in range(times):
        world.run(after).pools["a"].scale(9, world.now)
        world.run(300 - after % 300)


def test_three_reverts_in_a_row_name_the_rival_and_back_off():
    world = World(spec(30), a=Machines(9))
    revert(world, 10, 2)
    assert world.reason("RivalWriter") is None
    revert(world, 10, 1)
    world.restart()
    assert "argocd" in world.run(2000).conditions()["RivalWriter"]["message"]
    assert len(world.writes) == 3
    assert len(world.run(2000).writes) == 4


def test_outside_changes_far_apart_are_no_rivalry():
    world = World(spec(30), a=Machines(9))
    revert(world, 700, 5)
    assert (world.reason("RivalWriter"), world.desired) == (None, {"a": 3})


def test_with_no_ready_count_a_replica_is_ready_after_its_boot_time():
    slow = pool("cheap", bootTime="4m")
    world = World(spec(40, slow, DEAR), cheap=Machines(reports_ready=False), dear=Machines(4)).run(100)
    assert world.status()["pools"][0]["readyReplicas"] == 0
    assert world.reason("ReadinessAssumed") == "NoReadyCount"
    assert world.run(200).history("dear") == [(300, 0)]


def test_a_pool_made_again_under_its_name_starts_afresh():
    world = World(spec(40, CHEAP, DEAR), cheap=Machines(boot=inf)).run(700)
    world.pools["cheap"] = Machines(uid="2")
    assert world.run().desired == {"cheap": 4, "dear": 0}


def test_a_clock_jump_does_not_time_out_an_order():
    world = World(spec(40, CHEAP, DEAR), cheap=Machines(boot=inf)).run(100)
    world.now, world.memory = world.now + 86400, world.memory.after_clock_jump(86400)
    assert world.run(400).desired == {"cheap": 4, "dear": 0}


def test_a_drain_that_makes_progress_is_not_stuck():
    machines = Machines(8, drain=inf)
    world = World(spec(40, CHEAP), cheap=machines).run(500)
    machines.draining.pop()
    assert world.run(599).reason("ScaleDownStuck") is None
    assert world.run(1).reason("ScaleDownStuck") == "DrainTimedOut"


def test_a_server_that_stays_on_without_serving_is_no_stuck_drain():
    machines = Machines(4, drain=inf, draining=[T0], flags={"leaving": 1, "leaving_may_stay": True})
    assert World(spec(40, CHEAP), cheap=machines).run(1200).reason("ScaleDownStuck") is None
    machines.flags["leaving_may_stay"] = False
    assert World(spec(40, CHEAP), cheap=machines).run(1200).reason("ScaleDownStuck") == "DrainTimedOut"


def test_each_further_revert_doubles_the_back_off():
    world = World(spec(30), a=Machines(9))
    revert(world, 10, 3)
    world.run(3600 - 300).pools["a"].scale(9, world.now)
    for _ in range(40):
        world.run(300).pools["a"].scale(9, world.now)
    assert [at for at, _ in world.history("a")][:5] == [0, 300, 600, 4210, 11700]


@pytest.mark.parametrize("fault", [{"confirmed": False}, {"current": 0}])
def test_with_no_ready_count_a_boot_begins_once_the_replicas_exist_and_are_confirmed(fault):
    cheap = Machines(reports_ready=False)
    cheap.state = lambda real=cheap.state: replace(real(), **fault if world.now < T0 + 1300 else {})
    world = World(spec(40, CHEAP | {"bootTime": "4m"}, DEAR | {"minReplicas": 1}), cheap=cheap, dear=Machines(4))
    assert world.run(1200).history("dear") == []
    assert world.reason("ProvisioningFailed") == "TimedOut"
    assert (world.run(1200).desired, world.reason("ProvisioningFailed")) == ({"cheap": 3, "dear": 1}, None)


@pytest.mark.parametrize("cause", ["unreported", "rolling_out"])
def test_replicas_that_a_rollout_takes_or_a_status_omits_are_no_run_of_losses(cause):
    cheap = Target("capi", 4, boot=240, flags={"rolling_out": True} if cause == "rolling_out" else {})
    world = World(spec(40, CHEAP | {"maxReplicas": 4}), cheap=cheap).run()
    for _ in range(4):
        cheap.unreported = cause == "unreported"
        del cheap.machines[: cause == "rolling_out"]
        world.run(100)
        cheap.unreported = False
        assert world.run(200).reason("ProvisioningFailed") is None
