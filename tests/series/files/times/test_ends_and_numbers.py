"""Times that end their steps, and times given as a date and a number."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from powerplan.text.times import parse_time
from tests.series.files.reading import CLEAN, EIGHT, VALUES, at, read, refusal, rows, seen

MIDNIGHT = "2026-01-05T00:00:00Z"


def ended(heading):
    return f"{heading},v\n" + "".join(f"2026-01-05 08:{5 * i + 5:02},{value}\n" for i, value in enumerate(VALUES))


@pytest.mark.parametrize("heading", ["Interval Ending", "INTERVALENDTIME_GMT", "period_end", "INTERVAL_DATETIME"])
def test_a_heading_says_that_times_end_their_steps_and_the_setting_overrules_it(heading):
    assert seen(ended(heading)) == CLEAN
    assert any("--stamps" in note for note in read(ended(heading)).notes)
    assert seen(ended(heading), stamps="Start")[0] == "2026-01-05T08:05:00Z"


def test_the_setting_says_that_times_end_their_steps():
    assert seen(ended("time"), stamps="End") == CLEAN
    assert seen(at([300, 600, 900, 1200], VALUES), stamps="End") == CLEAN
    assert seen("time,v\n" + rows("00:{m:02},{v}"), stamps="End", start=EIGHT) == CLEAN


def test_rows_with_both_a_start_and_an_end_are_not_moved():
    text = "start,end,v\n" + "".join(
        f"2026-01-05 08:{5 * i:02},2026-01-05 08:{5 * i + 5:02},{v}\n" for i, v in enumerate(VALUES)
    )
    assert seen(text, stamps="End") == CLEAN


def test_an_end_given_in_two_zones_is_not_a_start_and_an_end():
    text = "ending_utc,ending_local,v\n" + "".join(
        f"2026-01-05 {9 + i:02}:00,2026-01-05 {10 + i}:00,1\n" for i in range(2)
    )
    assert seen(text) == (CLEAN[0], 3600, [1, 1])


def test_a_value_holds_back_to_the_end_before_it():
    offsets = [3600, 7200, 10800, 14400, 15300, 16200, 17100, 18000]
    assert seen(at(offsets, range(8)), stamps="End") == (CLEAN[0], 900, [n // 4 for n in range(16)] + [4, 5, 6, 7])
    assert seen(at([20, 130, 300, 420, 750], [1, 2, 3, 4, 5]), stamps="End", step=300) == (CLEAN[0], 300, [3, 4, 5])


@pytest.mark.parametrize("day", ["2026-03-08T06:00:00Z", "2026-11-01T05:00:00Z"])
@pytest.mark.parametrize("step", [900, 3600])
@pytest.mark.parametrize("old_clock", [False, True])
def test_ends_cross_a_clock_change_by_either_clock(day, step, old_clock):
    start, zone = parse_time(day), ZoneInfo("America/Chicago")
    ends = [
        datetime.fromtimestamp(start + i * step, zone).replace(tzinfo=None) + timedelta(seconds=step)
        if old_clock
        else datetime.fromtimestamp(start + (i + 1) * step, zone)
        for i in range(20)
    ]
    text = "time,v\n" + "".join(f"{end:%Y-%m-%d %H:%M},{i}\n" for i, end in enumerate(ends))
    assert seen(text, stamps="End", time_zone=zone.key) == (day, step, list(range(20)))


def test_days_that_run_to_midnight_are_stamped_at_the_ends_or_remarked_on():
    text = "time,v\n" + "".join(f"2026-01-05 {hour:02}:00,{hour}\n" for hour in range(1, 25))
    assert seen(text)[0] == MIDNIGHT
    doubtful = read(text.replace("05 24:", "06 00:"))
    assert doubtful.start == parse_time(MIDNIGHT) + 3600 and "--stamps" in doubtful.notes[0]


@pytest.mark.parametrize(
    ("day", "start", "hours"),
    [("2026-03-29", "2026-03-28T23:00:00Z", 23), ("2026-10-25", "2026-10-24T22:00:00Z", 25)],
)
@pytest.mark.parametrize(("heading", "per_hour"), [("Hora", 1), ("SettlementPeriod", 2), ("Periodo", 4)])
def test_numbers_may_count_straight_through_a_clock_change(day, start, hours, heading, per_hour):
    following = f"{day[:-2]}{int(day[-2:]) + 1}"
    steps = [(date, n + 1) for date, count in ((day, hours), (following, 24)) for n in range(count * per_hour)]
    text = f"date;{heading};v\n" + "".join(f"{date};{n};{i}\n" for i, (date, n) in enumerate(steps))
    assert seen(text, time_zone="Europe/Madrid") == (start, 3600 / per_hour, list(range(len(steps))))


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("Year,Month,Day,Hour,Minute", "2026,1,5,{h},0"),
        ("Date,HE", "2026-01-05 00:00:00,{n}"),
        ("Date (HE)", "05.01.2026 {n:02}"),
        ("Data;Ora", "20260105;{n}"),
        ("Date,Period", "2026-01-05,{n}"),
    ],
)
def test_a_time_may_be_spread_over_columns(heading, row):
    mark = ";" if ";" in row else ","
    text = f"{heading}{mark}v\n" + "".join(f"{row.format(h=h, n=h + 1)}{mark}{h * h}\n" for h in range(24))
    assert seen(text) == (MIDNIGHT, 3600, [h * h for h in range(24)])


def test_numbers_that_do_not_fill_a_day_need_a_setting():
    hours, periods = (f"date,{name},v\n2026-01-05,9,1\n2026-01-05,10,2\n" for name in ("hour", "period"))
    assert "--stamps" in refusal(hours) and "--step" in refusal(periods)
    assert seen(hours, stamps="End") == (CLEAN[0], 3600, [1, 2])
    assert seen(hours, stamps="Start")[0] == "2026-01-05T09:00:00Z"
    assert seen(periods, step=1800) == ("2026-01-05T04:00:00Z", 1800, [1, 2])


@pytest.mark.parametrize("head", ["{n}", "H{n:02}", "Hour {n}", "{h}", "{h:02}:00", "{n:02}:00", "{h:02}:00-{n:02}:00"])
def test_a_column_for_each_hour_is_read_row_by_row(head):
    text = "date," + ",".join(head.format(h=h, n=h + 1) for h in range(24)) + ",Total\n"
    text += "".join(f"2026-01-0{5 + d}," + ",".join(str(24 * d + h) for h in range(24)) + ",999\n" for d in (0, 1))
    assert seen(text) == (MIDNIGHT, 3600, list(range(48)))


def test_a_few_columns_are_enough_if_they_are_plainly_hours():
    assert seen("date,Hour 1,Hour 2,Hour 3\n2026-01-05,4,5,6\n") == (MIDNIGHT, 3600, [4, 5, 6])
    assert seen("date,08:00,08:05,08:10,08:15\n2026-01-05,1200.5,1350,980.25,1100\n") == CLEAN


def test_numbered_machines_are_not_hours():
    text = "time," + ",".join(f"node{n}" for n in range(24)) + "\n" + rows("{t},{v}" + ",1" * 23)
    assert seen(text, column="node0") == CLEAN


def test_sars_headings_may_repeat_and_its_rows_name_each_cpu():
    text = "Linux 6.1.0 (web1) \t01/05/26 \t_x86_64_\t(1 CPU)\n\n07:59:00 AM  LINUX RESTART\t(1 CPU)\n"
    for i, value in enumerate(VALUES):
        text += f"\n08:{5 * i:02}:01 AM  CPU  %user  %idle\n"
        text += f"08:{5 * i + 5:02}:01 AM  all  {value}  1.00\n08:{5 * i + 5:02}:01 AM  0  7.00  1.00\n"
        text += "".join(f"08:{5 * i + 5:02}:01 AM  {cpu}  7.00  1.00\n" for cpu in range(1, 29))
    text += "\nAverage:  CPU  %user  %idle\n" + "Average:  all  3.00  1.00\n" * 30
    assert seen(text, column="%user", where={"CPU": "all"}, start=EIGHT) == CLEAN
