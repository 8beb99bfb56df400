from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from powerplan.series.onto_slots import onto_slots
from powerplan.series.timeline import Series, Slots
from powerplan.text.times import DAY, HOUR, WEEK, parse_time
from tests.specs import T0


def series(values, step, start=T0, period=None):
    return Series(start, step, np.array(values, dtype=float), period)


def test_demand_takes_the_maximum_and_prices_the_weighted_mean():
    edges, steps = Slots(T0, 300, 2).edges, series([1, 7, 4], 200)
    assert onto_slots(steps, edges, by="max").tolist() == [7, 7]
    assert onto_slots(steps, edges, by="mean").tolist() == pytest.approx([3, 5])


def test_a_peak_does_not_leak_into_the_next_slot_by_rounding():
    start = T0 // 1.1 * 1.1
    assert onto_slots(series([9, 0] * 50, 1.1, start), Slots(start, 1.1, 100).edges, by="max").tolist() == [9, 0] * 50


@pytest.mark.parametrize(
    ("zone", "day"), [("Europe/Berlin", "03-28"), ("Europe/Berlin", "10-24"), ("Australia/Lord_Howe", "04-03")]
)
def test_an_eight_o_clock_peak_stays_at_eight_across_a_clock_change(zone, day):
    midnight = datetime(2026, 7, 1, tzinfo=ZoneInfo(zone)).timestamp()
    daily = series([hour == 8 for hour in range(24)], HOUR, midnight, DAY)
    edges = Slots(parse_time(f"2026-{day}T00:00:00Z"), 1800, 3 * 48).edges
    peaks = edges[:-1][onto_slots(daily, edges, by="max", time_zone=zone) > 0]
    assert [datetime.fromtimestamp(at, ZoneInfo(zone)).strftime("%H:%M") for at in peaks] == ["08:00", "08:30"] * 3


def test_a_weekly_repeat_holds_before_its_start():
    weekly = series(range(7), DAY, period=WEEK)
    assert onto_slots(weekly, Slots(T0 - 9 * DAY, DAY, 3).edges, by="max").tolist() == [5, 6, 0]


def test_a_series_that_has_run_out_repeats_its_last_day():
    prices = series([9] * 24 + list(range(24)), HOUR)
    assert onto_slots(prices, Slots(T0 + 3 * DAY - 2 * HOUR, 2 * HOUR, 2).edges, by="mean").tolist() == [22.5, 0.5]


@given(
    st.lists(st.integers(0, 9), min_size=1, max_size=40), st.integers(1, 7), st.integers(-60, 200), st.integers(1, 9)
)
def test_slots_agree_with_sampling_every_hour(values, step, offset, length):
    steps = series(values, step * HOUR)
    hourly = onto_slots(steps, Slots(T0 + offset * HOUR, HOUR, 6 * length).edges, by="max").reshape(6, length)
    edges = Slots(T0 + offset * HOUR, length * HOUR, 6).edges
    for by in ("max", "min", "mean"):
        assert onto_slots(steps, edges, by=by) == pytest.approx(getattr(hourly, by)(axis=1))
