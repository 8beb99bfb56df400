import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from pytest import approx

from tests.api.bad_specs import BAD_SPECS
from tests.cli.command import run
from tests.specs import manifest, pool, spec, values

CASES = Path(__file__).parents[2] / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text())
SINUSOID = CASES / "paper-sinusoid-hom.yaml"


@pytest.fixture
def save(tmp_path):
    def save(*documents):
        (path := tmp_path / "plan.yaml").write_text(yaml.safe_dump_all(documents))
        return path

    return save


def refusal(capsys, *arguments):
    result = run(capsys, *arguments)
    assert (result.code, result.out, result.err.count("\n")) == (2, "", 1)
    return result.err


@pytest.mark.parametrize("name", [name for name in EXPECTED if not name.startswith("bench-")])
def test_each_reference_case_costs_what_was_computed_independently(capsys, name):
    expected = EXPECTED[name]
    replicas = [f"--replicas={pool}={count}" for pool, count in expected.get("replicas", {}).items()]
    plan = run(capsys, "plan", CASES / f"{name}.yaml", *replicas, "-o", "json").json
    cost = plan["cost"]
    assert expected["lowerBound"] - 1e-6 <= cost["total"] <= expected["bestKnown"] * 1.001
    assert plan["lowerBound"] <= expected["bestKnown"] + 1e-6
    assert cost["total"] == approx(cost["energy"] + cost["wear"] + cost["rent"] + cost["carbon"])
    assert cost["total"] == approx(cost["running"] + cost["switching"])
    if "segmentSlots" in expected:
        assert [segment["slots"] for segment in plan["segments"]] == expected["segmentSlots"]
        assert np.abs(np.subtract(plan["required"], plan["demand"])).sum() == approx(
            expected["sumOfAbsoluteDifferences"]
        )


@pytest.mark.parametrize("engine", ["Auto", "MILP"])
def test_the_sinusoid_gives_the_papers_cents(capsys, save, engine):
    document = yaml.safe_load(SINUSOID.read_text())
    document["spec"]["solver"] = {"engine": engine, "gap": 0}
    plan = run(capsys, "plan", save(document), "-o", "json").json
    assert round(100 * plan["cost"]["total"], 4) == round(100 * plan["baselines"]["localOptimum"], 4) == 123.5017
    assert plan["baselines"]["allOn"] == approx(5.6)


def test_the_table_shows_cost_saving_and_break_even(capsys):
    out = run(capsys, "plan", SINUSOID).out
    for figure in ("1.235 USD", "77.9% less", "46.3 min", "18.9 min"):
        assert figure in out


def test_demand_above_the_fleet_is_a_shortfall_and_no_error(capsys, save):
    plan = run(capsys, "plan", save(manifest(spec(values(50, 130)))), "-o", "json").json
    assert (plan["replicas"], plan["shortfall"]) == ({"a": [5, 10]}, [0, 30])
    assert "by 30 of 130" in plan["warnings"][0]


def test_at_picks_the_slot_and_cuts_the_horizon_where_the_forecast_ends(capsys, save):
    file = save(manifest(spec(values(10, 20, 30), mode="Paused")))
    plan = run(capsys, "plan", file, "--at=2026-01-05T09:07:00+01:00", "-o", "json").json
    assert (plan["start"], plan["demand"]) == ("2026-01-05T08:05:00Z", [20, 30])


def test_a_forecast_comes_from_a_file_or_from_a_config_map_beside_the_plan(capsys, save, tmp_path):
    (file := tmp_path / "demand.csv").write_text("time,a,b\n2026-01-05T08:00:00Z,1,15\n2026-01-05T08:05:00Z,1,25\n")
    config_map = {"apiVersion": "v1", "kind": "ConfigMap", "metadata": {"name": "c"}, "data": {"k": file.read_text()}}
    plan = manifest(spec({"configMapKeyRef": {"name": "c", "key": "k"}, "column": "b", "scale": 2}))
    assert run(capsys, "plan", save(config_map, plan), "-o", "json").json["demand"] == [30, 50]
    assert run(capsys, "plan", save(plan), "--forecast", file, "--column=b", "-o", "json").json["demand"] == [15, 25]
    assert "--forecast" in refusal(capsys, "plan", save(plan))


def test_one_of_several_plans_is_chosen_by_name(capsys, save):
    file = save(manifest(spec(values(10)), "one"), manifest(spec(values(20)), "two"))
    assert "--name" in refusal(capsys, "plan", file)
    assert run(capsys, "plan", file, "--name=two", "-o", "json").json["demand"] == [20]


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ("--at=2030-01-01T00:00:00Z", "ran out"),
        ("--at=2020-01-01T00:00:00Z", "does not begin"),
        ("--at=noon", "--at"),
        ("--replicas=nope=1", "no pool nope"),
        ("--replicas=pool-0=-1", "POOL=N"),
        ("--replicas=pool-0=1,pool-0=2", "twice"),
        ("--column=x", "--forecast"),
    ],
)
def test_a_bad_option_is_named(capsys, option, words):
    assert words in refusal(capsys, "plan", SINUSOID, option)


@pytest.mark.parametrize(("body", "words"), [pytest.param(*row[1:3], id=row[0]) for row in BAD_SPECS])
def test_validate_names_the_file_and_the_field(capsys, save, body, words):
    message = refusal(capsys, "validate", save(manifest(body)))
    assert "plan.yaml" in message
    assert words in message


@pytest.mark.parametrize(("horizon", "warned"), [("15m", True), ("20m", False)])
def test_validate_warns_when_a_stop_cannot_pay_within_the_horizon(capsys, save, horizon, warned):
    file = save(manifest(spec(10, pool("a", switchOn={}, switchOff={}), horizon=horizon)))
    warnings = run(capsys, "validate", file, "-o", "json").json["plans"][0]["warnings"]
    assert ["18.9 minutes" in warning for warning in warnings] == [True] * warned


def test_users_text_stays_text(capsys, save):
    out = run(capsys, "plan", save(manifest(spec(values(10), currency="[red]\x1b[2J")))).out
    assert "[red]\\x1b[2J" in out


@pytest.mark.parametrize("command", ["plan", "validate"])
def test_heavy_libraries_are_not_imported(command):
    arguments = [sys.executable, "-X", "importtime", "-m", "powerplan", command, CASES / "three-pools.yaml"]
    imported = {
        line.split()[-1]
        for line in subprocess.run(arguments, capture_output=True, text=True, check=True).stderr.splitlines()
    }
    assert "numpy" in imported
    assert not imported & {"pyomo", "kubernetes", "matplotlib", "aiohttp"}


def test_the_override_that_freezes_is_heeded(capsys, tmp_path):
    body = manifest(spec(10), annotations={"powerplan.io/override": "NoScaleDown"})
    (file := tmp_path / "frozen.json").write_text(json.dumps(body))
    assert set(run(capsys, "plan", file, "--replicas", "a=5", "-o", "json").json["replicas"]["a"]) == {5}
