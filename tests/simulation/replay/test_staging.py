import pytest

from powerplan.errors import InputError
from powerplan.text.times import DAY, WEEK
from tests.simulation.replay.scenarios import scenario
from tests.specs import T0, values


def test_a_slot_takes_the_highest_demand_and_part_slots_are_dropped():
    staged = scenario([99, 99, 1, 7, 2, 3, 4, 5, 1, 1, 1, 1, 99], start=T0 - 120, step=60)
    assert (staged.slots.start, staged.demand.tolist()) == (T0, [[7, 5]])


@pytest.mark.parametrize(("step", "expected"), [(1, 10), (60, 60), (120, 100), (300, 300), (900, 300)])
def test_a_slot_is_divided_as_finely_as_the_trace(step, expected):
    assert scenario([1] * (1800 // step), step=step).step_seconds == expected


def test_a_very_long_trace_is_replayed_at_a_longer_step_with_a_note():
    staged = scenario([1] * 1_200_000, step=15)
    assert staged.step_seconds == 30
    assert "acts only every 30s" in staged.notes[0]


@pytest.mark.parametrize(("slots", "warmup"), [(100, 25), (5000, 576)])
def test_the_warm_up_is_two_days_or_a_quarter(slots, warmup):
    assert scenario([1] * slots, warmup=None).warmup == warmup


@pytest.mark.parametrize(
    ("demand", "fields", "words"),
    [([1], {}, "fewer than two"), ([1] * 4, {"warmup": 4}, "--warmup"), ([1] * 9, {"step": 300 * DAY}, "at most")],
)
def test_a_trace_of_the_wrong_length_is_refused(demand, fields, words):
    with pytest.raises(InputError, match=words):
        scenario(demand, **fields)


def test_a_trace_with_no_dates_begins_with_the_prices():
    staged = scenario([1, 1], start=0, dated=False, energyPrice=values(3, 4))
    assert (staged.slots.start, staged.tariff.price.tolist()) == (T0, [3, 4])
    assert "no dates" in staged.notes[0]


def test_a_trace_with_only_times_of_day_keeps_them():
    assert scenario([1, 1], start=9 * 3600, dated=False, energyPrice=values(3, 4)).slots.start == T0 + 3600


def test_prices_from_another_year_are_taken_from_the_same_weekday_and_season():
    prices = values(*range(365), start=T0 - 52 * WEEK - 100 * DAY, step="24h")
    staged = scenario([1, 1], start=T0 + 52 * WEEK, energyPrice=prices)
    assert staged.tariff.price.tolist() == [100, 100]
    assert "from another time" in staged.notes[0]


def test_prices_that_run_out_repeat_their_last_day_with_a_note():
    staged = scenario([1, 1], step=DAY, energyPrice=values(3, 4, step="12h"))
    assert staged.tariff.price[::144].tolist() == [3, 4, 3, 4]
    assert "nearest known day" in staged.notes[0]


def test_prices_that_cover_the_trace_need_no_note():
    assert scenario([1, 1], energyPrice=values(3, 4)).notes == ()
