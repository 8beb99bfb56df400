"""Several resources, and cover for a zone's loss, from the spec to writes and status."""

from math import inf

import numpy as np
import pytest
from pytest import approx

from powerplan.control.state.inputs import Missing
from powerplan.operator.telemetry.gauges import Gauges
from powerplan.operator.telemetry.metrics import GAUGES
from powerplan.series.timeline import Series
from tests.control.hostile import Target
from tests.control.world import Machines, World
from tests.specs import T0, pool, several, shaped, spec, values

GIB = 2**30
FAST = shaped("fast", {"cpu": 10, "memory": "10Gi"})
BIG = shaped("big", {"cpu": "2000m", "memory": "100Gi"}, watts=150)
GPU = shaped("gpu", {"cpu": 10, "gpu": 1}, watts=900, maxReplicas=4)
ENDED = values(1, start=T0 - 900)


def zones(demand, cover, *pools):
    return spec(demand, *(each | {"zone": each["name"]} for each in pools), zoneLossCoverPercent=cover)


def test_each_resource_is_met_by_the_pool_that_suits_it_and_status_says_which_binds():
    world = World(several({"cpu": values(50, 4), "memory": values(10 * GIB, 300 * GIB)}, FAST, BIG)).run()
    status = world.status()
    assert world.desired == {"fast": 5, "big": 0}
    assert [(each["time"][11:16], each["resource"]) for each in status["binding"]] == [
        ("08:00", "cpu"),
        ("08:05", "memory"),
    ]
    assert status["resources"] == [
        {"name": "cpu", "requiredCapacity": 50, "readyCapacity": 50, "projectedShortfall": 0},
        {"name": "memory", "requiredCapacity": 10 * GIB, "readyCapacity": 50 * GIB, "projectedShortfall": 0},
    ]
    assert (status["requiredCapacity"], status["readyCapacity"]) == (50, 50)
    assert world.run(300).desired == {"fast": 0, "big": 3}


@pytest.mark.parametrize("by", ["Max", "Mean"])
def test_one_resource_is_the_same_in_either_form(by):
    demand, fields = values(10, 80, 35, 20, 95, 5), {"aggregation": {"by": by, "degree": 2}, "headroomPercent": 5}
    plain = World(spec(demand, pool("a", bootTime="5m"), **fields), a=Machines(3, boot=300)).run(1500)
    named = several({"cpu": demand}, shaped("a", {"cpu": 10}, bootTime="5m"), **fields)
    named = World(named, a=Machines(3, boot=300)).run(1500)
    assert named.writes == plain.writes != []
    assert named.status()["ledger"] == plain.status()["ledger"]
    assert not {"resources", "zoneCover", "binding"} & plain.status().keys()


def test_headroom_and_capacity_factor_apply_to_every_resource():
    halved = BIG | {"capacityFactor": {"value": 0.5}}
    assert World(several({"cpu": 1, "memory": 200 * GIB}, halved, headroomPercent=50)).run().desired == {"big": 6}


def test_a_scale_down_waits_for_its_replacement_in_the_second_resource():
    body = several({"cpu": 2, "memory": 100 * GIB}, FAST, BIG)
    world = World(body, fast=Machines(10), big=Machines(boot=100)).run(200)
    assert world.writes == [(0, "big", 1), (100, "fast", 0)]


def test_a_resource_that_is_short_does_not_freeze_pools_that_have_none_of_it():
    world = World(several({"cpu": 60, "gpu": 9}, FAST, GPU), fast=Machines(10), gpu=Machines(4)).run()
    assert world.desired == {"fast": 2, "gpu": 4}
    shortfall = world.conditions()["Shortfall"]
    assert (shortfall["reason"], world.reason("Ready")) == ("FleetTooSmall", "Shortfall")
    assert "Capacity in gpu falls short" in shortfall["message"]


def test_time_that_is_short_in_any_resource_saves_nothing():
    def saved(gpus):
        body = several({"cpu": 60, "gpu": gpus}, FAST, GPU)
        status = World(body, fast=Machines(2), gpu=Machines(4)).run(600).status()
        unspent = status["ledger"]["baselineCost"]["total"] - status["realizedCost"]["total"]
        return unspent - status["ledger"].get("notSaved", 0), status["projectedSavingPercent"]

    assert saved(9) == approx((0, 0), abs=1e-9)
    assert saved(4) == approx((0.8 * 0.07 / 6, 100 * 800 / 4600))


def test_observed_demand_in_the_second_resource_does_not_wait_for_a_boundary():
    world = World(several({"cpu": 2, "memory": GIB}, BIG)).run(100)
    world.live = {"memory": {"observed": 450.0 * GIB}}
    assert world.run().history("big") == [(0, 1), (100, 5)]


@pytest.mark.parametrize(
    ("fault", "condition", "words"),
    [
        ({"forecast": Series(T0 - 900, 300, np.ones(1))}, "StaleForecast", "spec.resources[1].forecast ran out"),
        ({"doubt": Missing("DemandCollapsed", "it fell")}, "StaleForecast", "it fell"),
        ({"observed": Missing("NoSeries", "none")}, "ObservedDemandUnavailable", "spec.resources[1].observedDemand"),
    ],
)
def test_doubt_of_one_resource_stops_scale_downs_and_the_other_still_scales_up(fault, condition, words):
    body = several({"cpu": values(10, 10, 80, 10), "memory": GIB}, FAST | {"bootTime": "5m"})
    world = World(body, fast=Machines(5, boot=300))
    world.live = {"memory": fault}
    assert world.run(900).history("fast") == [(300, 8)]
    assert words in world.conditions()[condition]["message"]


def test_demand_that_is_not_known_is_not_reported_as_none():
    cpu, memory = World(several({"cpu": 10, "memory": ENDED}, FAST)).run().status()["resources"]
    assert (cpu["requiredCapacity"], memory) == (10, {"name": "memory", "readyCapacity": 10 * GIB})


def test_one_stale_forecast_switches_everything_on_if_that_is_asked_for():
    body = several({"cpu": 10, "memory": ENDED}, FAST, onStaleForecast="MaxReplicas")
    assert World(body).run().desired == {"fast": 10}


def test_the_end_of_one_forecast_does_not_hide_what_must_be_ordered_for_another():
    body = several({"cpu": values(10, 10, 80), "memory": values(GIB)}, FAST | {"bootTime": "10m"})
    assert World(body, fast=Machines(1, boot=600)).run().desired == {"fast": 8}


@pytest.mark.parametrize("cpu", [ENDED, 2], ids=["no forecast", "one forecast"])
def test_a_hold_replaces_a_loss_once_and_in_every_resource(cpu):
    big = Target("capi", desired=2, uid="big")
    body = several({"cpu": cpu, "memory": ENDED}, FAST | {"maxReplicas": 30}, BIG | {"maxReplicas": 2})
    world = World(body, fast=Machines(1), big=big).run(300)
    big.lose(1, runs=False)
    assert world.run(1200).desired == {"fast": 11, "big": 2}


def test_a_failed_pool_stays_on_order_for_a_resource_that_no_other_has():
    world = World(several({"cpu": 20, "gpu": 2}, FAST, GPU), gpu=Machines(boot=inf)).run(1200)
    assert world.desired == {"fast": 2, "gpu": 2}


def test_a_segment_keeps_its_level_in_every_resource_through_a_restart():
    forecasts = {"cpu": values(*[2] * 6), "memory": values(*[GIB * each for each in (400, 100, 100, 900, 900, 900)])}
    world = World(several(forecasts, BIG, aggregation={"by": "Mean", "method": "Static", "degree": 3})).run(300)
    before = world.memory.segments, world.ledger.loads, world.ledger.levels
    world.restart()
    assert (world.memory.segments, world.ledger.loads, world.ledger.levels) == before
    assert world.run(600).history("big") == [(0, 2), (900, 9)]


def test_any_one_zone_may_be_lost():
    world = World(zones(60, 100, pool("a"), pool("b", watts=110), pool("c", watts=120))).run()
    status = world.status()
    assert world.desired == {"a": 3, "b": 3, "c": 3}
    assert [(each["lostZone"], each["readyCapacity"]) for each in status["zoneCover"]] == [(zone, 60) for zone in "abc"]
    assert status["binding"][0]["lostZone"] == "a"


def test_cover_is_not_given_up_before_its_replacement_is_ready():
    body = zones(40, 100, pool("a", maxReplicas=4, minReplicas=4), pool("b", watts=900), pool("c"))
    world = World(body, a=Machines(4), b=Machines(4), c=Machines(boot=100)).run(200)
    assert world.writes == [(0, "c", 4), (100, "b", 0)]


def test_cover_that_cannot_be_met_keeps_what_there_is_of_it_and_freezes_nothing_else():
    world = World(zones(50, 100, pool("a"), pool("b", maxReplicas=2)), a=Machines(10), b=Machines(2)).run(600)
    assert world.writes == [(0, "a", 5)]
    assert (world.reason("Shortfall"), world.reason("Ready")) == ("ZoneLossNotCovered", "Enforcing")
    assert "outside zone a" in world.conditions()["Shortfall"]["message"]
    assert "notSaved" not in world.status()["ledger"]


def test_metrics_by_resource_stand_beside_those_of_the_first():
    pools = (FAST | {"zone": "x"}, BIG | {"zone": "y", "maxReplicas": 1})
    world = World(several({"cpu": 20, "memory": 250 * GIB}, *pools, zoneLossCoverPercent=50))
    world.live = {"memory": {"observed": 5.0}}
    gauges = Gauges()
    gauges.of_review(world.run().look(), world.memory, {}, None)
    gauges.of_status(world.status())
    labels = {family.name: family.labels for family in GAUGES}
    assert all(len(given) == len(labels[name]) for name, samples in gauges.items() for given, _ in samples)
    assert gauges["powerplan_demand"] == [((), 20)]
    assert gauges["powerplan_observed_demand"] == []
    assert gauges["powerplan_resource_observed_demand"] == [(("memory",), 5)]
    assert gauges["powerplan_resource_shortfall"] == [(("cpu",), 0), (("memory",), 50 * GIB)]
    assert dict(gauges["powerplan_zone_cover_shortfall"])["cpu", "x"] == 8
    assert gauges["powerplan_binding_resource"] == [(("cpu", "x"), 1)]
