"""Scale-downs of a plan with `pods` on the real Karpenter and scheduler, in the operator's own cluster."""

import pytest

from hack.cluster.api import NODE, NODE_POOL
from hack.cluster.control_plane import ControlPlane
from hack.cluster.karpenter import Karpenter
from hack.cluster.operator import Operator
from hack.cluster.pod_recorder import PodRecorder
from hack.cluster.pods import POD, deployment
from hack.cluster.process import wait_for
from hack.cluster.tools import ROOT
from tests.e2e.operator.plans import Plans
from tests.e2e.operator.pod_fleets import FAST, tainted
from tests.specs import pool

pytestmark = pytest.mark.local


def finished_pod(name, node):
    spec = {"nodeName": node, "restartPolicy": "Never", "containers": [{"name": "job", "image": "never-pulled"}]}
    return {"apiVersion": "v1", "kind": "Pod", "metadata": {"name": name}, "spec": spec}


def test_karpenter_removes_the_nodes_that_were_emptied_and_no_other(tmp_path):
    with (
        ControlPlane(tmp_path) as plane,
        Karpenter(plane.cluster, with_pods=True) as karpenter,
        PodRecorder(plane.cluster.api, "default") as pods,
    ):
        api, plans = plane.cluster.api, Plans(plane.cluster, "default")
        plane.cluster.install_crds(ROOT / "manifests" / "crd.yaml")

        def nodes():
            return {node["metadata"]["name"] for node in api.items(NODE)}

        target = karpenter.add("main", 5)
        api.create(deployment("large", 3, requests={"cpu": "18"}), "default")
        wait_for(lambda: len(pods.placed("large")) == 3, what="the large pods")
        api.create(deployment("small", 1, requests={"cpu": "1"}), "default")
        wait_for(lambda: pods.placed("small"), what="the small pod")
        kept, (small,) = {life.node for life in pods.placed("large")}, pods.placed("small")
        assert small.node not in kept
        # To Karpenter, these make the Nodes that should go the dearest to disrupt.
        for number, node in enumerate(3 * sorted(nodes() - kept)):
            api.create(finished_pod(f"done-{number}", node), "default")
            wait_for(lambda n=number: api.get(POD, f"done-{n}", "default")["status"]["phase"] != "Pending")
            api.patch(POD, f"done-{number}", "default", {"status": {"phase": "Succeeded"}}, subresource="status")

        with Operator(plane.cluster.kubeconfig, "--allow-cluster-scoped=default", log=tmp_path / "log") as operator:
            plans.apply(55, pool("main", targetRef=target, capacity=32), pods={}, **FAST)
            wait_for(lambda: len(nodes()) <= 3, what="two Nodes to go", timeout=120)
            plans.await_condition("NodesHeld", "NoRoom")
            assert "Traceback" not in operator.log()

        assert nodes() == kept
        assert api.get(NODE_POOL, "main")["spec"]["replicas"] == 3
        assert [life.name for life in pods.evictions()] == [small.name]
        assert len(pods.placed()) == 4
        assert not tainted(api)
