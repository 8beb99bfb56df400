"""Pods and servers with the chart's arguments and only its ServiceAccount's token."""

import contextlib

import pytest

from hack.cluster.api import EVENT, NODE, POWER_PLAN
from hack.cluster.bmcs import RedfishBmcs, System
from hack.cluster.control_plane import ControlPlane
from hack.cluster.management import Management
from hack.cluster.nodes import Nodes, Shape
from hack.cluster.pod_recorder import PodRecorder
from hack.cluster.pods import deployment
from hack.cluster.process import wait_for
from hack.cluster.provider import Hardware
from hack.cluster.rack import Rack
from hack.cluster.truth import State
from hack.cluster.workload_cluster import KUBECONFIG_SECRET, WorkloadCluster
from tests.e2e.operator.plans import LIVE, Plans
from tests.e2e.shipping.chart import shipped_operator
from tests.specs import from_pods, manifest, pool

TEMPLATES = {"machineTemplates": ["harnessmachinetemplates"]}


@pytest.fixture(scope="module")
def nodes(tmp_path_factory):
    with ControlPlane(tmp_path_factory.mktemp("pods")) as plane, Nodes(plane.cluster) as nodes, Management(plane):
        yield nodes


@pytest.fixture
def shipped(nodes):
    @contextlib.contextmanager
    def shipped(values, **options):
        try:
            # Here the chart's own pods would be scheduled, onto the nodes that are counted.
            with shipped_operator(nodes.cluster, values | {"replicas": 0}, **options):
                yield
        finally:
            nodes.cluster.api.delete(POWER_PLAN, namespace=values["namespaces"][0])
            nodes.cluster.helm("uninstall", "powerplan", "--namespace=powerplan-system")

    return shipped


def run_small_pods(cluster, namespace, recorder, count, selector):
    """The scheduler spreads them, one to a node."""
    cluster.api.create(deployment("web", count, requests={"cpu": "2"}, nodeSelector=selector), namespace)
    wait_for(lambda: len({life.node for life in recorder.placed()}) == count, what="a pod on each node")


@pytest.mark.parametrize("through", ["this cluster", "a kubeconfig"])
def test_the_shipped_rights_are_enough_to_grow_from_zero_and_to_drain_a_node(nodes, shipped, through):
    cluster = nodes.cluster
    with WorkloadCluster(cluster, nodes) as fleet, PodRecorder(cluster.api, namespace := fleet.namespace) as pods:
        if through == "this cluster":
            values, source = {"allowClusterScoped": [namespace], "pods": TEMPLATES | {"thisCluster": True}}, {}
        else:
            values = {"pods": TEMPLATES | {"kubeconfigSecrets": {namespace: [KUBECONFIG_SECRET]}}}
            source = {"kubeconfigSecretRef": {"name": KUBECONFIG_SECRET}}
        fleet.add("old", 2, Hardware())
        fleet.add("new", 0, Hardware(), described=True)
        wait_for(lambda: len(fleet.provider.truth.machines(state=State.SERVING)) == 2, what="the machines")
        run_small_pods(cluster, namespace, pods, 2, fleet.node_selector("old"))
        cluster.api.create(
            deployment("job", 1, requests={"cpu": "2"}, nodeSelector=fleet.node_selector("new")), namespace
        )
        plans = Plans(cluster, namespace)
        with shipped(values | {"namespaces": [namespace]}):
            cluster.apply(manifest(from_pods("old", "new", pods=source, **LIVE)), namespace=namespace)
            plans.await_replicas(old=1, new=1, timeout=120)
            wait_for(lambda: len(pods.placed()) == 3 and len(fleet.provider.truth.machines()) == 2, what="the move")
            assert len(pods.evictions()) == 1
            plans.kubectl("delete", "pplan/web", "--timeout=60s")


def test_the_rights_to_read_are_enough_to_recommend(nodes, shipped):
    cluster = nodes.cluster
    with WorkloadCluster(cluster, nodes) as fleet, PodRecorder(cluster.api, namespace := fleet.namespace) as pods:
        fleet.add("old", 2, Hardware())
        wait_for(lambda: len(fleet.provider.truth.machines(state=State.SERVING)) == 2, what="the machines")
        run_small_pods(cluster, namespace, pods, 2, fleet.node_selector())
        plans, scope = Plans(cluster, namespace), {"namespaces": [namespace], "allowClusterScoped": [namespace]}
        with shipped(scope | {"pods": TEMPLATES | {"thisCluster": True, "readOnly": True}}):
            cluster.apply(manifest(from_pods("old", mode="Recommend", **LIVE)), namespace=namespace)
            wait_for(lambda: plans.first_pool().get("desiredReplicas") == 1, what="the advice")


def test_the_shipped_rights_are_enough_for_a_plan_to_switch_a_server_off_and_on(nodes, shipped, tmp_path):
    cluster, namespace, names = nodes.cluster, nodes.cluster.new_namespace(), ["own", "other"]
    values = {"namespaces": [namespace], "allowClusterScoped": [namespace], "serverPools": {"enabled": True}}
    with (
        shipped(values, node="own"),
        RedfishBmcs(tmp_path, [System(name) for name in names]) as bmcs,
        Rack(nodes, "powerplan-system") as rack,
        PodRecorder(cluster.api, namespace) as pods,
    ):
        rack.add(bmcs, names, Shape(labels={"rack": "a"}))
        run_small_pods(cluster, namespace, pods, 2, {"rack": "a"})
        body = cluster.api.create(rack.pool("rack", names, replicas=2, minOnTime="0s", minOffTime="0s"))
        plans = Plans(cluster, namespace)
        plans.apply(
            10,
            pool(
                "rack", targetRef={key: body[key] for key in ("apiVersion", "kind")} | {"name": "rack"}, maxReplicas=2
            ),
        )
        wait_for(lambda: not rack.is_on("other"), what="the server to go off")
        assert (len(pods.evictions()), rack.servers["other"].pods_lost, bmcs.resets("own")) == (1, 0, [])
        plans.set_demand(20)
        wait_for(lambda: not cluster.api.get(NODE, "other")["spec"].get("unschedulable"), what="it to come back")
        assert "ServerPool" in {event["involvedObject"]["kind"] for event in cluster.api.items(EVENT, "default")}
