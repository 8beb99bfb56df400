"""Plans with `pods` on the real scheduler and Cluster API, with the workload cluster in an API server of its own."""

import time
from collections import Counter

import pytest

from hack.cluster.api import POWER_PLAN, Kind
from hack.cluster.control_plane import ControlPlane
from hack.cluster.management import Management
from hack.cluster.nodes import Nodes, Shape
from hack.cluster.operator import Operator
from hack.cluster.pods import budget
from hack.cluster.tools import ROOT
from hack.cluster.workload_cluster import KUBECONFIG_SECRET
from powerplan.control.pod_demand.storage import restore
from tests.e2e.operator.pod_fleets import DEPLOYMENT, PodFleet, by_pods
from tests.specs import pool

pytestmark = pytest.mark.local

GPU = "nvidia.com/gpu"
GPU_NODE = Shape({"cpu": "32", "memory": "128Gi", GPU: "1"}, taints=[{"key": GPU, "effect": "NoSchedule"}])
REPLICA_SET = Kind("apps/v1", "ReplicaSet")
FLEETS = 12


def cores(demand):
    """The true sum of the pods' cores, which is all that a plan without `pods` would know."""
    return {"forecast": {"value": demand}, "headroomPercent": 10}


def one_to_a_node(*apps):
    selector = {"matchExpressions": [{"key": "app", "operator": "In", "values": list(apps)}]}
    term = {"labelSelector": selector, "topologyKey": "kubernetes.io/hostname"}
    return {"podAntiAffinity": {"requiredDuringSchedulingIgnoredDuringExecution": [term]}}


@pytest.fixture(scope="module")
def stage(tmp_path_factory):
    with (
        ControlPlane(tmp_path_factory.mktemp("management")) as plane,
        ControlPlane(tmp_path_factory.mktemp("workload")) as workload,
        Nodes(plane.cluster),
        Nodes(workload.cluster) as nodes,
        Management(plane),
    ):
        plane.cluster.install_crds(ROOT / "manifests" / "crd.yaml")
        fleets = [PodFleet(plane.cluster, nodes) for _ in range(FLEETS)]
        flags = [f"--allow-kubeconfig-secrets={fleet.namespace}" for fleet in fleets]
        with Operator(plane.cluster.kubeconfig, "--no-leader-elect", *flags, log=plane.folder / "log") as operator:
            yield fleets, operator


@pytest.fixture
def operator(stage):
    return stage[1]


@pytest.fixture
def fleet(stage, operator):
    with stage[0].pop() as fleet:
        yield fleet
        print(operator.log()[-5000:])
        assert "Traceback" not in operator.log()


@pytest.mark.parametrize(
    ("requests", "affinity", "demand"),
    [
        pytest.param({"cpu": "18"}, None, 108, id="large"),
        pytest.param({"cpu": "1", "memory": "100Gi"}, None, 6, id="memory"),
        pytest.param({"cpu": "1"}, one_to_a_node("app"), 6, id="one-to-a-node"),
    ],
)
def test_six_pods_that_each_need_a_node_keep_six_whatever_their_cores_add_up_to(fleet, requests, affinity, demand):
    fleet.boot("main", 7)
    fleet.run("app", 6, requests, affinity=affinity)
    fleet.plan(pool("main", capacity=32), **cores(demand))

    fleet.settle(main=6)
    held = fleet.held()
    fleet.plans.await_reviews()
    assert fleet.machines() == {life.node for life in fleet.pods.placed()}
    assert not fleet.pods.evictions()
    assert {each["pod"].partition("/")[2] for each in held} == {life.name for life in fleet.pods.placed()}
    assert fleet.plans.first_pool()["desiredReplicas"] == 6
    assert any(reason == "NodesHeld" and held[0]["pod"] in text for reason, text in fleet.plans.events())


def test_gpu_pods_bring_their_nodes_from_zero_once_and_a_pod_that_fits_nowhere_brings_none(fleet):
    fleet.boot("main", 1)
    fleet.boot("gpu", 0, GPU_NODE, described=True)
    fleet.change("gpu", boot=4)
    fleet.run("small", 1, {"cpu": "1"})
    fleet.plan(by_pods("main"), by_pods("gpu", watts=900, bootTime="4s"))
    fleet.plans.await_ready()

    fleet.run("giant", 1, {"cpu": "500"}, wait=False)
    body = {"name": "train", "image": "never-pulled", "resources": {"limits": {GPU: "1"}}}
    fleet.run("train", 2, {}, containers=[body], tolerations=[{"key": GPU, "operator": "Exists"}])
    fleet.plans.await_reviews()
    assert (fleet.ever_ordered("main"), fleet.ever_ordered("gpu")) == (1, 2)
    status = fleet.plans.status()
    assert [each["pod"] for each in status["pods"]["unplaceablePods"]] == [
        f"{fleet.namespace}/{fleet.pods.waiting('giant')[0].name}"
    ]
    assert status["requiredCapacity"] < 100


def test_of_nine_nodes_the_six_empty_ones_go(fleet):
    fleet.boot("main", 3)
    fleet.run("app", 18, {"cpu": "4"})
    full = fleet.machines()
    fleet.grow("main", 9)
    fleet.plan(pool("main", capacity=32), **cores(72))

    fleet.settle(main=3)
    assert fleet.machines() == full
    assert not fleet.pods.evictions()
    fleet.until(lambda: not fleet.marks(), "the marks to go")


def test_pods_that_may_not_be_evicted_keep_their_nodes_and_the_rest_move(fleet):
    fleet.boot("main", 5)
    apart = {"affinity": one_to_a_node("peer", "karpenter", "budget")}
    fleet.run("peer", 1, {"cpu": "1"}, annotations={"cluster-autoscaler.kubernetes.io/safe-to-evict": "false"}, **apart)
    fleet.run("karpenter", 1, {"cpu": "1"}, annotations={"karpenter.sh/do-not-disrupt": "true"}, **apart)
    fleet.run("budget", 1, {"cpu": "1"}, **apart)
    fleet.api.create(budget("budget", max_unavailable=0), fleet.namespace)
    kept = {life.node for life in fleet.pods.placed()}
    fleet.run("free", 5, {"cpu": "2"})
    movable = [life for life in fleet.pods.placed("free") if life.node not in kept]
    fleet.plan(pool("main", capacity=32), **cores(13))

    fleet.settle(main=3)
    assert {each["node"] for each in fleet.held()} == fleet.machines() == kept
    assert movable and {life.name for life in fleet.pods.evictions()} == {life.name for life in movable}
    assert len(fleet.pods.placed()) == 8


def test_a_budget_of_one_at_a_time_is_waited_for(fleet):
    fleet.boot("main", 2)
    fleet.run("app", 6, {"cpu": "2"})
    fleet.api.create(budget("app", max_unavailable=1), fleet.namespace)
    fewest = min(Counter(life.node for life in fleet.pods.placed()).values())
    fleet.plan(by_pods("main"))

    fleet.settle(main=1)
    assert len(fleet.pods.evictions()) == fewest > 1
    assert len(fleet.pods.placed()) == 6
    assert "DrainUndone" not in dict(fleet.plans.events())


def test_a_drain_is_undone_when_an_evicted_pod_finds_no_other_node(fleet):
    fleet.boot("main", 2)
    fleet.run("app", 2, {"cpu": "1"})
    # Running pods do not show what their controller will ask for next.
    (owner,) = fleet.api.items(REPLICA_SET, fleet.namespace)
    fleet.api.patch(DEPLOYMENT, "app", fleet.namespace, {"spec": {"paused": True}})
    template = owner["spec"]["template"]
    template["spec"]["containers"][0]["resources"]["requests"]["cpu"] = "32"
    fleet.api.patch(REPLICA_SET, owner["metadata"]["name"], fleet.namespace, {"spec": {"template": template}})
    machines = fleet.machines()
    fleet.plan(pool("main", capacity=32), **cores(2))

    fleet.until(lambda: fleet.pods.evictions() and len(fleet.pods.placed()) == 2, "the pod to come back")
    fleet.plans.await_reviews()
    assert "DrainUndone" in dict(fleet.plans.events())
    assert (fleet.machines(), fleet.ever_ordered("main"), len(fleet.pods.evictions())) == (machines, 2, 1)


def test_a_drain_leaves_no_mark_after_a_pause_a_crash_or_the_deletion_of_its_plan(fleet, operator):
    def drain_a_slow_pod():
        fleet.until(lambda: len(fleet.marks()) == 2, "a taint and the finalizer")

    fleet.boot("main", 2)
    fleet.run("app", 2, {"cpu": "1"})
    assert len({life.node for life in fleet.pods.placed()}) == 2
    fleet.block_deletion("app")
    fleet.plan(by_pods("main"))
    drain_a_slow_pod()

    fleet.edit(mode="Paused")
    fleet.until(lambda: not fleet.marks(), "the marks to go in a pause")

    fleet.edit(mode="Enforce")
    drain_a_slow_pod()
    operator.kill()
    fleet.edit(pods=None, forecast={"value": 64}, pools=[pool("main", capacity=32)])
    operator.start()
    fleet.until(lambda: not fleet.marks(), "the marks to go, though the plan no longer knows pods")

    fleet.plans.api.delete(POWER_PLAN, "web", fleet.namespace)
    fleet.plan(by_pods("main"))
    drain_a_slow_pod()
    operator.kill()
    fleet.plans.api.delete(POWER_PLAN, "web", fleet.namespace)
    operator.start()
    fleet.until(lambda: not fleet.plans.api.items(POWER_PLAN, fleet.namespace), "the plan to go")
    assert not fleet.marks()
    assert len(fleet.machines()) == 2


def test_history_and_shapes_outlast_a_restart_and_a_restore_and_a_lost_workload_cluster_is_doubt(fleet, operator):
    def await_history():
        """The first one that the operator stores with an end past this moment."""
        after = time.time()

        def later():
            stored = fleet.plans.status().get("podHistory")
            return stored and (history := restore(stored)).end > after and history

        return fleet.until(later, "a later history")

    def start_of(history):
        return history.end - history.slots * history.slot

    fleet.boot("main", 2)
    fleet.plan(by_pods("main"))
    fleet.settle(main=0)
    began = start_of(await_history())

    operator.restart()
    fleet.run("app", 2, {"cpu": "18"})
    assert start_of(await_history()) == began
    assert fleet.ever_ordered("main") == 4

    backup = fleet.plans.status()
    fleet.plans.api.delete(POWER_PLAN, "web", fleet.namespace)
    fleet.plan(by_pods("main"))
    assert start_of(await_history()) > began
    fleet.plans.api.patch(POWER_PLAN, "web", fleet.namespace, {"status": backup}, subresource="status")
    fleet.plans.await_reviews()
    assert start_of(await_history()) == began

    broken = {"stringData": {"value": "not a kubeconfig"}}
    fleet.plans.api.patch(Kind("v1", "Secret"), KUBECONFIG_SECRET, fleet.namespace, broken)
    fleet.plans.await_condition("PodsUnavailable", "CannotRead")
    fleet.api.delete(DEPLOYMENT, "app", fleet.namespace)
    fleet.until(lambda: not fleet.pods.placed(), "the pods to go")
    fleet.plans.await_reviews(3)
    assert fleet.plans.replicas("main") == 2
