"""Spikes, changes of unit, quiet days, outages, holidays and incidents. Day 0 is a Monday."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from benchmarks.replay_traces import DAY, noisy_cluster, plateaus, synthetic, white_noise
from powerplan.forecast import ForecastSettings, fit, predict, predict_each, refit_if_due
from powerplan.text.times import parse_time

SETTINGS = ForecastSettings(slot_seconds=300, horizon_slots=6, lead_slots=2, quantile=0.99, time_zone="UTC")
MONDAY = parse_time("2026-01-05T00:00:00Z")
HOUR, KEEP = 12, 15 * DAY
NOON = 12 * HOUR


def office(days, *, off=()):
    """100 on working days, reached in the hour from 07:30, and 20 at night and on days off."""
    day, slot = np.divmod(np.arange(days * DAY), DAY)
    busy = np.interp(slot / HOUR, [7.5, 8.5, 17.5, 18.5], [0, 1, 1, 0]) * (day % 7 < 5) * ~np.isin(day, off)
    return (20 + 80 * busy) * np.random.default_rng(0).normal(1, 0.02, len(day))


def times(demand, first, end, factor):
    return np.concatenate([demand[:first], factor * demand[first:end], demand[end:]])


def at(slot):
    return MONDAY + 300 * slot


def forecasts(demand, first, end, **changes):
    """Those made at the start of each slot, as in a replay."""
    made, model, settings = [], None, replace(SETTINGS, **changes)
    while (slot := first + len(made)) < end:
        history = demand[:slot][-KEEP:]
        model = refit_if_due(model, history, end=at(slot), settings=settings)
        made += predict_each(model, history, demand[slot:end], keep=KEEP)
    return made


def ordered(demand, first, end, **changes):
    """For each slot, what was forecast of it a boot time before."""
    return np.array([each.demand[2] for each in forecasts(demand, first - 2, end - 2, **changes)])


def doubted(demand, first, end, **changes):
    return [slot for slot, each in enumerate(forecasts(demand, first, end, **changes), first) if each.doubt]


@pytest.mark.parametrize("demand", [office(11), synthetic(noisy_cluster, days=11)], ids=["office", "noisy"])
@pytest.mark.parametrize(("factor", "slots"), [(1e6, 1), (10, 3 * HOUR), (0, 1)])
def test_the_days_after_absurd_samples_cost_within_three_percent(demand, factor, slots):
    first = 9 * DAY + NOON
    span = (first + slots + 3, 11 * DAY)
    after = ordered(times(demand, first, first + slots, factor), *span)
    assert after.sum() == pytest.approx(ordered(demand, *span).sum(), rel=0.03)


@pytest.mark.parametrize("spike", [0, 3 * DAY])
def test_an_absurd_sample_does_no_harm_however_old(spike):
    demand, span = office(5), (4 * DAY, 5 * DAY)
    assert ordered(times(demand, spike, spike + 1, 1e6), *span) == pytest.approx(ordered(demand, *span), rel=0.05)


def test_a_vast_job_that_runs_every_day_is_no_absurd_sample():
    demand = office(5)
    demand[2 * DAY + NOON :: DAY] *= 20
    assert ordered(demand, 4 * DAY + NOON, 4 * DAY + NOON + 1)[0] > 400


@pytest.mark.parametrize(
    ("factor", "change"),
    [(1000, 9 * DAY + NOON), (1e9, 2 * DAY + 20), (8, 11 * DAY + NOON), (1 / 8, 2 * DAY + 20), (1e-3, 13 * DAY + 100)],
)
def test_a_day_after_a_change_of_unit_costs_within_a_quarter(factor, change):
    demand, span = office(16), (change + DAY, change + 2 * DAY)
    after = ordered(times(demand, 0, change, factor), change + 3, span[1])[-DAY:]
    assert after.sum() == pytest.approx(ordered(demand, *span).sum(), rel=0.25)
    assert np.quantile(after / demand[slice(*span)], 0.02) > 0.95


@pytest.mark.parametrize(("factor", "jump"), [(1e6, 2 * DAY + NOON), (5, 11 * DAY + 250)])
def test_a_jump_is_served_from_its_first_sample(factor, jump):
    demand, end = times(office(15), 0, jump, 1 / factor), jump + 3 * DAY
    assert (ordered(demand, jump + 3, end) / demand[jump + 3 : end]).min() > 0.9


@pytest.mark.parametrize("quiet", [7, 14])
def test_the_week_after_a_quiet_day_has_nine_tenths_of_demand_ready_in_every_slot(quiet):
    demand, first = office(quiet + 8, off=[quiet]), (quiet + 1) * DAY
    assert (ordered(demand, first, len(demand)) / demand[first:]).min() >= 0.9


def test_a_quiet_day_is_not_expected_to_fall_further_in_the_evening():
    demand = office(17, off=[16])
    assert (ordered(demand, 16 * DAY, 17 * DAY) / demand[16 * DAY :]).min() > 0.95


@pytest.mark.parametrize("demand", [office(10), np.full(10 * DAY, 64.0)], ids=["office", "constant"])
@pytest.mark.parametrize(
    ("factor", "slots", "first"),
    [(0, 6, NOON), (0, 1, 3 * DAY + NOON), (0.01, 18, 3 * DAY + 20), (0.5, 6, 9 * DAY + NOON)],
)
def test_an_outage_is_doubted_while_it_lasts_and_forgotten_when_it_ends(demand, factor, slots, first):
    outage, end = times(demand, first, first + slots, factor), first + slots
    assert doubted(outage, first - 3, end + 6) == list(range(first + 1, end + 1))
    assert (ordered(outage, end + 3, end + HOUR) > 0.9 * demand[end + 3 : end + HOUR]).all()


def test_a_fall_that_lasts_two_hours_is_believed_and_a_restart_changes_nothing():
    first = 9 * DAY + 10 * HOUR
    demand = times(office(10), first, 10 * DAY, 0)
    assert doubted(demand, first, 10 * DAY) == list(range(first + 1, first + 2 * HOUR + 1))
    assert doubted(demand, first + HOUR, 10 * DAY) == list(range(first + HOUR, first + 2 * HOUR + 1))
    assert ordered(demand, first + 4 * HOUR, first + 5 * HOUR).max() < 30


def test_a_fall_that_comes_every_evening_is_not_doubted():
    demand = office(10)
    assert doubted(np.where(demand > 60, demand, 0), 3 * DAY, 8 * DAY) == []


@pytest.mark.parametrize("kind", [plateaus, white_noise])
def test_ordinary_demand_is_hardly_ever_doubted(kind):
    assert len(doubted(synthetic(kind, days=6), 2 * DAY, 6 * DAY)) <= 3


@pytest.mark.parametrize("factor", [0, 1e6])
def test_the_operator_sees_what_a_replay_sees(factor):
    first, model = 4 * DAY + NOON, None
    demand = times(office(5), first, first + 5, factor)
    for slot, together in enumerate(forecasts(demand, first - 3, first + 10), first - 3):
        model = refit_if_due(model, demand[:slot], end=at(slot), settings=SETTINGS)
        alone = predict(model, demand[:slot], end=at(slot))
        assert (alone.doubt, alone.demand) == (together.doubt, pytest.approx(together.demand))


def test_a_holiday_is_forecast_as_a_day_off_by_the_local_date():
    # In Auckland, 13 hours ahead, Wednesday's working hours begin on Tuesday by UTC.
    demand, end = office(16), at(16 * DAY) - 13 * 3600
    settings = replace(SETTINGS, horizon_slots=DAY, time_zone="Pacific/Auckland")
    model = fit(demand, end=end, settings=settings)
    assert predict(model, demand, end=end).expected[NOON] > 80
    model = refit_if_due(model, demand, end=end, settings=replace(settings, holidays=frozenset({date(2026, 1, 21)})))
    assert predict(model, demand, end=end).expected.max() < 25


def test_working_days_are_foreseen_after_more_than_a_week_of_holidays():
    off = range(14, 23)
    demand, holidays = office(25, off=off), frozenset(date(2026, 1, 5 + day) for day in off)
    assert (ordered(demand, 23 * DAY, 25 * DAY, holidays=holidays) / demand[23 * DAY :]).min() >= 0.9


def test_an_unlearnt_incident_is_served_and_leaves_no_trace():
    demand, first, end = office(10), 8 * DAY + 10 * HOUR, 8 * DAY + 14 * HOUR
    incident, unlearnt = times(demand, first, end, 2), ((at(first), at(end)),)
    made = ordered(incident, first + 3, 10 * DAY, unlearnt=unlearnt)
    assert (made[: end - first - 3] > 0.9 * incident[first + 3 : end]).all()
    normal = ordered(demand, end + 3, 10 * DAY)
    assert made[end - first :] == pytest.approx(normal, rel=0.08)
    assert ordered(incident, end + 3, 10 * DAY) != pytest.approx(normal, rel=0.08)


def test_with_all_of_history_unlearnt_the_forecast_is_the_recent_peak():
    demand = office(3)[: 2 * DAY + NOON]
    model = fit(demand, end=at(len(demand)), settings=SETTINGS)
    model = refit_if_due(model, demand, end=at(len(demand)), settings=replace(SETTINGS, unlearnt=((0, np.inf),)))
    made = predict(model, demand, end=at(len(demand)))
    assert "too short" in made.learning
    assert made.demand == pytest.approx(107, rel=0.05)
