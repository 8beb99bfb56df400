"""Demand that is counted, as pods are."""

import numpy as np
import pytest

from benchmarks.repeating_load import LOADS, follow
from benchmarks.replay_traces import DAY
from tests.forecast.test_forecast import forecast, office_hours

FAST = {"exact": True, "slot_seconds": 2, "lead_slots": 8, "horizon_slots": 60}
PERIOD = [8.0] * 20 + [40.0] * 20 + [8.0] * 20


def test_one_sample_is_a_forecast_with_no_margin():
    assert set(forecast([96], exact=True).demand) == {96}


@pytest.mark.parametrize("level", [0, 1, 32])
def test_a_fall_is_followed_within_three_slots_while_history_is_short(level):
    made = forecast([64] * 50 + [192] * 20 + [level] * 3, **FAST)
    assert (set(made.demand), made.doubt) == ({level}, None)


@pytest.mark.parametrize("share", [0, 0.01])
def test_a_collapse_is_believed(share):
    history = office_hours(3.5)
    history[-12:] *= share
    assert forecast(history).doubt
    made = forecast(history, exact=True)
    assert made.doubt is None
    assert made.expected[:3].max() < 60


def test_a_rise_is_no_new_unit_by_which_to_scale_the_past():
    history = office_hours(4.25)
    history[-30:] = 1000
    assert forecast(history).demand.max() > 2500
    assert forecast(history, exact=True).demand.max() <= 2000


@pytest.mark.parametrize("before", [[], [0.0] * 45, [70.0] * 200])
def test_the_third_period_is_foreseen_whatever_came_before_the_first(before):
    assert forecast(before + PERIOD * 2, **FAST).demand.tolist() == PERIOD


def test_holes_neither_hide_a_period_nor_shift_it():
    history = np.array(PERIOD * 3 + [np.nan] * 5)
    history[[25, 130, 131]] = np.nan
    assert forecast(history, **FAST).demand.tolist() == PERIOD[5:] + PERIOD[:5]


def test_a_load_that_has_stopped_repeating_is_not_ordered_for_again():
    assert set(forecast(PERIOD * 4 + [8.0] * 60, **FAST).demand) == {8}


def test_a_little_more_under_a_load_that_repeats_lifts_it():
    assert forecast(PERIOD * 3 + [10.0] * 5, **FAST).demand.max() == 42


@pytest.mark.parametrize("seed", range(5))
def test_noise_and_drift_have_no_period(seed):
    steps = np.random.default_rng(seed).normal(size=250)
    for history in (100 + steps, 100 + steps.cumsum()):
        assert all(np.ptp(forecast(history[:end], **FAST).demand) == 0 for end in range(30, 250, 10))


def test_a_day_of_history_brings_a_learnt_margin():
    history = np.random.default_rng(0).normal(100, 5, DAY + 1)
    assert forecast(history, exact=True).demand[2] > 108


@pytest.mark.parametrize("job", [[64] * 30, [64] * 30 + [2]])
def test_nothing_is_kept_on_for_a_job_that_ran_once(job):
    assert not forecast(job + [0] * (2 * DAY), exact=True).demand[:12].any()


def test_a_nightly_job_is_foreseen_and_nothing_is_kept_on_before_it():
    night = [0] * 48 + [960] * 24 + [0] * (DAY - 72)
    demand = forecast(night * 4, exact=True).demand
    assert not demand[:30].any()
    assert 959.9 < demand[48:72].min() <= demand.max() == 960


def test_a_steady_level_gets_no_margin_for_a_step_long_ago():
    assert set(forecast([96] * 100 + [320] * 30 + [96] * (2 * DAY), exact=True).demand[:12]) == {96}


@pytest.mark.parametrize("load", LOADS)
def test_from_the_third_period_few_pods_wait_and_few_nodes_idle(load):
    result = follow(load, period=180, slot=5, boot=20, periods=5, seed=0)
    assert result.waiting < 0.2
    assert result.node_hours < 1.1
