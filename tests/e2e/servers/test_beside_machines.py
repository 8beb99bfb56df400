"""A ServerPool and Cluster API's machines in one cluster, judged by true power and by what happens to the pods."""

import pytest

from hack.cluster.api import POWER_PLAN
from hack.cluster.bmcs import RedfishBmcs, System
from hack.cluster.control_plane import ControlPlane
from hack.cluster.management import Management
from hack.cluster.nodes import Nodes, Shape
from hack.cluster.operator import Operator
from hack.cluster.pods import DEPLOYMENT, deployment
from hack.cluster.provider import Hardware
from hack.cluster.rack import SERVER_POOL, Rack
from hack.cluster.tools import ROOT
from tests.e2e.operator.pod_fleets import PodFleet, by_pods
from tests.e2e.servers.cases import BRISK
from tests.specs import pool

pytestmark = pytest.mark.local

SIZE = {"cpu": "4", "memory": "8Gi"}
KEEP = {"cluster-autoscaler.kubernetes.io/safe-to-evict": "false"}
SITES = 4


class Site(PodFleet):
    """Its servers are a, b and c, and its ServerPool is named after its namespace. It needs `rack` and `bmcs`."""

    def add_servers(self, letters):
        self.names = [self.node(letter) for letter in letters]
        self.rack.add(self.bmcs, self.names, Shape(SIZE, self.node_selector("rack")))
        self.api.create(self.rack.pool(self.namespace, self.names, **BRISK))
        return {"apiVersion": SERVER_POOL.api_version, "kind": SERVER_POOL.kind, "name": self.namespace}

    def node(self, letter):
        return f"{self.namespace}-{letter}"

    def on(self):
        return "".join(name[-1] for name in self.names if self.rack.is_on(name))

    def scale(self, kind, name, replicas):
        self.api.patch(kind, name, self.namespace * (kind is DEPLOYMENT), {"spec": {"replicas": replicas}})

    def rest_at(self, *, pods, servers, machines):
        def now():
            return len(self.pods.placed()), len(self.pods.waiting()), len(self.on()), len(self.machines())

        self.until(lambda: now() == (pods, 0, servers, machines), f"{pods} pods on {servers} and {machines}")
        self.plans.await_reviews(3)
        assert now() == (pods, 0, servers, machines)


@pytest.fixture(scope="module")
def stage(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sites")
    with ControlPlane(folder) as plane, Nodes(plane.cluster) as nodes, Management(plane):
        plane.cluster.install_crds(ROOT / "manifests" / "crd.yaml")
        sites = [Site(plane.cluster, nodes) for _ in range(SITES)]
        systems = [System(site.node(letter)) for site in sites for letter in "abc"]
        flags = "--no-leader-elect", "--server-pools", *(f"--allow-cluster-scoped={each.namespace}" for each in sites)
        kubeconfig = plane.cluster.kubeconfig_for("default")
        with (
            RedfishBmcs(folder / "redfish", systems) as bmcs,
            Rack(nodes, "default") as rack,
            Operator(kubeconfig, *flags, log=folder / "log", env={"NODE_NAME": "elsewhere"}) as operator,
        ):
            yield sites, rack, bmcs, operator


@pytest.fixture
def site(stage):
    sites, rack, bmcs, operator = stage
    with sites.pop() as site:
        site.rack, site.bmcs = rack, bmcs
        yield site
        print(site.plans.events(), operator.log()[-8000:])
        site.api.delete(POWER_PLAN, namespace=site.namespace)
        site.api.delete(SERVER_POOL)
    assert "Traceback" not in operator.log()
    assert not any(each.pods_lost for each in rack.servers.values())


def test_pods_move_to_the_cheaper_servers_spill_onto_machines_and_come_back(site):
    site.boot("cloud", 2, Shape(SIZE))
    site.run("web", 2, {"cpu": "3"})
    rack = by_pods("rack", targetRef=site.add_servers("abc"), bootTime="2s")
    site.plan(rack, by_pods("cloud", watts=900, bootTime="2s"), pods={})
    site.rest_at(pods=2, servers=2, machines=0)
    site.scale(DEPLOYMENT, "web", 5)
    site.rest_at(pods=5, servers=3, machines=2)
    assert site.ever_ordered("cloud") == 4
    site.scale(DEPLOYMENT, "web", 1)
    site.rest_at(pods=1, servers=1, machines=0)
    assert len(site.pods.evictions()) <= 3


def one_place_for_two_pods(site):
    """Server a and a machine each have a pod, and server b has room for one of them."""
    site.boot("cloud", 1, Shape(SIZE))
    ref = site.add_servers("ab")
    anchor = deployment("db", 1, requests={"cpu": "1"}, nodeSelector={"kubernetes.io/hostname": site.node("b")})
    site.api.create(anchor, site.namespace)
    site.plans.kubectl("cordon", site.node("b"))
    site.run("web", 2, {"cpu": "3"})
    site.plans.kubectl("uncordon", site.node("b"))
    site.until(lambda: site.pods.placed("db"), "the pod that keeps b on")
    return ref


def test_a_plan_and_a_server_pool_do_not_both_take_the_last_free_room(site):

    one_place_for_two_pods(site)
    site.plan(pool("cloud", capacity=4), pods={}, forecast={"value": 4})
    site.plans.await_reviews()
    site.plans.set_demand(0)
    site.scale(SERVER_POOL, site.namespace, 1)
    site.until(lambda: len(site.on()) + len(site.machines()) == 2, "one of them to go")
    site.rest_at(pods=3, servers=len(site.on()), machines=len(site.machines()))
    assert site.ever_ordered("cloud") == 1
    # If both begin at once the plan gives way, and the server's pod may move to the machine that it had emptied.
    assert len(site.pods.evictions()) <= 2


def test_two_pools_of_one_plan_do_not_both_take_the_last_free_room(site):
    rack = pool("rack", capacity=4, targetRef=one_place_for_two_pods(site))
    site.plan(rack, pool("cloud", capacity=4), pods={}, forecast={"value": 0})
    site.until(lambda: len(site.on()) + len(site.machines()) == 2, "one of them to go")
    site.rest_at(pods=3, servers=len(site.on()), machines=len(site.machines()))
    assert (len(site.pods.evictions()), site.ever_ordered("cloud")) == (1, 1)


def test_a_machine_is_ordered_when_a_server_is_lost_for_good(site):
    site.add("cloud", 0, Hardware(Shape(SIZE)), described=True)
    rack = pool("rack", capacity=4, targetRef=site.add_servers("ab"), minReplicas=2)
    site.plan(rack, pool("cloud", capacity=4, watts=900), pods={}, forecast={"value": 0})
    site.scale(SERVER_POOL, site.namespace, 2)
    site.rest_at(pods=0, servers=2, machines=0)
    site.plans.kubectl("taint", "node", site.node("b"), "node.cilium.io/agent-not-ready:NoSchedule")
    site.run("web", 2, {"cpu": "3"})
    site.rest_at(pods=2, servers=2, machines=1)
