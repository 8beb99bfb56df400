import json

import pytest

from hack.cluster.tools import ROOT
from tests.cli.command import run
from tests.simulation.pods.lists import plan, pool

PODS = "name,cpu,start,duration\na,2,0,2h\nb,2,0,2h\nc,8,30m,20m\n"


@pytest.fixture
def simulate(capsys, tmp_path):
    def call(*arguments, spec=None, pods=PODS, flag="--pods"):
        body = {"apiVersion": "powerplan.io/v1alpha1", "kind": "PowerPlan", "metadata": {"name": "shop"}}
        (tmp_path / "plan.json").write_text(json.dumps(body | {"spec": spec or plan(slot="10m")}))
        (tmp_path / "pods.csv").write_text(pods)
        return run(capsys, "simulate", tmp_path / "plan.json", flag, tmp_path / "pods.csv", *arguments)

    return call


def test_the_json_and_the_table_give_cost_waits_and_evictions(simulate):
    document = simulate("--warmup=0", "-o", "json").json
    assert (document["pods"], list(document["policies"])) == (3, ["powerplan", "reactive", "allOn"])
    keys = ("cost", "kwh", "nodeHours", "meanWaitSeconds", "p95WaitSeconds", "maxWaitSeconds", "neverRan", "evictions")
    assert [document["policies"]["reactive"][key] for key in keys] == pytest.approx(
        [175 / 60] * 3 + [100, 300, 300, 0, 1]
    )
    assert document["policies"]["powerplan"]["cost"] < document["policies"]["allOn"]["cost"] == pytest.approx(6)
    lines = [" ".join(line.split()) for line in simulate("--warmup=0", flag="--demand").out.splitlines()]
    assert lines[0] == "shop: 3 pods in 12 slots of 10m from 1970-01-01T00:00:00Z, after a warm-up of 0s"
    assert "Reactive 33.33% 1m40s 5m 5m 0 1" in lines


def test_the_pods_take_the_place_of_a_plans_own_demand(simulate):
    spec = plan(slot="30m", pods=None, resources=[{"name": "cpu", "forecast": {"value": 30}}])
    document = simulate("-o", "json", spec={key: value for key, value in spec.items() if value is not None}).json
    assert "in place of spec.resources" in document["warnings"][0]
    assert document["policies"]["powerplan"]["replicas"]["small"][0] < 3


@pytest.mark.parametrize(
    ("arguments", "given", "message"),
    [
        ([], {"spec": plan(pool(resources=None))}, "spec.pools[0].resources: a replay has no Nodes to take the size"),
        ([], {"pods": PODS + "d,x,0,1\n"}, "pods.csv: line 5: 'x' is not a quantity"),
        ([], {"pods": PODS + "d,x,0,1\n", "flag": "--demand"}, "pods.csv: line 5: 'x' is not a quantity"),
        (["--scale=2"], {}, "--scale is for a trace of demand"),
        (["--column=cpu"], {}, "--column is for a trace of demand"),
        (["--demand=other.csv"], {}, "leave one of them out"),
        (["--skip=1h"], {"flag": "--demand", "pods": "time,cpu\n0,1\n"}, "--skip is for a list of pods"),
    ],
)
def test_bad_input_is_refused_with_its_cause(simulate, arguments, given, message):
    result = simulate(*arguments, **given)
    assert (result.code, result.out) == (2, "")
    assert message in result.err


def test_every_pod_of_the_example_fits_its_plan(capsys):
    files = [ROOT / "manifests" / "examples" / f"replay-pods.{suffix}" for suffix in ("yaml", "csv")]
    document = run(capsys, "simulate", files[0], "--pods", files[1], "--skip=164h", "--warmup=0", "-o", "json").json
    assert (document["warnings"], document["podsThatFitNoPool"]) == ([], 0)
    assert document["pods"] > 6
