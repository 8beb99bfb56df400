import pickle
from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.replay_traces import DAY, hourly_batches, noisy_cluster, random_walk, surges, synthetic, white_noise
from powerplan.errors import InputError
from powerplan.forecast import ForecastSettings, fit, needs_refit, predict, predict_each, refit_if_due
from powerplan.text.times import parse_time

SETTINGS = ForecastSettings(slot_seconds=300, horizon_slots=96, lead_slots=2, quantile=0.99, time_zone="UTC")
MONDAY = parse_time("2026-01-05T00:00:00Z")


def forecast(history, *, start=MONDAY, **changes):
    chosen, history = replace(SETTINGS, **changes), np.asarray(history, dtype=float)
    end = start + len(history) * chosen.slot_seconds
    return predict(fit(history, end=end, settings=chosen), history, end=end)


def live(demand, first, **changes):
    """Each slot's forecast from `first` on, refitting as the operator does."""
    chosen, model = replace(SETTINGS, horizon_slots=8, **changes), None
    for slot in range(first, len(demand) - chosen.lead_slots):
        end = MONDAY + slot * chosen.slot_seconds
        model = refit_if_due(model, demand[:slot], end=end, settings=chosen)
        yield predict(model, demand[:slot], end=end)


def covered(demand, first, **changes):
    ahead = np.array([each.demand[2] for each in live(demand, first, **changes)])
    return ahead >= demand[first + 2 :]


def office_hours(days, *, start=MONDAY, zone="UTC", weekend=300):
    """300 from 08:00 to 18:00 by the local clock and 100 otherwise, with 1% of noise."""
    times = [datetime.fromtimestamp(start + 300 * slot, ZoneInfo(zone)) for slot in range(round(days * DAY))]
    levels = [(weekend if time.weekday() > 4 else 300) if 8 <= time.hour < 18 else 100 for time in times]
    return np.array(levels) * np.random.default_rng(0).normal(1, 0.01, len(times))


@pytest.mark.parametrize("history", [[], [np.nan] * 5, [-1, np.inf, np.nan]])
def test_a_history_with_no_usable_value_is_refused(history):
    with pytest.raises(InputError, match="no usable value"):
        forecast(history)


def test_one_sample_gets_a_wide_margin_and_says_so():
    made = forecast([np.nan, 100])
    assert made.demand.tolist() == [125] * 96
    assert made.expected.tolist() == [100] * 96
    assert "too short" in made.learning
    assert made.error is made.coverage is None


@pytest.mark.parametrize(("days", "words"), [(1, "daily"), (3, "weekly"), (9, None)])
def test_it_says_which_season_it_is_still_learning(days, words):
    learning = forecast(office_hours(days)).learning
    assert words in learning if words else learning is None


@pytest.mark.parametrize("level", [0, 40])
def test_a_constant_is_forecast_exactly(level):
    assert forecast([level] * 600).demand.tolist() == [level] * 96


def test_the_first_hours_are_covered():
    assert covered(synthetic(noisy_cluster, days=1)[:100], 1).mean() >= 0.95


@pytest.mark.parametrize("kind", [white_noise, random_walk, hourly_batches])
@pytest.mark.parametrize(("quantile", "least", "most"), [(0.99, 0.98, 0.999), (0.8, 0.76, 0.88)])
def test_about_the_quantile_of_slots_are_covered(kind, quantile, least, most):
    assert least <= covered(synthetic(kind, days=7), 3 * DAY, quantile=quantile).mean() <= most


def test_a_daily_rise_is_foreseen_hours_ahead():
    expected = forecast(office_hours(4 + 4 / 24)).expected
    assert expected == pytest.approx([100] * 48 + [300] * 48, rel=0.06)


@pytest.mark.parametrize(("start", "hours_to_eight"), [("2026-03-23T23:00:00Z", 127), ("2026-10-19T22:00:00Z", 129)])
def test_a_peak_at_eight_stays_at_eight_when_the_clocks_change(start, hours_to_eight):
    start = parse_time(start)
    history = office_hours((hours_to_eight - 7) / 24, start=start, zone="Europe/Berlin")
    expected = forecast(history, start=start, time_zone="Europe/Berlin").expected
    assert np.argmax(expected > 200) == 7 * 12


@pytest.mark.parametrize(("day", "level"), [(19, 100), (21, 300)])
def test_a_quiet_saturday_and_a_busy_monday_are_foreseen(day, level):
    history = office_hours(day + 7 / 24, weekend=100)[-15 * DAY :]
    expected = forecast(history, start=MONDAY + (day - 15) * 86400 + 7 * 3600).expected
    assert expected[12:36] == pytest.approx([level] * 24, rel=0.15)


@pytest.mark.parametrize("period", [12, 7, 31])
def test_a_cycle_shorter_than_a_day_is_foreseen_within_the_first_day(period):
    slots = np.arange(250 + 96)
    demand = (100 + 100 * (slots % period < 2)) * np.random.default_rng(0).normal(1, 0.02, len(slots))
    assert forecast(demand[:250]).expected == pytest.approx(demand[250:], rel=0.15)


@pytest.mark.parametrize("before", [0, 100])
def test_demand_that_stirs_for_the_first_time_is_followed_before_any_refit(before):
    demand = np.concatenate([np.full(4 * DAY, before), 500 * synthetic(white_noise, days=1)[:100]])
    assert covered(demand, 4 * DAY)[6:].mean() >= 0.95


@pytest.mark.parametrize("factor", [0.2, 5])
def test_a_shift_in_level_is_followed(factor):
    demand = synthetic(noisy_cluster, days=6)
    demand[5 * DAY :] *= factor
    ahead, actual = np.array([each.demand[2] for each in live(demand, 5 * DAY)])[12:], demand[5 * DAY + 14 :]
    assert (ahead >= actual).mean() >= 0.95
    assert ahead[-DAY // 2 :].mean() < 2.5 * actual[-DAY // 2 :].mean()


def test_a_new_level_is_followed_at_once_though_steady_history_had_a_larger_spike():
    demand = 100 * np.random.default_rng(0).normal(1, 0.02, 6 * DAY)[: 5 * DAY + 100]
    demand[2 * DAY : 2 * DAY + 2] *= 5
    demand[5 * DAY + 20 :] *= 1.6
    assert covered(demand, 5 * DAY)[20 + 3 :].mean() >= 0.95


def test_spikes_that_come_in_bouts_are_held_for_through_a_bout_and_not_between():
    random = np.random.default_rng(0)
    slots = np.arange(8 * DAY)
    bouts = slots % 410 < 120
    demand = (10 + 90 * bouts * (random.random(len(slots)) < 0.2)) * random.normal(1, 0.02, len(slots))
    ahead = np.array([each.demand[2] for each in live(demand, 4 * DAY)])
    phase = slots[4 * DAY + 2 :] % 410
    assert (ahead >= demand[4 * DAY + 2 :])[(phase > 30) & (phase < 120)].mean() > 0.95
    assert np.median(ahead[phase > 250]) < 20


def test_a_hole_over_yesterdays_peak_is_not_low_demand():
    history = office_hours(3 + 7 / 24)
    history[2 * DAY + 90 : 2 * DAY + 220] = np.nan
    assert forecast(history).demand[12:].min() > 290


@pytest.mark.parametrize("fault", [np.nan, -1, np.inf])
@pytest.mark.parametrize("refit", [False, True])
def test_a_hole_at_the_end_is_forecast_across(fault, refit):
    known = office_hours(4 + 7 / 24)
    history, end = np.append(known, [fault] * 24), MONDAY + 300 * (len(known) + 24)
    model = fit(history, end=end, settings=SETTINGS) if refit else fit(known, end=end - 7200, settings=SETTINGS)
    assert predict(model, history, end=end).expected == pytest.approx([300] * 96, rel=0.06)


@pytest.mark.parametrize("unit", [1e-9, 1e15])
def test_the_unit_makes_no_difference(unit):
    history = synthetic(noisy_cluster, days=3)
    assert forecast(history * unit).demand / unit == pytest.approx(forecast(history).demand, rel=1e-6)


def test_a_restart_gives_nearly_the_same_forecast():
    history, chosen = synthetic(noisy_cluster, days=12), replace(SETTINGS, break_even_seconds=1134)
    older = fit(history[:-190], end=MONDAY + 300 * (len(history) - 190), settings=chosen)
    running = predict(pickle.loads(pickle.dumps(older)), history, end=MONDAY + 300 * len(history))
    restarted = forecast(history, break_even_seconds=1134)
    assert running.demand[:12] == pytest.approx(restarted.demand[:12], rel=0.03)
    assert running.demand == pytest.approx(restarted.demand, rel=0.1)


@pytest.mark.parametrize(
    ("known", "keep", "horizon"), [(10, 50, 96), (200, 9999, 96), (300, 300, 96), (1500, 1500, 400)]
)
def test_forecasts_made_together_are_those_made_one_by_one(known, keep, horizon):
    demand, chosen = synthetic(surges, days=6), replace(SETTINGS, horizon_slots=horizon, break_even_seconds=1134)
    demand[known + 20 :] *= 3
    model = fit(demand[:known], end=MONDAY, settings=chosen)
    together = list(predict_each(model, demand[:known], demand[known:], keep=keep))
    due = [needs_refit(model, end=MONDAY + 300 * age) for age in (len(together) - 1, len(together))]
    assert due == [False, True]
    for age, made in enumerate(together):
        alone = predict(model, demand[: known + age][-keep:], end=MONDAY + 300 * age)
        assert [*made.demand, *made.expected] == pytest.approx([*alone.demand, *alone.expected], rel=1e-9)
        assert made.error == pytest.approx(alone.error)


def test_whole_replicas_stand_in_for_a_little_of_the_margin():
    history = 100 * synthetic(white_noise, days=3)
    plain, fine, coarse = (forecast(history, replica_capacity=size) for size in (0, 1, 1000))
    assert fine.demand.tolist() == plain.demand.tolist()
    kept = (coarse.demand - coarse.expected) / (plain.demand - plain.expected)
    assert 0.88 <= kept[:3].min() <= kept[:3].max() < 0.99
    assert kept[-1] == pytest.approx(0.88)


def test_a_few_surges_do_not_buy_a_vast_margin():
    history = 100 * np.random.default_rng(0).normal(1, 0.02, 4 * DAY)
    for start in (330, 470, 690, 840, 1000):
        history[start : start + 20] *= 3
    assert forecast(history).demand[2] < 120


def test_refits_grow_rarer_as_history_grows():
    def slots_until_due(count):
        model = fit(synthetic(white_noise, days=15)[:count], end=MONDAY, settings=SETTINGS)
        return next(slot for slot in range(1000) if needs_refit(model, end=MONDAY + 300 * slot))

    assert [slots_until_due(count) for count in (3, DAY, 15 * DAY)] == [1, 36, 192]


@pytest.mark.parametrize("slots_later", [-300, 500])
def test_a_model_from_another_time_is_not_trusted(slots_later):
    demand = synthetic(noisy_cluster, days=5)
    model, history = fit(demand[:900], end=MONDAY + 300 * 900, settings=SETTINGS), demand[: 900 + slots_later]
    assert predict(model, history, end=MONDAY + 300 * len(history)).demand.tolist() == forecast(history).demand.tolist()


def test_error_and_coverage_tell_of_the_last_day():
    demand = 100 * np.random.default_rng(0).normal(1, 0.05, 5 * DAY)
    calm = forecast(demand)
    assert calm.error == pytest.approx(0.05 * (2 / np.pi) ** 0.5, rel=0.15)
    assert calm.coverage > 0.97
    demand[-DAY:] = 100 + 5 * (demand[-DAY:] - 100)
    rough = forecast(demand)
    assert rough.error > 4 * calm.error
    assert rough.coverage < 0.95


@settings(max_examples=150)
@given(
    seed=st.integers(0, 2**32),
    count=st.sampled_from([2, 25, 26, 27, 30, 40, 60, 130, 400, 900]),
    slot=st.sampled_from([1, 7.5, 60, 300, 420, 3600, 25200, 86400]),
    lead=st.sampled_from([0, 1, 2, 20, 300]),
    beyond=st.sampled_from([1, 5, 400]),
    quantile=st.sampled_from([0.5, 0.99, 0.999999]),
    break_even=st.sampled_from([0, 1134, np.inf]),
    zeros=st.sampled_from([0, 0.5, 0.99]),
    holes=st.sampled_from([0, 0.1, 0.8]),
    wildness=st.sampled_from([0, 1e-14, 0.1, 8]),
)
def test_any_history_gives_a_sane_forecast(
    seed, count, slot, lead, beyond, quantile, break_even, zeros, holes, wildness
):
    random, later = np.random.default_rng(seed), max(count // 10, 1)
    demand = random.lognormal(0, wildness, count + later) * (random.random(count + later) >= zeros)
    demand[1:][random.random(count + later - 1) < holes] = np.nan
    chosen = ForecastSettings(slot, lead + beyond, lead, quantile, "Australia/Lord_Howe", break_even)
    with np.errstate(all="raise", under="ignore"):
        model = fit(demand[:count], end=MONDAY, settings=chosen)
        made = predict(model, demand, end=MONDAY + later * slot)
        assert made.error is None or 0 <= made.error < np.inf
    assert made.demand.shape == made.expected.shape == (lead + beyond,)
    assert (made.expected >= 0).all()
    assert (made.demand >= made.expected * (1 - 1e-9)).all()
    assert (made.demand <= 2 * np.nanmax(demand)).all()
    assert made.coverage is None or 0 <= made.coverage <= 1
