import pytest

from hack.cluster.api import NODE, NODE_POOL
from hack.cluster.control_plane import ControlPlane
from hack.cluster.karpenter import Karpenter
from hack.cluster.operator import Operator
from hack.cluster.process import wait_for
from hack.cluster.tools import ROOT
from tests.e2e.operator.plans import Plans
from tests.specs import pool

pytestmark = pytest.mark.local


@pytest.fixture
def karpenter(tmp_path):
    with ControlPlane(tmp_path) as plane, Karpenter(plane.cluster) as karpenter:
        plane.cluster.install_crds(ROOT / "manifests" / "crd.yaml")
        with Operator(
            plane.cluster.kubeconfig, "--allow-cluster-scoped=default", log=tmp_path / "operator.log"
        ) as operator:
            yield karpenter, Plans(plane.cluster, "default")
            print(operator.log())


def ready_nodes(plans):
    """Of the new pool and the old, from one list so that they are of one instant."""
    serving = [
        node["metadata"]["labels"]["karpenter.sh/nodepool"]
        for node in plans.api.items(NODE)
        if "deletionTimestamp" not in node["metadata"]
        and any((each["type"], each["status"]) == ("Ready", "True") for each in node["status"].get("conditions", []))
    ]
    return serving.count("new"), serving.count("old")


def test_load_moves_between_slow_static_node_pools_and_ready_nodes_never_fall_below_demand(karpenter):
    karpenter, plans = karpenter
    old = pool("old", targetRef=karpenter.add("old", 3, boot=5), capacity=32, watts=400, bootTime="5s")
    new = pool("new", targetRef=karpenter.add("new", 0, boot=8), capacity=32, watts=150, bootTime="5s")
    plans.apply(90, old, new, slot="5s", horizon="5m")
    seen = []

    def moved():
        seen.append(ready_nodes(plans))
        return seen[-1] == (3, 0)

    wait_for(moved, what="the load to move", timeout=180)
    assert min(map(sum, seen)) >= 3
    assert seen.count((0, 3)) > 1
    assert [plans.api.get(NODE_POOL, name)["spec"]["replicas"] for name in ("old", "new")] == [0, 3]
    plans.await_ready()

    plans.apply(1, pool("a", targetRef=karpenter.add("dynamic", None)), name="dynamic")
    assert "never become static" in plans.await_condition("TargetUnavailable", "NoReplicas", "dynamic")["message"]
