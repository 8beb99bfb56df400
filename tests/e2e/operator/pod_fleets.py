"""A plan with `pods` on real controllers, judged by what happens to the pods."""

from hack.cluster.api import MACHINE_DEPLOYMENT, NODE, POWER_PLAN, Kind
from hack.cluster.nodes import Shape
from hack.cluster.pod_recorder import PodRecorder
from hack.cluster.pods import POD, deployment
from hack.cluster.process import wait_for
from hack.cluster.provider import MACHINE, Hardware
from hack.cluster.truth import State
from hack.cluster.workload_cluster import KUBECONFIG_SECRET, WorkloadCluster
from powerplan.placement import REMOVING_TAINT
from tests.e2e.operator.plans import Plans
from tests.specs import manifest, pool

DEPLOYMENT = Kind("apps/v1", "Deployment")
FAST = {"slot": "2s", "horizon": "40s"}


def by_pods(name, **fields):
    """A pool that leaves its size to its Nodes."""
    return {key: value for key, value in pool(name, **fields).items() if key != "capacity"}


def tainted(api):
    nodes = api.items(NODE)
    return {
        node["metadata"]["name"]
        for node in nodes
        if "deletionTimestamp" not in node["metadata"]
        and any(taint["key"] == REMOVING_TAINT for taint in node["spec"].get("taints", ()))
    }


class PodFleet(WorkloadCluster):
    """Its Nodes and pods are in a second API server, which the plan reaches through Cluster API's Secret."""

    def __init__(self, cluster, nodes):
        super().__init__(cluster, nodes)
        self.plans, self.api = Plans(cluster, self.namespace), self.workload.api
        self.pods = PodRecorder(self.api, self.namespace)

    def start(self):
        super().start()
        self.pods.start()

    def stop(self):
        self.plans.api.delete(POWER_PLAN, namespace=self.namespace)
        self.api.delete(DEPLOYMENT, namespace=self.namespace)
        self.pods.stop()
        super().stop()

    def boot(self, name, replicas, shape=None, **spec):
        """Left to itself, Cluster API would remove the oldest machines."""
        self.add(name, replicas, Hardware(shape or Shape()), deletion={"order": "Oldest"}, **spec)
        self.settle(**{name: replicas})

    def grow(self, name, replicas):
        self.plans.kubectl("scale", f"machinedeployment/{name}", f"--replicas={replicas}")
        self.settle(**{name: replicas})

    def run(self, name, replicas, requests, *, wait=True, annotations=None, **spec):
        body = deployment(name, replicas, requests=requests, nodeSelector=self.node_selector(), **spec)
        body["spec"]["template"]["metadata"]["annotations"] = annotations
        self.api.create(body, self.namespace)
        if wait:
            self.until(lambda: len(self.pods.placed(name)) == replicas, f"the pods of {name}")

    def plan(self, *pools, **fields):
        body = FAST | {"pods": {"kubeconfigSecretRef": {"name": KUBECONFIG_SECRET}}, "pools": list(pools)} | fields
        self.plans.cluster.apply(manifest(body), namespace=self.namespace)

    def edit(self, **spec):
        self.plans.api.patch(POWER_PLAN, "web", self.namespace, {"spec": spec})

    def machines(self, name=None):
        return set(self.provider.truth.machines(name))

    def ever_ordered(self, name):
        return sum(each.pool == name and each.before is State.OFF for each in self.provider.truth.changes())

    def settle(self, **expected):
        def settled(name, count):
            serving = self.provider.truth.machines(name, State.SERVING)
            status = self.plans.api.get(MACHINE_DEPLOYMENT, name, self.namespace).get("status", {})
            return len(self.machines(name)) == len(serving) == count == status.get("readyReplicas")

        self.until(lambda: all(settled(*each) for each in expected.items()), f"the pools at {expected}")

    def marks(self):
        """All that the plan has put on Nodes, Machines and itself."""
        on_machines = [
            key
            for machine in self.plans.api.items(MACHINE, self.namespace)
            for key in machine["metadata"].get("annotations", ())
            if "delete-machine" in key or "powerplan" in key
        ]
        plans = self.plans.api.items(POWER_PLAN, self.namespace)
        finalizers = [each for plan in plans for each in plan["metadata"].get("finalizers", ())]
        return [*tainted(self.api) & self.machines(), *on_machines, *finalizers]

    def block_deletion(self, app):
        """Its pods stay when they are evicted, as with a long grace period."""
        for life in self.pods.placed(app):
            self.api.patch(POD, life.name, self.namespace, {"metadata": {"finalizers": ["example.com/slow"]}})

    def held(self):
        return self.until(lambda: self.plans.status().get("pods", {}).get("heldNodes"), "Nodes to be held")

    def until(self, check, what):
        try:
            return wait_for(check, what=what, timeout=90)
        except TimeoutError as error:
            status = self.plans.api.items(POWER_PLAN, self.namespace)
            raise AssertionError(f"{error}; {self.plans.events()} {[each.get('status') for each in status]}") from None
