"""The operator on Cluster API's real controllers and webhooks. Only the machines are played, and they are the judge."""

import contextlib
import time

import pytest

from hack.cluster.api import MACHINE_DEPLOYMENT, POWER_PLAN
from hack.cluster.control_plane import ControlPlane
from hack.cluster.management import CONNECTION_GRACE, Management
from hack.cluster.nodes import Nodes
from hack.cluster.operator import Operator
from hack.cluster.pods import BUDGET, budget, deployment, running_pods
from hack.cluster.provider import Outcome
from hack.cluster.tools import ROOT
from hack.cluster.truth import State
from powerplan.text.times import parse_time
from tests.e2e.operator.fleets import Fleet

pytestmark = [pytest.mark.local, pytest.mark.usefixtures("cut_off")]

PATIENCE = 4
IMPATIENT = {"provisionTimeout": f"{PATIENCE}s"}
V1BETA1 = {"targetRef": {"apiVersion": "cluster.x-k8s.io/v1beta1", "kind": "MachineDeployment", "name": "cheap"}}


@pytest.fixture(scope="module")
def new_fleet(tmp_path_factory):
    with (
        ControlPlane(tmp_path_factory.mktemp("cluster-api")) as plane,
        Nodes(plane.cluster) as nodes,
        Management(plane),
    ):
        plane.cluster.install_crds(ROOT / "manifests" / "crd.yaml")

        @contextlib.contextmanager
        def new_fleet():
            with Fleet(plane.cluster, nodes) as fleet:
                yield fleet
                print(fleet.story())
                fleet.plans.api.delete(POWER_PLAN, namespace=fleet.namespace)

        with Operator(plane.cluster.kubeconfig, log=plane.folder / "operator.log"):
            yield new_fleet


@pytest.fixture
def fleet(new_fleet):
    with new_fleet() as fleet:
        yield fleet


@pytest.fixture(scope="module")
def cut_off(new_fleet):
    """Cluster API takes minutes to give up on a workload cluster, so this one is cut off before the first test."""
    with new_fleet() as fleet:
        fleet.boot(cheap=6)
        fleet.stall_boots("cheap", "dear")  # Nothing can join a cluster that is out of reach.
        fleet.plan(6, cheap=IMPATIENT, dear=IMPATIENT)
        fleet.await_condition("Ready", "Enforcing")
        fleet.disconnect()
        yield fleet


def test_pools_grow_with_demand_and_load_moves_to_the_cheaper_one_once_that_serves(fleet):
    fleet.boot(dear=2)
    fleet.stall_boots("cheap")
    fleet.change("dear", boot=1)
    converted = {"apiVersion": "cluster.x-k8s.io/v1beta1", "kind": "MachineDeployment", "name": "dear"}
    fleet.plan(2, cheap={"maxReplicas": 3}, dear={"targetRef": converted})
    fleet.until(lambda: fleet.counts("cheap") == (2, 2, 0), "the order")
    fleet.watch(2)
    assert len(fleet.serving("dear")) == 2
    fleet.finish_boots("cheap")
    fleet.settle(cheap=2, dear=0)
    fleet.set_demand(5)
    fleet.settle(cheap=3, dear=2)
    fleet.set_demand(1)
    fleet.settle(cheap=1, dear=0)
    fleet.await_condition("Ready", "Enforcing")
    assert (len(fleet.ordered("cheap")), len(fleet.ordered("dear"))) == (3, 4)


def test_a_drain_waits_for_a_disruption_budget_and_then_moves_the_pods(fleet):
    api, namespace = fleet.plans.api, fleet.namespace
    fleet.boot(cheap=3)
    # Two do not fit on a Node, so every drain meets one.
    api.create(deployment("web", 3, requests={"cpu": "20"}, nodeSelector=fleet.node_selector()), namespace)
    api.create(budget("web", max_unavailable=0), namespace)
    before = fleet.until(lambda: len(pods := running_pods(api, namespace)) == 3 and pods, "the pods to run")
    fleet.plan(2, cheap=IMPATIENT)
    [leaving] = fleet.until(lambda: fleet.truth.machines(state=State.LEAVING), "a drain")
    fleet.await_condition("ScaleDownStuck", "DrainTimedOut")
    fleet.set_demand(1)
    fleet.watch(2)
    assert (len(fleet.serving()), fleet.truth.state(leaving)) == (2, State.LEAVING)
    assert running_pods(api, namespace) == before

    fleet.set_demand(3)
    api.patch(BUDGET, "web", namespace, {"spec": {"maxUnavailable": 1}})
    fleet.settle(cheap=3, dear=0)
    assert fleet.truth.state(leaving) is State.OFF
    fleet.until(lambda: sorted(running_pods(api, namespace).values()) == fleet.serving(), "a pod on each machine")


@pytest.mark.parametrize("fault", ["dead", "cordoned"])
def test_a_lost_node_is_replaced_and_costs_no_healthy_machine(fleet, fault):
    fleet.boot(cheap=6)
    selector = {"nodeSelector": fleet.node_selector("cheap")} if fault == "cordoned" else {}
    fleet.plan(6, cheap=IMPATIENT | selector)
    fleet.await_condition("Ready", "Enforcing")
    fleet.stall_boots("cheap", "dear")
    *healthy, lost = fleet.serving()  # Cluster API sees no fault in it and deletes by name, so it would go last.
    (fleet.provider.kill if fault == "dead" else fleet.provider.cordon)(lost)
    fleet.until(lambda: fleet.truth.machines(state=State.BOOTING), "a replacement to be ordered")
    fleet.await_condition("ReplicasNotReady")
    fleet.watch(2 * PATIENCE)
    assert fleet.serving() == healthy
    fleet.finish_boots("cheap", "dear")
    fleet.until(lambda: len(fleet.serving()) >= 6, "the replacement to serve")
    fleet.watch(PATIENCE)


@pytest.mark.parametrize("paused", ["pool", "cluster"])
def test_a_pause_is_waited_out(fleet, paused):
    def pause(on):
        if paused == "cluster":
            fleet.set_paused(on)
        else:
            mark = {"metadata": {"annotations": {"cluster.x-k8s.io/paused": "" if on else None}}}
            fleet.plans.api.patch(MACHINE_DEPLOYMENT, "cheap", fleet.namespace, mark)

    fleet.boot(cheap=2)
    fleet.plan(2)
    pause(True)
    fleet.await_condition("TargetUnavailable", "Paused")
    fleet.set_demand(3)
    fleet.watch(2)
    fleet.settle(cheap=2, dear=1 if paused == "pool" else 0)
    pause(False)
    fleet.settle(cheap=3, dear=0)


def test_a_scale_down_waits_for_a_rollout(fleet):
    fleet.boot(cheap=2)
    old = fleet.serving()
    fleet.plan(2)
    fleet.stall_boots("cheap")
    fleet.roll_out("cheap")
    fleet.until(lambda: fleet.counts("cheap") == (2, 3, 2), "the rollout to begin")
    fleet.set_demand(1)
    fleet.await_condition("ScaleDownDeferred", "RollingOut")
    fleet.watch(2)
    assert (fleet.plans.replicas("cheap"), fleet.serving()) == (2, old)
    fleet.finish_boots("cheap")
    fleet.settle(cheap=1, dear=0)
    assert fleet.serving()[0] not in old


def order_two_that_fail(fleet, outcome):
    """Beside two that serve, which Cluster API deletes first unless it sees a fault in the new ones."""
    fleet.boot(cheap=2, order="Oldest")
    healthy = fleet.serving()
    fleet.change("cheap", outcome=outcome)
    fleet.plan(4, cheap=IMPATIENT)
    fleet.until(lambda: len(fleet.serving("dear")) >= 2 and len(fleet.ordered("cheap")) >= 4, "the other pool to cover")
    return healthy, fleet.ordered("cheap")[2:4]


def test_an_order_that_brings_no_node_is_withdrawn_and_another_pool_covers(fleet):
    healthy, failed = order_two_that_fail(fleet, Outcome.NO_NODE)
    fleet.until(lambda: not set(failed) & set(fleet.truth.machines()), "the order to be withdrawn")
    assert fleet.serving("cheap") == healthy


def test_an_order_whose_nodes_fall_silent_before_they_are_ready_costs_no_healthy_machine(fleet):
    healthy, _ = order_two_that_fail(fleet, Outcome.SILENT_NODE)
    fleet.watch(2 * PATIENCE)
    assert fleet.serving("cheap") == healthy


def sit_out_the_outage(fleet):
    """Until no Machine has counted as ready for long enough that each pool has failed and been tried again."""
    fleet.until(lambda: fleet.counts("cheap")[2] == 0, "no Machine to count as ready", CONNECTION_GRACE + 120)
    since = parse_time(fleet.await_condition("ReplicasNotReady")["lastTransitionTime"])
    fleet.watch(max(0, since + 8 * PATIENCE - time.time()))


def test_no_machine_goes_while_the_workload_cluster_is_out_of_reach(cut_off):
    sit_out_the_outage(cut_off)
    assert len(cut_off.serving("cheap")) == 6


def test_few_machines_are_ordered_while_the_workload_cluster_is_out_of_reach(cut_off):
    sit_out_the_outage(cut_off)
    assert len(cut_off.truth.machines(state=State.BOOTING)) <= 3


def block_drains(fleet):
    api, namespace = fleet.plans.api, fleet.namespace
    api.create(deployment("web", 3, requests={"cpu": "20"}, nodeSelector=fleet.node_selector("cheap")), namespace)
    api.create(budget("web", max_unavailable=0), namespace)
    fleet.until(lambda: len(running_pods(api, namespace)) == 3, "the pods to run")


def test_a_stuck_drain_does_not_pass_for_a_new_machine(fleet):
    fleet.boot(cheap=3, dear=1)
    block_drains(fleet)
    fleet.plan(3, cheap=IMPATIENT | V1BETA1 | {"maxReplicas": 2})
    fleet.await_condition("ScaleDownStuck", "DrainTimedOut")
    fleet.watch(2)
    fleet.plan(3, cheap=IMPATIENT | V1BETA1)
    fleet.watch(6)
    assert fleet.plans.replicas("dear") == 1


def test_a_rollout_with_no_surge_is_not_counted_on(fleet):
    fleet.boot(cheap=3, dear=1)
    block_drains(fleet)
    fleet.plan(3, cheap=V1BETA1 | {"minReplicas": 3, "maxReplicas": 3}, dear={"minReplicas": 1})
    fleet.await_condition("Ready", "Enforcing")
    strategy = {"type": "RollingUpdate", "rollingUpdate": {"maxSurge": 0, "maxUnavailable": 1}}
    fleet.plans.api.patch(MACHINE_DEPLOYMENT, "cheap", fleet.namespace, {"spec": {"rollout": {"strategy": strategy}}})
    fleet.roll_out("cheap")
    fleet.until(lambda: fleet.truth.machines(state=State.LEAVING), "a drain")
    fleet.watch(2)
    fleet.plan(3, cheap=V1BETA1 | {"maxReplicas": 3})
    fleet.watch(6)
    assert fleet.plans.replicas("dear") == 1
