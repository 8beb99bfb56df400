import json
from pathlib import Path

import pytest
import yaml
from typer.testing import CliRunner

from powerplan.api.series import PriceSeries
from powerplan.cli.main import build_app
from powerplan.errors import InputError
from powerplan.text.documents import load_documents

INPUTS = Path(__file__).parents[1] / "series" / "files" / "inputs"
EXPECTED = json.loads((INPUTS / "expected.json").read_text())


def run(*args, stdin=None):
    return CliRunner().invoke(build_app(("series",)), ["series", *map(str, args)], input=stdin, catch_exceptions=False)


@pytest.mark.parametrize("name", [name for name, case in EXPECTED.items() if "values" in case])
def test_each_sample_gives_its_expected_series(name):
    expected = dict(EXPECTED[name])
    assert json.loads(run(INPUTS / name, *expected.pop("args"), "-o", "json").stdout) == expected


@pytest.mark.parametrize("name", [name for name, case in EXPECTED.items() if "refusedNaming" in case])
def test_each_ambiguous_or_wrong_sample_is_refused_with_its_cause(name):
    with pytest.raises(InputError) as refusal:
        run(INPUTS / name, *EXPECTED[name]["args"])
    source, _, message = str(refusal.value).partition(": ")
    assert source.endswith(name)
    assert all(word in message for word in EXPECTED[name]["refusedNaming"])


def test_the_options_that_a_refusal_names_settle_it():
    result = run(INPUTS / "day-or-month.csv", "--date-order", "monthfirst", "-o", "json")
    assert json.loads(result.stdout)["start"] == "2026-05-01T08:00:00Z"
    result = run("-", "--decimal", "comma", "--step", "1h", "-o", "json", stdin="1,200\n1,350\n")
    assert json.loads(result.stdout)["values"] == [1.2, 1.35]


@pytest.mark.parametrize("load", [yaml.safe_load, lambda text: load_documents(text).values[0]])
def test_yaml_output_pastes_into_a_plan_unchanged(load):
    values = [-1e-7, 0.1, 1e9, *range(100)]
    result = run("-", "--step", "90s", "--start", "2026-01-05T09:00:00+01:00", "-o", "yaml", stdin=json.dumps(values))
    pasted = PriceSeries.model_validate(load(result.stdout))
    assert (pasted.start, pasted.step, pasted.values) == (1767600000, 90, values)


def test_yaml_output_that_no_plan_could_hold_is_refused():
    with pytest.raises(InputError, match="at most 50,000"):
        run("-", "--step", "1s", "-o", "yaml", stdin="1\n" * 50_001)


def test_json_output_reads_back_as_the_same_series():
    first = run(INPUTS / "clean.csv", "-o", "json").stdout
    assert run("-", "-o", "json", stdin=first).stdout == first


def test_notes_go_to_standard_error():
    result = run("-", "--use", "price", "-o", "json", stdin="time,v\n1767600000,1\n1767600300,\n1767600600,3\n")
    assert json.loads(result.stdout)["values"] == [1, 2, 3]
    assert "standard input: 1 missing value filled" in result.stderr


def test_the_table_shows_both_ends_of_a_long_series():
    lines = run("-", "--step", "1h", "--start", "2026-01-05T00:00:00Z", stdin=str(list(range(48)))).stdout.splitlines()
    assert lines[0] == "48 values, one every 1h, from 2026-01-05T00:00:00Z until 2026-01-07T00:00:00Z"
    assert lines[1] == "lowest 0, mean 23.5, highest 47"
    assert "(24 more)" in "".join(lines)
    assert lines[-1].split() == ["2026-01-06T23:00:00Z", "47"]


@pytest.mark.parametrize("option", ["--time-zone", "--step", "--start", "--where"])
def test_a_wrong_option_is_named(option):
    with pytest.raises(InputError, match=f"^{option}: 'soon'"):
        run(INPUTS / "clean.csv", option, "soon")


def test_rows_lists_and_stamps_are_chosen_by_flags():
    hubs = INPUTS / "ercot-several-hubs.csv"
    result = run(hubs, "--where", "SettlementPoint=HB_WEST", "--where", "DSTFlag=N", "--stamps", "start", "-o", "json")
    expected = {"start": "2026-01-15T01:00:00Z", "stepSeconds": 3600, "values": [82.5, 72.5, -1.25, 62]}
    assert json.loads(result.stdout) == expected
    assert json.loads(run(INPUTS / "tibber.json", "--list", "tomorrow", "-o", "json").stdout)["values"] == [0.25, 0.22]
    with pytest.raises(InputError, match="given twice"):
        run(hubs, "--where", "a=b", "--where", "a=c")
