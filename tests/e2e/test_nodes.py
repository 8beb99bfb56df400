"""The scheduler, the controller manager and kwok, with no Cluster API."""

import pytest

from hack.cluster.api import NODE
from hack.cluster.control_plane import ControlPlane
from hack.cluster.nodes import Nodes, Shape
from hack.cluster.pods import deployment, running_pods
from hack.cluster.process import wait_for

pytestmark = pytest.mark.local


def test_pods_run_where_they_fit_and_leave_a_dead_node_until_it_is_back(tmp_path):
    with ControlPlane(tmp_path) as plane, Nodes(plane.cluster) as nodes:
        api = plane.cluster.api

        def await_pods_on(*names):
            wait_for(lambda: sorted(running_pods(api, "default").values()) == list(names), what=f"pods on {names}")

        def ready(name):
            return {each["type"]: each["status"] for each in api.get(NODE, name)["status"]["conditions"]}["Ready"]

        nodes.join("big", Shape({"cpu": "4"}))
        nodes.join("small", Shape({"cpu": "2"}))
        nodes.join("tainted", Shape(taints=[{"key": "gpu", "effect": "NoSchedule"}]))
        leave_at_once = [{"key": "node.kubernetes.io/unreachable", "effect": "NoExecute", "tolerationSeconds": 0}]
        api.create(deployment("web", 4, requests={"cpu": "2"}, tolerations=leave_at_once), "default")
        await_pods_on("big", "big", "small")
        nodes.kill("big")
        await_pods_on("small")
        assert ready("big") == "Unknown"
        nodes.revive("big")
        await_pods_on("big", "big", "small")
        wait_for(lambda: ready("big") == "True", what="the Node to be ready again")
