import json

import pytest

from tests.cli.command import run
from tests.specs import from_pods, manifest, several, shaped, spec

LAUNCH = {"name": "launch", "schedule": "0 * * * *", "duration": "1h", "minResources": {"nvidia.com/gpu": 8}}


@pytest.fixture
def plan_file(tmp_path):
    def write(body):
        (file := tmp_path / "plan.json").write_text(json.dumps(manifest(body)))
        return file

    return write


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (from_pods(), ["--allow-cluster-scoped"]),
        (from_pods(windows=[LAUNCH]), ["--allow-cluster-scoped"]),
        (several({"cpu": 100}, shaped("a", None), pods={}), ["--allow-cluster-scoped"]),
        (spec(101, pods={"kubeconfigSecretRef": {"name": "prod"}}), ["--allow-kubeconfig-secrets", "Demand exceeds"]),
        (from_pods(shaped("a", {"memroy": "1Gi"})), ["--allow-cluster-scoped", "memory comes from the Nodes"]),
    ],
)
def test_validate_takes_a_plan_with_pods_and_says_what_it_needs(capsys, plan_file, body, words):
    warnings = run(capsys, "validate", plan_file(body), "-o", "json").json["plans"][0]["warnings"]
    assert all(each in warning for each, warning in zip(words, warnings, strict=True))


@pytest.mark.parametrize(
    ("body", "words"),
    [(from_pods(), "--forecast FILE"), (several({"cpu": 1}, shaped("a", None), pods={}), "pools[0]: its size comes")],
)
def test_plan_says_what_it_cannot_know_with_no_cluster(capsys, plan_file, body, words):
    result = run(capsys, "plan", plan_file(body))
    assert result.code == 2
    assert words in result.err


def test_plan_takes_a_file_in_place_of_the_pods(capsys, plan_file, tmp_path):
    (demand := tmp_path / "demand.csv").write_text("time,cpu,memory\n2026-01-05T08:00Z,20,8\n2026-01-05T08:05Z,4,64\n")
    file = plan_file(from_pods(shaped("a", {"cpu": 8, "memory": 16})))
    result = run(capsys, "plan", file, "--forecast", demand, "-o", "json").json
    assert result["replicas"]["a"] == [3, 4]
    assert "no pod holds" in result["warnings"][-1]
