"""Each refusal's advice is taken from its message and followed, as a user would."""

import ast
import json
import re
import shlex
from pathlib import Path

import pytest
import yaml

from powerplan.api.series import PriceSeries
from powerplan.errors import InputError
from tests.series.files.reading import CLEAN, EIGHT, VALUES, read, refusal, rows, seen

INPUTS = Path(__file__).with_name("inputs")
PRICES = [80.5, 70.5, -3.25, 60]


def sample(name):
    return (INPUTS / name).read_bytes()


def follow(text, **options):
    """Take the first choice that each refusal offers, until the file is read."""
    for _ in range(4):
        try:
            return seen(text, **options)
        except InputError as error:
            message = str(error)
        if found := re.search(r"as in --where (.*)", message):
            column, _, value = shlex.split(found[1])[0].partition("=")
            options["where"] = options.get("where", {}) | {column: value}
        elif found := re.search(r"set --(list|column) to one of ('.*?'|\d+)(?:,|$)", message):
            options[found[1]] = str(ast.literal_eval(found[2]))
        else:
            assert "leave --column out" in message
            del options["column"]
    raise AssertionError(message)


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("ercot-several-hubs.csv", {"time_zone": "America/Chicago"}, ("2026-01-15T06:00:00Z", 3600, PRICES)),
        ("entsoe-two-sequences.csv", {}, ("2026-01-14T23:00:00Z", 900, PRICES)),
        ("omie-column-per-hour.txt", {"column": "2", "step": 3600, "start": EIGHT}, (CLEAN[0], 3600, PRICES * 6)),
        ("cloudwatch-two-metrics.json", {}, CLEAN),
    ],
)
def test_following_a_refusal_gives_the_files_first_series(name, options, expected):
    assert follow(sample(name), use="price", **options) == expected


@pytest.mark.parametrize(
    "text",
    [
        "time,host,v\n" + rows("{t},it's = a,{v}") + rows("{t},b,7"),
        rows("{t},a,{v}") + rows("{t},b,7"),
        "time,a=b,v\n" + rows("{t},,{v}") + rows("{t},b,7"),
        "time,host,field,v\n" + rows("{t},a,cpu,{v}\n{t},a,mem,1\n{t},b,cpu,2\n{t},b,mem,3"),
        "v,time,core\n" + rows("{v},{t},-1\n7,{t},0\n8,{t},1"),
        "time,host,v\n" + rows("{t},a,{v}") + rows("{t},b,7", [1]),
        "time,host,v\n" + rows("{epoch},a,{v}") + "".join(f"{EIGHT + 300 * i + 17},b,7\n" for i in range(4)),
        "date,time,host,v\n2026-01-05,07:55,b,1\n" + rows(",08:{m:02},a,{v}\n,08:{m:02},b,7"),
    ],
)
def test_one_of_several_series_is_chosen_as_the_refusal_says(text):
    given = {"where": {"host": "a"}} if text.startswith("date") else {}
    assert "--" in refusal(text)
    assert follow(text, **given) == CLEAN


def test_the_advice_pastes_into_a_plan():
    message = refusal(sample("ercot-several-hubs.csv"), spelling="fields")
    pasted = yaml.safe_load(message.partition("as in ")[2]) | {"configMapKeyRef": {"name": "a", "key": "b"}}
    assert seen(sample("ercot-several-hubs.csv"), where=PriceSeries.model_validate(pasted).where)[2] == PRICES


def test_a_flag_for_the_repeated_hour_is_not_offered_as_a_choice_of_rows():
    text = "Date,HourEnding,Price,DSTFlag\n" + "".join(
        f"2026-11-01,0{hour}:00,{price},{flag}\n" for hour, price, flag in zip("1223", PRICES, "NNYN", strict=True)
    )
    assert "--time-zone" in refusal(text) and "--where" not in refusal(text)
    assert seen(text, time_zone="America/Chicago") == ("2026-11-01T05:00:00Z", 3600, PRICES)


def test_a_count_with_an_unknown_name_is_first_taken_for_periods():
    text = "date,kvart,v\n" + "".join(f"2026-01-05,{n},{n}.5\n" for n in range(1, 97))
    assert "head it 'period'" in refusal(text, column="v")
    assert seen(text.replace("kvart", "period")) == ("2026-01-05T00:00:00Z", 900, [n + 0.5 for n in range(1, 97)])


def test_a_longer_step_is_not_offered_to_hide_a_hole():
    assert "--step" not in refusal(sample("influx-hole.csv"), column="_value")


@pytest.mark.parametrize(
    ("where", "words"),
    [({"hub": "x"}, ["no column 'hub'", "'SettlementPoint'"]), ({"SettlementPoint": "HB"}, ["'HB_NORTH', 'HB_WEST'"])],
)
def test_rows_that_are_not_there_are_refused_with_those_that_are(where, words):
    message = refusal(sample("ercot-several-hubs.csv"), where=where)
    assert all(word in message for word in ["--where", *words]), message


def test_evenly_spaced_rows_that_take_turns_are_remarked_on():
    text = "time,host,v\n" + "".join(f"{EIGHT + 150 * i},{'ab'[i % 2]},{i}\n" for i in range(8))
    assert "--where host=a" in read(text).notes[0]


def test_labels_in_a_file_with_no_times_are_pointed_out():
    text = "host,v\n" + rows("a,{v}") + rows("b,7")
    assert "--where host=a" in refusal(text)
    assert any("--where host=a" in note for note in read(text, step=300).notes)
    assert seen(text, step=300, start=EIGHT, where={"host": "a"}) == CLEAN


def test_a_setting_for_another_format_is_refused():
    assert "leave --list out" in refusal(sample("clean.csv"), list="a")
    assert "leave --sheet out" in refusal(json.dumps(VALUES), sheet="a")
