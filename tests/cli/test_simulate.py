import json

import pytest
from typer.testing import CliRunner

from powerplan.cli.main import build_app
from powerplan.errors import InputError
from tests.specs import manifest, pool, spec

ABSENT = {"configMapKeyRef": {"name": "absent", "key": "series.csv"}}
PERFECT = ("--forecaster", "perfect", "--warmup", "5m")


@pytest.fixture
def run(tmp_path):
    def run(*args, trace="10\n20\n40\n10\n", body=None, name="web"):
        (tmp_path / "plan.json").write_text(json.dumps(manifest(body or spec(ABSENT, pool("a", watts=1200)), name)))
        (tmp_path / "trace.csv").write_text(trace)
        command = ["simulate", tmp_path / "plan.json", "--demand", tmp_path / "trace.csv", "--step", "5m", *args]
        return CliRunner().invoke(build_app(("run", "simulate")), list(map(str, command)), catch_exceptions=False)

    return run


def test_json_has_every_policy_over_the_slots_after_the_warm_up(run):
    policies = json.loads(run(*PERFECT, "-o", "json").stdout)["policies"]
    assert {name: policy["replicas"]["a"] for name, policy in policies.items()} == {
        "powerplan": [2, 4, 1],
        "reactive": [2, 4, 7],
        "peak": [4, 4, 4],
        "allOn": [10, 10, 10],
        "hindsight": [2, 4, 1],
    }
    ours = policies["powerplan"]
    assert [ours[key] for key in ("cost", "kwh", "switches", "shortSlotsPercent")] == pytest.approx([0.049, 0.7, 5, 0])


def test_the_table_compares_costs_and_shows_carbon_if_the_plan_has_it(run):
    body = spec(1, pool("a", watts=1200), carbon={"intensity": {"value": 500}}, currency="[red]E")
    lines = run(*PERFECT, body=body).stdout.splitlines()
    assert "Cost ([red]E)" in lines[2]
    assert "Everything on 0.2100 76.7% less 3.000 1.500 0 0.00%" in [" ".join(line.split()) for line in lines]


def test_the_table_says_that_only_powerplan_pays_for_headroom(run):
    assert "keeps the plan's 10% headroom" in run(body=spec(1, headroomPercent=10)).stdout


def test_a_trace_scaled_beyond_the_fleet_is_short_and_says_why(run):
    result = run(*PERFECT, "--scale", "3", "-o", "json")
    all_on = json.loads(result.stdout)["policies"]["allOn"]
    assert [all_on["shortSlotsPercent"], all_on["unservedPercent"]] == pytest.approx([100 / 3, 100 * 20 / 210])
    assert "33.33% 9.5% 16.7%" in " ".join(run(*PERFECT, "--scale", "3").stdout.split())
    assert "above the whole fleet's capacity in 1 of 3 slots" in result.stderr


@pytest.mark.parametrize("price", [-0.1, 0])
def test_no_demand_and_no_cost_still_give_a_table_and_a_figure(run, tmp_path, price):
    body = spec(1, energyPrice={"value": price}, currency="$^{$")
    assert "Hindsight" in run("--plot", tmp_path / "replay.svg", trace="0\n0\n0\n", body=body).stdout
    assert (tmp_path / "replay.svg").read_text().startswith("<?xml")


@pytest.mark.parametrize(
    ("args", "given", "words"),
    [
        (("--scale", "0"), {}, "--scale"),
        (("--scale", "nan"), {}, "--scale"),
        (("--scale", "1e308"), {}, "trace.csv.*scale"),
        (("--gap", "5"), {}, "--gap"),
        (("--warmup", "2"), {}, "--warmup"),
        (("--warmup", "1h"), {}, "trace.csv.*--warmup"),
        (("--plot", "replay.bmp"), {}, "--plot"),
        ((), {"trace": "1\n-1\n2\n"}, "trace.csv.*negative"),
        ((), {"body": spec(1, energyPrice=ABSENT)}, "plan.json: spec.energyPrice.*absent"),
    ],
)
def test_bad_input_is_refused_with_its_cause(run, args, given, words):
    with pytest.raises(InputError, match=words):
        run(*args, **given)
