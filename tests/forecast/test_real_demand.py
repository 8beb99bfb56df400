"""What looks like odd history but is real demand, and outages that look ordinary. Day 0 is a Monday."""

from datetime import date

import numpy as np
import pytest

from benchmarks.replay_traces import DAY
from powerplan.forecast import fit, predict, refit_if_due
from tests.forecast.test_odd_history import HOUR, NOON, SETTINGS, at, doubted, forecasts, office, ordered, times


def noisy(demand):
    return demand * np.random.default_rng(1).normal(1, 0.02, len(demand))


def day_ahead(demand, slot, **changes):
    return forecasts(demand, slot, slot + 1, horizon_slots=DAY, **changes)[0].demand


def test_an_outage_on_a_quiet_day_is_doubted():
    first = 9 * DAY + NOON
    outage = times(office(10, off=[9]), first, first + 6, 0)
    assert doubted(outage, first, first + 7) == list(range(first + 1, first + 7))


def test_an_outage_whose_first_slot_is_partly_served_is_doubted():
    demand, first = times(office(10), 9 * DAY, 10 * DAY, 0.85), 9 * DAY + NOON
    demand[first], demand[first + 1 : first + 7] = 54, 0
    assert doubted(demand, first + 2, first + 8) == list(range(first + 2, first + 8))


def test_a_quiet_weekend_is_no_change_of_unit():
    monday = 14 * DAY + 7 * HOUR + 6
    demand = times(office(15), 12 * DAY - 5 * HOUR, monday, 0.25)
    first, end = monday + 6, monday + 2 * HOUR
    assert (ordered(demand, first, end) / demand[first:end]).min() > 0.9


def test_a_quiet_holiday_is_no_change_of_unit():
    hours = np.arange(18 * DAY) % DAY / HOUR
    demand = times(noisy(np.interp(hours, [7.5, 8.5, 17.5, 18.5], [20, 100, 100, 20])), 16 * DAY, 17 * DAY, 0.4)
    assert day_ahead(demand, 17 * DAY - 1, holidays=frozenset({date(2026, 1, 21)}))[NOON] > 65


def test_a_busy_weekend_that_comes_every_week_is_foreseen():
    hours = np.arange(20 * DAY) % (7 * DAY) / HOUR
    demand = noisy(np.interp(hours, [120, 121, 164, 167], [100, 500, 500, 100]))
    assert day_ahead(demand, 19 * DAY)[NOON] > 300


def test_a_short_weekly_job_is_foreseen_across_a_clock_change():
    # Wednesdays at 10:00 in Berlin, whose clocks go forward on day 83.
    demand, runs = noisy(np.full(94 * DAY, 100.0)), [79 * DAY + 9 * HOUR, 86 * DAY + 8 * HOUR, 93 * DAY + 8 * HOUR]
    for first in runs:
        demand[first : first + 5] *= 5
    assert ordered(demand, runs[-1], runs[-1] + 3, time_zone="Europe/Berlin").min() > 300


def test_history_that_comes_late_is_learnt_from_at_once():
    demand, start, ramp = office(17), 16 * DAY + 6 * HOUR, 16 * DAY + 7 * HOUR + 6
    holed = np.where(np.arange(start) < start - 280, np.nan, demand[:start])
    model = fit(holed, end=at(start), settings=SETTINGS)
    assert predict(model, demand[:ramp], end=at(ramp)).demand[2] > 0.9 * demand[ramp + 2]


def test_holes_that_stay_holes_call_for_no_refit():
    demand = times(office(5), DAY, 3 * DAY, np.nan)
    model = fit(demand[: 4 * DAY], end=at(4 * DAY), settings=SETTINGS)
    assert refit_if_due(model, demand[: 4 * DAY + HOUR], end=at(4 * DAY + HOUR), settings=SETTINGS) is model


def test_an_outage_on_a_quiet_day_ends_when_demand_is_back_where_it_was():
    first = 9 * DAY + NOON
    outage = times(office(10, off=[9]), first, first + 6, 0)
    assert doubted(outage, first - 3, first + HOUR) == list(range(first + 1, first + 7))
    assert ordered(outage, first + 9, first + 2 * HOUR).min() > 18


def test_an_outage_after_a_fall_that_was_believed_is_doubted_afresh():
    first = 9 * DAY + 14 * HOUR
    demand = times(times(office(10), first - 4 * HOUR, 10 * DAY, 0.4), first, first + 6, 0)
    assert doubted(demand, first - 3, first + HOUR) == list(range(first + 1, first + 7))


@pytest.mark.parametrize(
    ("first", "day", "factor"),
    [(16 * DAY, 17, 0.1), (15 * DAY, 17, 0.25), (12 * DAY - 5 * HOUR, 14, 0.25), (12 * DAY - 5 * HOUR, 14, 0.05)],
    ids=["an unlisted holiday", "two days", "a weekend", "a dead weekend"],
)
def test_the_working_day_after_quiet_days_is_foreseen_and_served(first, day, factor):
    demand, morning = times(office(18), first, day * DAY, factor), slice(day * DAY + 4, day * DAY + NOON)
    assert day_ahead(demand, day * DAY - 1)[NOON] > 1.5 * 100 * factor
    assert (ordered(demand, morning.start, morning.stop) / demand[morning]).min() > 0.9


@pytest.mark.parametrize(("factor", "days"), [(1000, 1), (100, 1), (20, 3), (3, 1)])
def test_a_fall_of_unit_on_a_saturday_soon_costs_within_a_quarter(factor, days):
    demand, change = office(19), 12 * DAY + HOUR
    span = (change + days * DAY, change + (days + 1) * DAY)
    after = ordered(times(demand, 0, change, factor), *span)
    assert after.sum() == pytest.approx(ordered(demand, *span).sum(), rel=0.25)
