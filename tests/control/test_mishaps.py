"""Bad luck with several resources and windows."""

from math import inf

import pytest

from powerplan.control.review.gate import next_writes
from tests.control.hostile import Target
from tests.control.review.test_gate import A, B, fleet
from tests.control.test_bad_luck import MachineSet, blink
from tests.control.test_resources import ENDED
from tests.control.test_windows import SLOW, once
from tests.control.world import Machines, World
from tests.specs import T0, pool, several, shaped, spec, values

ENDS_WITH_THE_SLOT = pytest.mark.parametrize(
    "body",
    [
        spec(values(80), SLOW, windows=[once(-9e6, "1h", minDemand=5)]),
        several({"cpu": 10, "memory": values(80)}, shaped("a", {"cpu": 10, "memory": 10}, bootTime="10m")),
    ],
    ids=["a floor long past", "another resource"],
)


@pytest.mark.parametrize("how", [{"by": "Mean"}, {"by": "Percentile", "percentile": 50}], ids=["Mean", "Percentile"])
def test_a_floor_does_not_hide_observed_demand_that_the_forecast_missed(how):
    body = spec(10, aggregation=how | {"method": "Static", "degree": 12}, windows=[once(0, "10m", minDemand=60)])
    world = World(body, a=Machines(5))
    world.live["observed"] = 50.0
    assert world.run(200).desired["a"] == 6


@ENDS_WITH_THE_SLOT
def test_a_solve_that_outlasts_a_forecast_removes_nothing(body):
    world = World(body, now=T0 + 299, a=Machines(8, boot=600)).run()
    world.pass_time(T0 + 301)
    assert next_writes(world.look(), world.memory) == ()


@ENDS_WITH_THE_SLOT
def test_the_end_of_a_forecast_is_foretold_as_no_scale_down_and_no_saving(body):
    status = World(body, a=Machines(8, boot=600)).run().status()
    assert (status["comingChanges"], status["projectedSavingPercent"]) == ([], pytest.approx(20))


@pytest.mark.parametrize("mishap", [blink, lambda _, target: target.lose()], ids=["blink", "death"])
def test_a_fall_in_the_ready_count_does_not_pass_for_the_end_of_a_stuck_drain(mishap):
    a, b = MachineSet("capi-v1beta1", 6, boot=240, drain=inf), Target("capi", 3, boot=240, uid="b")
    world = fleet(a, b, pools=(A | {"maxReplicas": 3}, B)).run(3600)
    world.edit(spec(60, A, B))
    mishap(world.run(60), a)
    world.run(3600)
    assert a.serving + b.serving >= 6


@pytest.mark.parametrize("forecast", [ENDED, values(20, 20, 20, 20, 20)], ids=["stale", "ends"])
def test_a_floor_is_reached_in_time_under_a_step_limit(forecast):
    body = spec(forecast, SLOW | {"maxScaleUp": 2}, windows=[once(1800, "20m", minDemand=100)])
    assert World(body, a=Machines(2, boot=600)).run(1800).pools["a"].ready == 10


def test_with_no_forecast_a_loss_is_replaced_so_that_the_cover_holds():
    pools = pool("b", zone="b"), pool("a", zone="a", maxReplicas=4), pool("spare", zone="a", watts=300)
    a = Machines(4, boot=inf)
    world = World(spec(values(40), *pools, zoneLossCoverPercent=100), a=a, b=Machines(4)).run(400)
    a.ready, a.booting = 2, [world.now] * 2
    assert [zone["readyCapacity"] for zone in world.run(900).status()["zoneCover"]] == [40, 40]


def test_a_stale_first_resource_is_not_projected_as_idle():
    body = several({"cpu": values(50), "memory": 10}, shaped("a", {"cpu": 10, "memory": 10}, idleWatts=20))
    status = World(body, a=Machines(5)).run(600).status()
    assert not status.keys() & {"projectedCost", "projectedSavingPercent"}


def test_failed_orders_that_a_freeze_keeps_are_in_the_projected_cost():
    body = spec(40, pool("cheap"), pool("dear", watts=300), windows=[once(0, "1d", scaleDown=False)])
    status = World(body, cheap=Machines(boot=inf)).run(1500).status()
    assert status["projectedCost"]["kwh"] == pytest.approx(4 * 0.1 + 4 * 0.3)
