import numpy as np
import pytest

from benchmarks.replay_traces import noisy_cluster, synthetic
from powerplan.simulation.replay.foresight import hindsight, peak
from powerplan.simulation.replay.reactive import expanders, react, tune
from tests.simulation.replay.scenarios import scenario
from tests.specs import pool, values


def reacted(staged, headroom=0.0, delay=0):
    return react(staged, headroom=headroom, delay_steps=delay, expander=expanders(staged)[0]).tolist()


def test_a_schedule_is_scored_after_the_warm_up_with_booting_replicas_idle():
    fleet = pool("a", bootTime="5m", watts=1200, idleWatts=600, switchOn={"wear": 1, "energyWh": 0})
    run = scenario([0, 10, 30, 30], fleet, warmup=1, energyPrice={"value": 2}).score(np.array([[9, 1, 3, 3]]))
    assert run.supply.tolist() == [[10, 10, 30]]
    assert run.short.tolist() == [False, True, False]
    assert run.bill.kwh.tolist() == [pytest.approx([0.1, 0.2, 0.3])]
    assert (run.bill.switches, run.cost) == (2, pytest.approx(2 + 1.2))


def test_reactive_orders_a_slot_late_and_removes_after_its_delay():
    assert reacted(scenario([10, 40, 10, 10, 10, 10]), headroom=0.5, delay=2) == [[10, 2, 6, 6, 6, 2]]


def test_reactive_acts_and_boots_at_the_traces_own_step():
    staged = scenario([10] * 6 + [40] * 4, pool("a", bootTime="2m"), step=60, warmup=1)
    assert reacted(staged) == [[10, 1, 1, 1, 1, 1, 1, 4, 4, 4]]
    run = staged.score_steps(np.array(reacted(staged)))
    assert (run.replicas.tolist(), run.short.tolist()) == ([[4]], [True])
    assert (run.unserved_percent, run.worst_shortfall_percent) == pytest.approx((100 * 3 * 30 / 170, 75))


def test_a_longer_slot_does_not_slow_reactive_down():
    demand = 300 * synthetic(noisy_cluster, days=1)
    short, long = (scenario(demand, pool("a", maxReplicas=100, bootTime="10m"), slot=slot) for slot in ("5m", "30m"))
    runs = [each.score_steps(np.array(reacted(each, 0.1, 3))) for each in (short, long)]
    assert runs[0].unserved_percent == runs[1].unserved_percent > 0
    assert runs[0].cost == pytest.approx(runs[1].cost)


def test_a_policy_that_acts_once_a_slot_is_scored_at_each_step_too():
    staged = scenario([10] * 7 + [30] * 3, pool("a", bootTime="2m", watts=1200, idleWatts=0), step=60)
    run = staged.score(np.array([[1, 3]]))
    assert not run.short.any()
    assert run.bill.kwh.sum() == pytest.approx(1.2 * (7 + 3 * 3) / 60)


def test_reactives_step_limits_are_per_slot_however_often_it_acts():
    staged = scenario([0] * 10, pool("a", maxScaleDown=4), step=60)
    assert reacted(staged) == [[10, 6, 6, 6, 6, 2, 2, 2, 2, 2]]


def test_reactive_fills_the_cheapest_pool_first_and_counts_on_minimums():
    staged = scenario([50, 150, 0], pool("dear", watts=200, minReplicas=1), pool("cheap"))
    assert reacted(staged) == [[10, 1, 5], [10, 4, 10]]


def test_reactive_keeps_to_step_limits():
    assert reacted(scenario([0, 0, 90, 90, 90], pool("a", maxScaleUp=2, maxScaleDown=4))) == [[10, 6, 2, 4, 6]]


@pytest.mark.parametrize("allowed", [0, 3, 20])
def test_no_setting_on_a_plain_grid_beats_the_tuned_one(allowed):
    fleet = pool("a", maxReplicas=100, bootTime="10m", switchOn={}, switchOff={})
    staged = scenario(300 * synthetic(noisy_cluster, days=1), fleet, warmup=24)
    tuned = tune(staged, short_slots=allowed)
    grid = [staged.score(np.array(reacted(staged, h / 100, d))) for h in range(0, 80, 2) for d in (0, 2, 6, 12, 48)]
    assert tuned.run.short.sum() <= allowed
    assert tuned.run.cost <= min(run.cost for run in grid if run.short.sum() <= allowed)
    assert reacted(staged, tuned.headroom, round(tuned.delay_seconds / 300))[0][24:] == tuned.run.replicas[0].tolist()


def test_reactive_gets_as_near_as_it_can_to_a_share_that_it_cannot_reach():
    assert tune(scenario([0, 0, 50, 50, 0, 50]), short_slots=0).run.short.tolist() == [0, 0, 1, 0, 0, 0]


def test_peak_is_the_cheapest_fixed_mix_after_the_warm_up():
    pools = pool("big", capacity=30, watts=200, maxScaleDown=1, bootTime="5m"), pool("small", switchOff={"wear": 50})
    assert peak(scenario([300, 20, 70, 10], *pools, warmup=1)).tolist() == [[2] * 4, [1] * 4]


def test_peak_allows_for_derating():
    assert peak(scenario([40, 30], pool("a", capacityFactor=values(1, 0.5)))).tolist() == [[6, 6]]


def test_hindsight_holds_through_a_short_lull_only():
    demand = [20, 10, 20] + [10] * 6 + [20]
    replicas, gap = hindsight(scenario(demand, pool("a", watts=270, switchOn={}, switchOff={})))
    assert replicas.tolist() == [[2, 2, 2, 1, 1, 1, 1, 1, 1, 2]]
    assert gap < 1e-9
