import json

import pytest

from tests.series.files.reading import CLEAN, EIGHT, VALUES, read, refusal, seen

EPOCHS = [EIGHT + 300 * i for i in range(4)]
STAMPS = [f"2026-01-05T08:{5 * i:02}:00Z" for i in range(4)]
ENDS = [f"2026-01-05T08:{5 * i + 5:02}:00Z" for i in range(4)]
PAIRS = list(zip(EPOCHS, VALUES, strict=True))
OTHER = [(epoch, 7) for epoch in EPOCHS]
RECORDS = [{"time": stamp, "v": value} for stamp, value in zip(STAMPS, VALUES, strict=True)]
POINTS = [
    {"interval": {"endTime": end}, "value": {"doubleValue": value}} for end, value in zip(ENDS, VALUES, strict=True)
]
HOSTS = {
    "series": [{"tags": {"host": h}, "columns": ["time", "v"], "values": v} for h, v in (("a", OTHER), ("b", PAIRS))]
}


@pytest.mark.parametrize(
    ("document", "options"),
    [
        ({"value": [{"name": {"value": "cpu"}, "timeseries": [{"metadatavalues": [], "data": RECORDS}]}]}, {}),
        ({"timeSeries": [{"metric": {"type": "cpu"}, "points": POINTS[::-1]}]}, {}),
        (
            {
                "results": {
                    "A": {"frames": [{"schema": {"fields": [{"name": "t"}]}, "data": {"values": [EPOCHS, VALUES]}}]}
                }
            },
            {},
        ),
        ({"metric": {"job": "a"}, "values": VALUES, "timestamps": EPOCHS}, {}),
        ({"ids": [1, 2], "links": [{"rel": "self"}], "body": {"points": PAIRS}}, {}),
        ([record | {"weather": [{"id": 800}]} for record in RECORDS], {}),
        ([{"time": each["time"], "a": {"b": {"c": each["v"]}}} for each in RECORDS], {}),
        ({"tomorrow": RECORDS[3:], "today": RECORDS[:3]}, {}),
        ({"today": RECORDS[:2], "tomorrow": [{"note": "new", **each} for each in RECORDS[2:]]}, {}),
        ({"today": RECORDS, "tomorrow": []}, {}),
        ({"2026-01-04": RECORDS[:2], "2026-01-05": RECORDS[2:]}, {}),
        ([{"time": each["time"], "results": [{"count": each["v"]}]} for each in RECORDS], {}),
        (
            [{"time": each["time"], "areas": [{"id": "a", "v": 7}, {"id": "b", "v": each["v"]}]} for each in RECORDS],
            {"where": {"id": "b"}},
        ),
        (
            [
                {
                    "date": "2026-01-05",
                    "mean": 7,
                    "steps": [{"at": each["time"][11:16], "v": each["v"]} for each in RECORDS],
                }
            ],
            {},
        ),
        ({"fields": [{"name": "periodEnd"}, {"name": "v"}], "data": list(zip(ENDS, VALUES, strict=True))}, {}),
        ({"a": {"cpu": OTHER}, "b": {"cpu": PAIRS}}, {"list": "b.cpu"}),
        ({"data": OTHER, "forecast": PAIRS}, {"list": "forecast"}),
        ([{"target": "cpu max", "datapoints": OTHER}, {"target": "cpu", "datapoints": PAIRS}], {"column": "cpu"}),
        ({"results": [HOSTS]}, {"list": "b"}),
        ({"results": [HOSTS]}, {"list": "series.1"}),
        ({"results": [HOSTS]}, {"where": {"host": "b"}}),
    ],
)
def test_the_series_is_found_wherever_it_lies(document, options):
    assert seen(json.dumps(document), **options) == CLEAN


@pytest.mark.parametrize(
    ("document", "options", "cause"),
    [
        (HOSTS, {}, "--list to one of 'a', 'b'"),
        (HOSTS, {"list": "c"}, "no list 'c'; set --list to one of 'a', 'b'"),
        ({"a": RECORDS[::2], "b": RECORDS[1::2]}, {}, "--list to one of 'a', 'b'"),
        ([{"name": "cpu", "points": PAIRS[:2]}, {"name": "mem", "points": PAIRS[2:]}], {}, "one of 'cpu', 'mem'"),
        ({"ids": [1, 2], "body": {"time": EPOCHS, "v": [1]}}, {"step": 60}, "differ in length"),
        ({str(n) + "k": [[1, 2]] for n in range(1001)}, {}, "limit of 1,000 lists"),
    ],
)
def test_lists_that_may_be_different_series_are_not_mixed(document, options, cause):
    assert cause in refusal(json.dumps(document), **options)


def test_a_list_that_is_passed_over_is_remarked_on():
    assert "--list" in read(json.dumps({"data": PAIRS, "forecast": OTHER})).notes[0]
    assert "'tomorrow' was left out" in read(json.dumps({"today": RECORDS, "tomorrow": [RECORDS[0], 3]})).notes[0]
