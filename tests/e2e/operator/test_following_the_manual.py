import math

import pytest

from hack.cluster.tools import ROOT
from tests.manual import following
from tests.specs import pool


@pytest.fixture
def follow(cluster, namespace, tmp_path):
    (tmp_path / "manifests").symlink_to(ROOT / "manifests")
    return following(cluster.kubeconfig_for(namespace), tmp_path)


def test_an_example_from_its_replay_to_taking_control(plans, machines, operator, follow, tmp_path):
    rows = [f"{1767571200 + 1800 * slot},{1200 + 800 * math.sin(slot * math.pi / 24):.0f}" for slot in range(72)]
    (tmp_path / "demand.csv").write_text("\n".join(["time,cores", *rows]))
    assert "Everything on" in follow("Try it with no cluster", "guides/getting-started.md")
    assert all((tmp_path / name).stat().st_size for name in ("plan.png", "replay.png"))
    for name in ("web-gen1", "web-gen2", "web-gen3"):
        machines.add(name, 1)
    follow("2. Apply", "guides/getting-started.md")
    assert "desiredReplicas" in follow("3. Read the advice", "guides/getting-started.md")
    assert plans.replicas("web-gen3") == 1
    follow("4. Enforce", "guides/getting-started.md")
    follow("Get everything back on", "guides/getting-started.md")
    plans.await_replicas(**{"web-gen1": 24, "web-gen2": 16, "web-gen3": 7})
    follow("Take control", "reference/failure-modes.md")
    plans.await_ready()
    assert "Enforcing" in follow("Conditions", "reference/failure-modes.md")


@pytest.mark.local
def test_full_capacity_is_restored_with_no_operator(plans, machines, follow):
    machines.add("a", 1)
    machines.add("b", 1)
    plans.apply(10, pool("a"), pool("b", maxReplicas=4))
    follow("Restore full capacity with kubectl alone", "reference/failure-modes.md")
    assert (plans.replicas("a"), plans.replicas("b")) == (10, 4)
