import math

import numpy as np
import pytest

from powerplan.control.review.steps import conclude, prepare
from powerplan.control.state.inputs import Missing
from powerplan.planning.planner import make_quick_plan
from powerplan.series.timeline import Series
from tests.control.world import Machines, World
from tests.specs import T0, pool, spec, values

CHEAP, DEAR = pool("cheap"), pool("dear", watts=300)


def test_replicas_follow_demand_slot_by_slot():
    world = World(spec(values(25, 61, 0, 10))).run(900)
    assert world.history("a") == [(0, 3), (300, 7), (600, 0), (900, 1)]


def test_headroom_that_lands_on_a_whole_replica_needs_no_extra_one():
    assert World(spec(100, pool("a", maxReplicas=20), headroomPercent=10)).run().desired == {"a": 11}


def test_replicas_are_ordered_a_boot_ahead():
    world = World(spec(values(10, 10, 10, 50, 10), pool("a", bootTime="7m")), a=Machines(1, boot=420)).run(1200)
    assert world.history("a") == [(300, 5), (1200, 1)]


def test_scale_down_waits_for_replacement_nodes_and_not_for_the_next_slot():
    world = World(spec(40, CHEAP, DEAR), cheap=Machines(boot=100), dear=Machines(4)).run(50)
    assert world.desired == {"cheap": 4, "dear": 4}
    assert world.reason("ScaleDownDeferred") == "WaitingForReplacement"
    assert world.run(200).history("dear") == [(100, 0)]
    assert world.status()["pools"][0]["observedBootTime"] == "1m40s"


def test_a_pool_with_booting_replicas_is_assumed_to_lose_ready_ones():
    machines = Machines(4, boot=600, kills_ready_first=True)
    world = World(spec(values(80, 40, 40, 40)), a=machines).run(599)
    assert machines.ready == 4
    assert world.run(1).history("a") == [(0, 8), (600, 4)]


def test_step_limits_hold_however_many_reviews_fall_in_a_slot():
    limited = pool("a", maxScaleUp=2)
    world = World(spec(50, limited)).run(10)
    world.edit(spec(60, limited))
    world.run(10).restart()
    assert world.run(580).history("a") == [(0, 2), (300, 4), (600, 6)]


def test_a_write_whose_record_was_lost_still_counts_against_the_step_limit():
    world = World(spec(0, pool("a", maxScaleUp=2))).run(10)
    saved = world.status()
    world.edit(spec(60, pool("a", maxScaleUp=2)))
    world.run(10).restart(saved)
    assert world.run(10).history("a") == [(10, 2)]


def test_a_ramp_starts_early_enough_for_the_peak():
    world = World(spec(values(0, 0, 0, 60), pool("a", maxScaleUp=2))).run(900)
    assert world.history("a") == [(300, 2), (600, 4), (900, 6)]


def test_counts_above_the_maximum_come_down_only_as_demand_allows():
    world = World(spec(values(70, 70, 20, 20), pool("a", maxReplicas=5)), a=Machines(9)).run(300)
    assert world.reason("ScaleDownDeferred") == "AboveMaxReplicas"
    assert world.run(300).history("a") == [(0, 7), (600, 2)]


def test_counts_below_the_minimum_rise_at_the_step_limit():
    world = World(spec(0, pool("a", minReplicas=3, maxScaleUp=2))).run(600)
    assert world.history("a") == [(0, 2), (300, 3)]


def test_demand_above_the_fleet_runs_everything_and_says_by_how_much():
    world = World(spec(130)).run()
    assert world.desired == {"a": 10}
    assert "by 30 of 130" in world.conditions()["Shortfall"]["message"]


@pytest.mark.parametrize(
    ("expected", "headroom", "words"), [(35, 0, None), (45, 0, "by 5 of 45"), (35, 20, "by 2 of 42")]
)
def test_a_learnt_margin_that_is_too_late_to_order_is_no_shortfall(expected, headroom, words):
    world = World(spec(0, pool("a", bootTime="10m"), headroomPercent=headroom), a=Machines(4, boot=600))
    world.live = {
        "forecast": Series(T0, 300, np.full(12, 50.0)),
        "expected": Series(T0, 300, np.full(12, 1.0 * expected)),
    }
    message = world.run().conditions().get("Shortfall", {}).get("message")
    assert world.desired == {"a": 6 if headroom else 5}
    assert words in message if words else message is None


def test_a_learnt_margin_keeps_the_replicas_that_it_rests_on_above_a_lowered_maximum():
    world = World(spec(0, pool("a", bootTime="10m", maxReplicas=2)), a=Machines(6))
    world.live = {"forecast": Series(T0, 300, np.full(12, 50.0)), "expected": Series(T0, 300, np.full(12, 20.0))}
    assert world.run().desired == {"a": 5}


@pytest.mark.parametrize(("policy", "expected"), [("Hold", 3), ("MaxReplicas", 10)])
def test_a_forecast_that_runs_out_is_not_zero_demand(policy, expected):
    world = World(spec(values(30), onStaleForecast=policy)).run(900)
    assert world.desired == {"a": expected}
    assert world.reason("StaleForecast") == "RunOut"
    assert "projectedCost" not in world.status()


def test_a_forecast_that_has_not_begun_holds_until_the_instant_that_it_does():
    world = World(spec(values(10, 10, start=T0 + 400)), a=Machines(6)).run(399)
    assert world.reason("StaleForecast") == "NotBegun"
    assert world.run(1).history("a") == [(400, 1)]


def test_max_replicas_never_lowers_a_count():
    world = World(spec(values(1, start=T0 - 900), onStaleForecast="MaxReplicas"), a=Machines(12)).run(300)
    assert world.writes == []


def test_observed_demand_scales_up_between_reviews_even_with_a_boot_time():
    world = World(spec(20, pool("a", bootTime="10m")), a=Machines(2, boot=600)).run(100)
    world.live = {"observed": 55.0}
    assert world.run().history("a") == [(100, 6)]


def test_observed_demand_scales_up_but_not_down_under_hold():
    world = World(spec(values(1, start=T0 - 900)), a=Machines(4))
    for observed, expected in ((10.0, 4), (65.0, 7), (5.0, 7)):
        world.live = {"observed": observed}
        assert world.run(100).desired == {"a": expected}


def test_a_rise_in_observed_demand_stops_a_scale_down_that_was_waiting():
    world = World(spec(40, CHEAP, DEAR), cheap=Machines(boot=100), dear=Machines(4)).run(99)
    world.now, world.live = T0 + 100, {"observed": 70.0}
    world.run()
    assert sum(machines.ready for machines in world.pools.values()) == 7


@pytest.mark.parametrize("fault", ["observed", "doubt"])
def test_a_failed_query_allows_scale_ups_alone(fault):
    world = World(spec(values(10, 80)), a=Machines(5))
    world.live = {fault: Missing("NoSeries", "no series")}
    assert world.run(300).history("a") == [(300, 8)]
    assert world.conditions()["Ready"]["status"] == "False"


def test_a_forecast_in_doubt_switches_everything_on_only_once_it_has_run_out():
    world = World(spec(0, onStaleForecast="MaxReplicas"), a=Machines(5))
    last = Series(T0, 300, np.array([10.0, 60.0]))
    world.live = {"forecast": last, "expected": last, "doubt": Missing("Unreachable", "it answered 503")}
    assert "none is scaled down" in world.run().conditions()["StaleForecast"]["message"]
    assert world.run(600).history("a") == [(300, 6), (600, 10)]


def test_a_missing_price_does_not_stop_scaling():
    world = World(spec(values(10, 80), energyPrice=values(0.2, start=T0 - 9000))).run(300)
    assert world.desired == {"a": 8}
    assert (world.reason("StaleSeries"), world.reason("Ready")) == ("RunOut", "Enforcing")


def test_capacity_factor_moves_demand_ahead_of_maintenance():
    derated = pool("cheap", capacityFactor=values(1, 0, 1))
    world = World(spec(values(30, 30, 30), derated, DEAR), cheap=Machines(3)).run(600)
    assert world.history("dear") == [(300, 3), (600, 0)]


@pytest.mark.parametrize("mode", ["Recommend", "Paused"])
def test_only_enforce_writes(mode):
    world = World(spec(50, mode=mode), a=Machines(2)).run(900)
    assert world.writes == []
    assert world.status()["pools"][0]["desiredReplicas"] == {"Recommend": 5, "Paused": 2}[mode]


@pytest.mark.parametrize(
    ("mode", "override", "expected"),
    [
        ("Enforce", "MaxReplicas", 10),
        ("Paused", "MaxReplicas", 10),
        ("Recommend", "MaxReplicas", 5),
        ("Enforce", "Paused", 5),
        ("Enforce", "paused", 5),
    ],
)
def test_an_override_takes_effect_at_once(mode, override, expected):
    world = World(spec(10, pool("a", maxScaleUp=1), mode=mode), a=Machines(5))
    world.annotate(override)
    assert world.run().desired == {"a": expected}
    assert world.conditions()["Ready"]["status"] == "False"


def test_an_unreadable_pool_is_covered_by_the_others():
    world = World(spec(40, CHEAP, DEAR), cheap=Machines(4, hidden=True), dear=Machines(1)).run()
    assert world.desired == {"cheap": 4, "dear": 4}


def test_a_rollout_defers_the_scale_down_and_not_the_scale_up():
    machines = Machines(5, flags={"rolling_out": True})
    world = World(spec(values(10, 70, 10, 10)), a=machines).run(700)
    assert world.reason("ScaleDownDeferred") == "RollingOut"
    machines.flags = {}
    assert world.run().history("a") == [(300, 7), (700, 1)]


def test_a_plan_from_a_failed_solver_only_adds():
    world = World(spec(values(10, 70)), a=Machines(4))
    for expected in (4, 7):
        pending = prepare(world.look(), world.memory)
        world.memory = conclude(pending, make_quick_plan(pending.request), failure="The solver died")
        assert world.run().desired == {"a": expected}
        assert world.reason("SolverFailed") == "NoAnswer"
        world.now += 300


def test_a_restart_with_no_status_recovers_from_the_pools():
    world = World(spec(values(*[30] * 4, 60)), a=Machines(8))
    world.now += 1250
    world.restart({})
    assert world.run().desired == {"a": 6}


def test_a_short_horizon_is_called_out():
    paper = {"switchOn": {}, "switchOff": {}, "watts": 100}
    world = World(spec(10, pool("a", **paper), horizon="15m")).run()
    assert "break-even" in world.conditions()["ShortHorizon"]["message"]


def test_a_learnt_forecast_plans_with_its_margin_and_prices_without_it():
    world = World(spec(0, pool("a", idleWatts=0), horizon="5m"))
    world.live = {"forecast": Series(T0, 300, np.array([50.0])), "expected": Series(T0, 300, np.array([20.0]))}
    assert world.run().desired == {"a": 5}
    assert math.isclose(world.status()["projectedCost"]["kwh"], 0.2 / 12)
