import pytest

from hack.cluster.api import NODE, NODE_POOL, Kind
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


def nodes_of(plans, name):
    return [node for node in plans.api.items(NODE) if node["metadata"]["labels"]["karpenter.sh/nodepool"] == name]


def test_nodes_count_only_once_their_startup_taint_is_lifted(karpenter):
    karpenter, plans = karpenter
    old = pool("old", targetRef=karpenter.add("old", 2), watts=400)
    new = pool("new", targetRef=karpenter.add("new", 0, startup_taint="example.com/warming"))
    plans.apply(20, old, new)
    wait_for(lambda: ready_nodes(plans)[0] == 2, what="the new Nodes to be Ready")
    plans.await_reviews(3)
    assert plans.api.get(NODE_POOL, "old")["spec"]["replicas"] == 2
    for node in nodes_of(plans, "new"):
        plans.api.patch(NODE, node["metadata"]["name"], "", {"spec": {"taints": None}})
    wait_for(lambda: ready_nodes(plans) == (2, 0), what="the load to move")


def test_nodes_that_cannot_drain_are_counted_and_reported(karpenter):
    karpenter, plans = karpenter
    target = pool("a", targetRef=karpenter.add("a", 3), provisionTimeout="3s")
    plans.api.create({"apiVersion": "v1", "kind": "ServiceAccount", "metadata": {"name": "default"}}, "default")
    for index, node in enumerate(nodes_of(plans, "a")):
        metadata = {"name": f"kept-{index}", "annotations": {"karpenter.sh/do-not-disrupt": "true"}}
        spec = {"nodeName": node["metadata"]["name"], "containers": [{"name": "a", "image": "pause"}]}
        plans.api.create({"apiVersion": "v1", "kind": "Pod", "metadata": metadata, "spec": spec}, "default")
    plans.apply(10, target)
    wait_for(
        lambda: plans.api.get(NODE_POOL, "a")["status"]["nodes"] == 1 and plans.first_pool().get("orderedReplicas") == 1
    )
    plans.await_reviews(2)
    plans.await_condition("ScaleDownStuck", "DrainTimedOut")
    assert plans.first_pool().items() >= {"currentReplicas": 3, "readyReplicas": 1}.items()
    plans.api.request("DELETE", plans.api.path(Kind("v1", "Pod"), "", "default"), {"gracePeriodSeconds": 0})
    wait_for(lambda: plans.first_pool().get("currentReplicas") == 1, what="the drain to end")
    plans.await_ready()
