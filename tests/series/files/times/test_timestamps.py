from bisect import bisect
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from powerplan.text.times import parse_time
from tests.series.files.reading import CLEAN, EIGHT, VALUES, read, refusal, rows, seen

BERLIN = "Europe/Berlin"


def stamped(stamps, values=None, heading="time"):
    stamps = stamps.split("|") if isinstance(stamps, str) else stamps
    return f"{heading};v\n" + "".join(f"{t};{v}\n" for t, v in zip(stamps, values or range(len(stamps)), strict=True))


@pytest.mark.parametrize(
    "stamp",
    [
        "2026-01-05T13:{m30}:00+05:30",
        "2026-01-05 03:{m:02}-05:00",
        "2026-01-05T08:{m:02}:00.000000000Z",
        "2026-01-05t08:{m:02}:00z",
        "2026-01-05 09:{m:02}:00 +0100 CET",
        "2026-01-05 09:{m:02} CET",
        "2026-01-05 00:{m:02} PST",
        "2026-01-05 09:{m:02} UTC+1",
        "2026-01-05_08:{m:02}",
        "2026/1/5 8:{m:02}",
        "2026年1月5日 8:{m:02}",
        "20260105T08{m:02}00Z",
        "2026010508{m:02}",
        "2026010508{m:02}00",
        "5.1.26, 8:{m:02} Uhr",
        "05.01.2026 08.{m:02}",
        "Jan 5, 2026 8:{m:02}\u202fAM",
        "Jan 5, 2026 @ 08:{m:02}:00.000",
        "January 5th 2026, 8:{m:02}:00 a.m.",
        "05-Jan-26 08:{m:02}",
        "5. Januar 2026 08:{m:02}",
        "Mon, 05 Jan 2026 08:{m:02}:00 GMT",
        "Mon Jan  5 08:{m:02}:00 UTC 2026",
        "Mon Jan 05 2026 09:{m:02}:00 GMT+0100 (Central European Standard Time)",
        "05.01.2026 08:{m:02} - 05.01.2026 08:{end:02}",
        "05.01.2026 08:{m:02}-08:{end:02}",
        "2026-01-05T08:{m:02}Z/2026-01-05T08:{end:02}Z",
        "{epoch}.0",
        "{epoch}000",
        "{epoch}000000",
        "{epoch}000000000",
        "{epoch:,}",
        "{epoch:.7e}",
        "{serial:.5f}",
        "{serial:.10f}",
    ],
)
def test_a_time_is_read_in_any_spelling(stamp):
    stamps = [
        stamp.format(m=m, m30=m + 30, end=m + 5, epoch=EIGHT + 60 * m, serial=46027 + (480 + m) / 1440)
        for m in (0, 5, 10, 15)
    ]
    assert seen(stamped(stamps, VALUES)) == CLEAN


@pytest.mark.parametrize(
    ("stamps", "start", "step"),
    [
        ("1/13/2026 11:00 AM|1/13/2026 12:00 PM|1/13/2026 1:00 PM", "2026-01-13T11:00:00Z", 3600),
        ("13/01/2026 23:00|13/01/2026 24:00|14/01/2026 01:00", "2026-01-13T23:00:00Z", 3600),
        ("1/5/26 11 PM|1/6/26 12 AM|1/6/26 1 AM", "2026-01-05T23:00:00Z", 3600),
        ("5/1/26 23:00|6/1/26|6/1/26 01:00", "2026-01-05T23:00:00Z", 3600),
        ("05/05/2026 08:00|05/05/2026 09:00|05/05/2026 10:00", "2026-05-05T08:00:00Z", 3600),
        ("2026-01-05T08|2026-01-05T09|2026-01-05T10", "2026-01-05T08:00:00Z", 3600),
        ("2026-01-05|2026-01-06|2026-01-07", "2026-01-05T00:00:00Z", 86400),
        ("20260131|20260201|20260202", "2026-01-31T00:00:00Z", 86400),
        ("46027|46028|46029", "2026-01-05T00:00:00Z", 86400),
    ],
)
def test_the_whole_column_settles_what_one_cell_cannot(stamps, start, step):
    assert seen(stamped(stamps)) == (start, step, [0, 1, 2])


@pytest.mark.parametrize("stamps", ["1/5/2026 8:00 AM|1/5/2026 9:00 AM", "01/01/2026|02/01/2026|03/01/2026"])
def test_day_or_month_is_never_guessed(stamps):
    assert "--date-order" in refusal(stamped(stamps))
    assert "dateOrder" in refusal(stamped(stamps), spelling="fields")


@pytest.mark.parametrize(
    ("heading", "stamps", "options"),
    [
        ("t", "0|300|600", {}),
        ("timestamp", "46200|46500|46800", {}),
        ("minute", "0|5|10", {}),
        ("time (min)", "10|15|20", {}),
        ("elapsed_ms", "0|300000|600000", {}),
        ("time", "0|5|10", {"step": 300}),
        ("time", "1|2|3", {"step": 300}),
        ("time", "0s|5m|10m", {}),
        ("time", "0 days 00:00:00|0 days 00:05:00|0 days 00:10:00", {}),
        ("time", "23:55|00:00|00:05", {}),
    ],
)
def test_relative_times_begin_at_the_start_given(heading, stamps, options):
    assert seen(stamped(stamps, heading=heading), start=EIGHT, **options) == (CLEAN[0], 300, [0, 1, 2])


def test_times_of_day_with_no_start_keep_their_place_on_the_local_clock():
    series = read(stamped("08:00|09:00"), time_zone=BERLIN)
    assert (series.start, series.step) == (7 * 3600, 3600)
    assert "1970" in series.notes[0]


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (stamped("0|1|2"), {}, ["--step"]),
        (stamped("0|5|10"), {}, ["--step"]),
        (stamped("2026-01-05T08:00:00Z"), {}, ["one time", "--step"]),
        (stamped("13/01/2026|14/01/2026|01/15/2026"), {}, ["line 4", "day first"]),
        (stamped("13/01/2026|14/01/2026"), {"date_order": "MonthFirst"}, ["line 2", "--date-order"]),
        (stamped("2026-02-28|2026-02-29|2026-03-01"), {}, ["line 3", "not a time"]),
        (stamped("2026-01-05 08:00 IST|2026-01-05 09:00 IST"), {}, ["IST", "--time-zone"]),
        (stamped("1.7676E+12|1.7676E+12|1.7676E+12"), {}, ["line 3", "also the time of line 2"]),
        (stamped("2026-03-29 01:00|2026-03-29 02:00"), {"time_zone": BERLIN}, ["line 3", "--time-zone"]),
        (stamped("2026-10-25 02:00|2026-10-25 02:00"), {"spelling": "fields"}, ["line 3", "spec.timeZone"]),
        (rows("{t},{v}"), {"start": 0}, ["dates of its own", "--start"]),
        (rows("{t},{v}"), {"step": 0}, ["--step", "1s"]),
        ("date,hour,v\n2026-01-05,8,1\n2026-01-05,9,2\n", {}, ["from 0 or from 1"]),
    ],
)
def test_times_in_doubt_are_refused_with_their_cause(text, options, words):
    message = refusal(text, **options)
    assert all(word in message for word in words), message


def test_an_abbreviation_with_several_meanings_follows_the_zone_given():
    assert read(stamped("2026-01-05 13:30 IST|2026-01-05 14:30 IST"), time_zone="Asia/Kolkata").start == EIGHT


@pytest.mark.parametrize(("heading", "hour"), [("Time (UTC)", 8), ("Time (UTC-05:00)", 3), ("MTU (CET/CEST)", 9)])
def test_a_zone_in_the_heading_comes_before_the_setting(heading, hour):
    text = stamped(f"2026-01-05 0{hour}:00|2026-01-05 0{hour}:30", heading=heading)
    assert read(text, time_zone="Asia/Tokyo").start == EIGHT


def test_hours_that_end_are_moved_to_their_starts():
    day = ("2026-01-05T00:00:00Z", 3600, list(range(1, 25)))
    assert seen("Date,Hour,Price\n" + "".join(f"2026-01-05,{h},{h}\n" for h in range(1, 25))) == day
    assert seen("hour,price\n" + "".join(f"{h},{h}\n" for h in range(1, 25))) == ("1970-01-01T00:00:00Z", *day[1:])
    assert seen("Date,Hour Ending,Price\n" + "".join(f"2026-01-05,{h:02}:00,{h}\n" for h in range(1, 25))) == day


@given(
    zone=st.sampled_from([BERLIN, "America/New_York", "America/Santiago", "America/Havana", "Australia/Lord_Howe"]),
    autumn=st.booleans(),
    step=st.sampled_from([300, 900, 1800]),
    before=st.integers(0, 30),
    order=st.sampled_from(["oldest first", "newest first", "by the wall clock"]),
)
def test_local_times_across_any_clock_change_come_back_as_the_instants_written(zone, autumn, step, before, order):
    def local(instant):
        return datetime.fromtimestamp(instant, ZoneInfo(zone))

    hours = range(EIGHT + (180 * 86400 if autumn else 0), EIGHT + 365 * 86400, 1800)
    offsets = local(hours[0]).utcoffset(), local(hours[0] + 150 * 86400).utcoffset()
    change = hours[bisect(hours, False, hi=150 * 48, key=lambda t: local(t).utcoffset() != offsets[0])]
    assert local(change).utcoffset() == offsets[1] != offsets[0]
    instants = [change + (index - before) * step for index in range(70)]
    pairs = [(f"{local(t):%Y-%m-%d %H:%M}", index) for index, t in enumerate(instants)]
    pairs = {"oldest first": pairs, "newest first": pairs[::-1], "by the wall clock": sorted(pairs)}[order]
    # Sorted, a file that begins within the doubled hour no longer shows which pass its single rows are of.
    if order != "by the wall clock" or before * step >= 3600:
        series = read(stamped(*zip(*pairs, strict=True)), time_zone=zone)
        assert (series.start, series.step, series.values.tolist()) == (instants[0], step, list(range(70)))


def test_the_doubled_hour_may_be_lettered():
    text = stamped("25.10.2026 01:00|25.10.2026 2A:00|25.10.2026 2B:00|25.10.2026 03:00")
    assert seen(text, time_zone=BERLIN) == ("2026-10-24T23:00:00Z", 3600, [0, 1, 2, 3])


def test_a_local_daily_series_keeps_its_days_across_a_clock_change():
    series = read(stamped("2026-03-27|2026-03-28|2026-03-29|2026-03-30"), time_zone=BERLIN)
    assert (series.start, series.step, list(series.values)) == (parse_time("2026-03-26T23:00:00Z"), 86400, [0, 1, 2, 3])
