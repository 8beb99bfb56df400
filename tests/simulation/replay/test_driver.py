import numpy as np
import pytest

from benchmarks.replay_traces import noisy_cluster, synthetic
from powerplan.simulation.replay import compare
from powerplan.simulation.replay.driver import drive
from powerplan.text.times import HOUR, format_time, parse_time
from tests.simulation.replay.scenarios import scenario
from tests.specs import T0, pool, values

WEAR = {"switchOn": {}, "switchOff": {}}
NOISY = 300 * synthetic(noisy_cluster, days=2)


def ordered(staged, forecaster="builtin"):
    return drive(staged, forecaster=forecaster, advance=lambda: None)[0]


@pytest.mark.parametrize(("cut", "fields"), [(1, {}), (40, {"observedDemand": {"query": "now"}}), (400, {})])
def test_changing_the_future_changes_no_earlier_decision(cut, fields):
    fleet = pool("a", maxReplicas=100, bootTime="10m", **WEAR)
    demand = NOISY[: cut + 10]
    changed = np.concatenate([demand[:cut], 2 * demand[cut:]])
    first, second = (ordered(scenario(each, fleet, **fields)) for each in (demand, changed))
    assert first[:, : cut + 1].tolist() == second[:, : cut + 1].tolist()
    assert first[0, cut + 1] < second[0, cut + 1]


def test_the_perfect_forecaster_orders_a_boot_time_ahead():
    staged = scenario([10] * 5 + [50, 50, 10], pool("a", bootTime="10m"))
    assert ordered(staged, "perfect").tolist() == [[1, 1, 1, 5, 5, 5, 5, 1]]


def test_a_surprise_is_short_until_replicas_have_booted():
    run = compare(scenario([10] * 40 + [50] * 10, pool("a", bootTime="10m"), warmup=38)).runs["powerplan"]
    assert run.replicas[0, :3].tolist() == [1, 1, 1]
    assert np.flatnonzero(run.short).tolist() == [2, 3, 4]


@pytest.mark.parametrize(
    ("boot", "expected"),
    [("0s", [[4] * 8 + [0] * 2, [0] * 8 + [4] * 2]), ("7m", [[4] * 8 + [0] * 2, [0] * 6 + [4] * 4])],
)
def test_a_replacement_is_ready_before_the_old_pool_goes(boot, expected):
    derated = values(*[1] * 8, 0.1, 0.1)
    pools = pool("old", capacityFactor=derated), pool("new", watts=150, bootTime=boot)
    staged = scenario([40] * 10, *pools)
    replicas = ordered(staged, "perfect")
    assert replicas.tolist() == expected
    assert not staged.score(replicas).short.any()


def test_a_plan_is_enforced_whatever_its_mode_with_its_headroom_and_step_limits():
    staged = scenario([20] * 5, pool("a", maxScaleDown=3), mode="Recommend", headroomPercent=50)
    assert ordered(staged, "perfect").tolist() == [[7, 4, 3, 3, 3]]


def test_the_plans_quantile_applies():
    def total(quantile):
        forecast = {"prometheus": {"query": "demand", "quantile": quantile}}
        return ordered(scenario(NOISY[:120], pool("a", maxReplicas=100), forecast=forecast))[:, 40:].sum()

    assert total(0.5) < 0.9 * total(0.99)


def test_the_margin_counts_on_no_order_that_would_come_too_late():
    # Each spike lasts two slots, so the next slot's forecast leaps when it is too late to order for it.
    noise = np.random.default_rng(0).exponential(40, 4 * 288 + 1)
    staged = scenario(np.maximum(noise[1:], noise[:-1]), pool("a", maxReplicas=99, bootTime="10m", **WEAR), warmup=288)
    assert staged.score(ordered(staged)).short_percent <= 1.5


def test_nothing_is_scaled_down_while_the_forecaster_doubts_a_collapse():
    staged = scenario([*NOISY[:400], *[0] * 12], pool("a", maxReplicas=100))
    replicas = ordered(staged)[0]
    assert replicas[402:].min() == replicas[402] > 20


def test_a_holiday_is_forecast_as_a_day_off():
    # From Monday 13 April to the morning of Friday 1 May, in slots of three hours.
    day, part = np.divmod(np.arange(18 * 8 + 4), 8)
    demand = np.where((day % 7 < 5) & (day < 18) & (part >= 3) & (part < 6), 85, 5)
    timing = {"start": parse_time("2026-04-13T00:00:00Z"), "step": 3 * HOUR, "slot": "3h", "horizon": "6h"}
    usual, off = (ordered(scenario(demand, **timing, **more)) for more in ({}, {"holidays": {"country": "DE"}}))
    assert usual[0, -1] >= 9 > 2 * off[0, -1]


def test_an_incident_that_is_not_learnt_leaves_no_margin_behind():
    demand = [15] * 30 + [85, 15] * 4 + [15] * 2
    window = {"name": "incident", "start": format_time(T0 + 30 * 300), "duration": "40m", "learn": False}
    learnt, unlearnt = (ordered(scenario(demand, **more)) for more in ({}, {"windows": [window]}))
    assert unlearnt[0, -1] == 2 < learnt[0, -1]


def test_the_plans_length_of_history_applies():
    forecast = {"prometheus": {"query": "demand", "history": "10m"}}
    assert ordered(scenario([80, 10, 10, 10], forecast=forecast)).tolist() == [[10, 10, 10, 2]]


def test_perfect_foresight_over_the_whole_trace_matches_hindsight():
    runs = compare(
        scenario(NOISY[:90], pool("a", maxReplicas=100, bootTime="10m", **WEAR), horizon="8h"), forecaster="perfect"
    ).runs
    assert runs["powerplan"].cost == pytest.approx(runs["hindsight"].cost, rel=2e-3)
    assert runs["powerplan"].short_percent == runs["hindsight"].short_percent == 0
