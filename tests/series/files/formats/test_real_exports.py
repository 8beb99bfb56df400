"""Files in the forms that real tools and markets write, and the public data sets."""

import csv
import json

import numpy as np
import pytest

from tests.series.files.reading import CLEAN, EIGHT, VALUES, read, refusal, seen

BERLIN = "Europe/Berlin"
EPOCHS = [EIGHT + 300 * i for i in range(4)]
STAMPS = [f"2026-01-05T08:{5 * i:02}:00Z" for i in range(4)]
PAIRS = list(zip(EPOCHS, VALUES, strict=True))
RECORDS = [{"ds": stamp, "y": value} for stamp, value in zip(STAMPS, VALUES, strict=True)]


def test_entsoe_spring_has_a_blank_hour_and_a_tail_of_dashes():
    text = """"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|DE-LU"
"29.03.2026 00:00 - 29.03.2026 01:00","75.70","EUR"
"29.03.2026 01:00 - 29.03.2026 02:00","-6.71","EUR"
"29.03.2026 02:00 - 29.03.2026 03:00","",""
"29.03.2026 03:00 - 29.03.2026 04:00","64.98","EUR"
"29.03.2026 04:00 - 29.03.2026 05:00","-",""
"""
    assert seen(text, use="price") == ("2026-03-28T23:00:00Z", 3600, [75.7, -6.71, 64.98])


def test_entsoe_autumn_marks_the_doubled_hour():
    text = """"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Period (CET/CEST)","Intraday"
"25/10/2026 01:00:00 - 25/10/2026 02:00:00 (CEST)","BZN|FR","Without Sequence","1.5","",""
"25/10/2026 02:00:00 (CEST) - 25/10/2026 02:00:00 (CET)","BZN|FR","Without Sequence","2","",""
"25/10/2026 02:00:00 (CET) - 25/10/2026 03:00:00","BZN|FR","Without Sequence","3","",""
"25/10/2026 03:00:00 - 25/10/2026 04:00:00","BZN|FR","Without Sequence","4","",""
"""
    assert seen(text, column="Day-ahead") == ("2026-10-24T23:00:00Z", 3600, [1.5, 2, 3, 4])


@pytest.mark.parametrize(
    "text",
    [
        "Datum;Anfang;Ende;Preis [€/MWh]\n05.01.2026;23:00;00:00;1.080,50\n06.01.2026;00:00;01:00;-3,25\n",
        "Start date;End date;Price [€/MWh]\nJan 5, 2026 11:00 PM;Jan 6, 2026 12:00 AM;1,080.50\n"
        "Jan 6, 2026 12:00 AM;Jan 6, 2026 1:00 AM;-3.25\n",
        "Delivery Start (CET);Delivery End (CET);SE3 Price (EUR)\n05.01.2026 23:00:00;06.01.2026 00:00:00;1080.5\n"
        "06.01.2026 00:00:00;06.01.2026 01:00:00;-3.25\n",
        "Elspot Prices in EUR/MWh;;\n;Hours;SYS\n05-01-2026;23\xa0-\xa000;1080,5\n06-01-2026;00\xa0-\xa001;-3,25\n",
        "HourUTC;HourDK;PriceArea;SpotPriceEUR\n2026-01-05 23:00;2026-01-06 00:00;DK1;-3,25\n"
        "2026-01-05 22:00;2026-01-05 23:00;DK1;1080,5\n",
    ],
)
def test_day_ahead_downloads_are_read(text):
    assert seen(text, time_zone=BERLIN, use="price") == ("2026-01-05T22:00:00Z", 3600, [1080.5, -3.25])


def test_a_tariffs_ranges_may_differ_in_length():
    text = "hours,price\n00:00-06:00,1\n06:00-22:00,3\n22:00-24:00,2\n"
    assert seen(text, use="price") == ("1970-01-01T00:00:00Z", 7200, [1] * 3 + [3] * 8 + [2])


def answer(*series, **more):
    result = [{"metric": labels, "values": [[t, str(v)] for t, v in points]} for labels, points in series]
    return json.dumps({"status": "success", "data": {"resultType": "matrix", "result": result}, **more})


@pytest.mark.parametrize(
    "document",
    [
        json.loads(answer(({}, PAIRS)))["data"]["result"],
        PAIRS,
        [["time", "demand"], *PAIRS],
        RECORDS,
        {"meta": {"unit": "cores"}, "forecast": RECORDS},
        [{"target": "cpu", "datapoints": [[value, epoch] for epoch, value in PAIRS]}],
        {"unix_seconds": EPOCHS, "price": VALUES, "unit": "EUR / MWh"},
        dict(zip(STAMPS, VALUES, strict=True)),
        {"ds": dict(enumerate(1000 * epoch for epoch in EPOCHS)), "yhat": dict(enumerate(VALUES))},
        {"columns": ["y"], "index": STAMPS, "data": [[value] for value in VALUES]},
        {"data": [{"start_timestamp": t * 1000, "end_timestamp": t * 1000 + 300000, "price": v} for t, v in PAIRS]},
        {"data": [{"from": record["ds"], "intensity": {"forecast": record["y"]}} for record in RECORDS]},
        {"start": STAMPS[0], "step": "5m", "values": VALUES},
    ],
)
def test_json_is_read_in_its_usual_shapes(document):
    assert seen(json.dumps(document, indent=1)) == CLEAN


def test_json_lines_and_bare_lists_are_read():
    assert seen("\n".join(map(json.dumps, RECORDS))) == CLEAN
    assert seen("[1.234, null, 987]", step=60)[2] == [1.234, 987, 987]


def test_one_of_several_prometheus_series_is_chosen_by_its_labels():
    text = answer(({"pool": "a"}, PAIRS[:2]), ({"pool": "b"}, PAIRS))
    assert """--column to one of '{pool="a"}', '{pool="b"}'""" in refusal(text)
    assert seen(text, column='pool="b"') == CLEAN


def test_prometheus_nan_is_a_gap_and_its_warnings_are_passed_on():
    series = read(answer(({}, zip(EPOCHS, [1, "NaN", 3, 2], strict=True)), warnings=["store down"]))
    assert series.values.tolist() == [1, 3, 3, 2]
    assert "store down" in series.notes[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (answer(), "no series"),
        (answer(({}, [(EIGHT, 1), (EIGHT + 60, "+Inf")])), "item 2: '+Inf' is not a number"),
        (answer(({}, PAIRS))[:-9], "line 1: is not valid JSON"),
        ('{"status": "error", "error": "parse error"}', "parse error"),
        ('{"status": "success", "data": {"resultType": "vector", "result": []}}', "query_range"),
        ('{"time": [0, 300], "v": [1]}', "differ in length"),
        ('{"a": [{"t": 0, "v": 1}], "b": [{"t": 0, "v": 2}]}', "--list to one of 'a', 'b'"),
        ('{"step": "5m", "values": [1], "scale": 2}', "scale belongs in the PowerPlan"),
        ('{"2026-01-05": 1, "2026-01-05": 2}', "set twice"),
        ("[1, true]", "item 2"),
        ("[]", "no values"),
        pytest.param("[" * 100_000, "nested", id="deep"),
    ],
)
def test_json_that_holds_no_one_series_is_refused(text, cause):
    assert cause in refusal(text, step=60)


@pytest.mark.parametrize(
    ("name", "index", "start", "step", "filled"),
    [
        ("azure-2019-cpu.csv", 1, "1970-01-01T00:00:00Z", 300, 0),
        ("crane-app-cpu.csv", 1, "2021-08-11T00:00:00Z", 60, 0),
        ("nab-elb-requests.csv", 1, "2014-04-10T00:04:00Z", 300, 8),
        ("carbon-de-2020.csv", 1, "2019-12-20T00:00:00Z", 900, 2),
    ],
)
def test_public_traces_keep_every_value_at_its_time(shared, name, index, start, step, filled):
    path = shared / "data" / name
    _, *lines = csv.reader(path.read_text().splitlines())
    times = np.array([int(line[0]) if line[0].isdigit() else np.datetime64(line[0]).astype(int) for line in lines])
    found = seen(path.read_bytes(), column=str(index + 1))
    assert found[:2] == (start, step)
    assert len(found[2]) == len(lines) + filled
    assert [found[2][place] for place in (times - times[0]) // step] == [float(line[index]) for line in lines]
    assert min(found[2]) > 0


def test_a_year_of_smard_prices_has_every_hour_once(shared):
    data = (shared / "data" / "smard-prices-2024.csv").read_bytes()
    start, step, values = seen(data, column="Deutschland", time_zone=BERLIN, use="price")
    assert (start, step, len(values)) == ("2023-12-31T23:00:00Z", 3600, 366 * 24)
    assert values == [float(line.split(";")[2].replace(",", ".")) for line in data.decode().splitlines()[1:]]
    assert sum(value < 0 for value in values) == 457
    assert "--time-zone" in refusal(data, column="Deutschland")
