"""Other projects' targets on the real API server, with the test playing their controllers."""

from hack.cluster.cluster_api import machine_deployment
from hack.cluster.process import wait_for
from tests.e2e.shipping.objects import loose_crd
from tests.targets import EXAMPLES, merged, nested

OWN_SCHEMA = (
    "capi",
    "capi-v1beta1",
    "machine-pool",
    "machine-pool-v1beta1",
    "karpenter",
    "server-pool",
    "deployment",
    "stateful-set",
)
STAND_INS = [name for name in EXAMPLES if name not in OWN_SCHEMA]


def install(cluster, kind, *, scale=None):
    """`scale` is the name of the count, for a kind with /scale."""
    paths = {"scale": {"specReplicasPath": f".spec.{scale}", "statusReplicasPath": f".status.{scale}"}} if scale else {}
    scope = "Cluster" if kind.api_version.startswith("eks.aws.upbound.io/") else "Namespaced"
    crd = loose_crd(kind, scope=scope, subresources={"status": {}} | paths)
    crd["metadata"]["annotations"] = {"api-approved.kubernetes.io": "unapproved, a stand-in"}
    cluster.install_crds(crd)


def create(plans, kind, name, body):
    head = {"apiVersion": kind.api_version, "kind": kind.kind}
    plans.api.create(merged(head, body, {"metadata": {"name": name}}), plans.namespace)
    return head | {"name": name}


def value(plans, kind, name, path):
    found = plans.api.get(kind, name, plans.namespace)
    for key in path.split("."):
        found = found.get(key)
    return found


def await_value(plans, kind, name, path, expected):
    wait_for(lambda: value(plans, kind, name, path) == expected, what=f"{kind.kind} {name} to have {path}: {expected}")


class StandIn:
    """A target of one of the examples, with no status yet."""

    def __init__(self, plans, example, name, replicas, patch=None):
        self._plans, self._example, self.name = plans, EXAMPLES[example], f"{plans.namespace}-{name}"
        self._place, body = (self._example.kind, self.name, plans.namespace), nested(self._example.desired, replicas)
        if example in STAND_INS:
            install(plans.cluster, self._example.kind, scale=None if self._example.is_cloud_group else "replicas")
        else:
            body = {"spec": machine_deployment(name, replicas)["spec"]}
            if self._example.kind.kind == "MachinePool":
                del body["spec"]["selector"]
        self.ref = create(plans, self._example.kind, self.name, merged(body, patch or {}))

    @property
    def desired(self):
        return value(self._plans, self._example.kind, self.name, self._example.desired)

    def await_desired(self, expected):
        await_value(self._plans, self._example.kind, self.name, self._example.desired, expected)

    def report(self, count, patch=None):
        """Write the status of a pool that has settled at `count`, changed by `patch`."""
        generation = self._plans.api.get(*self._place)["metadata"]["generation"]
        status = merged(self._example.settled(count, generation), patch or {})["status"]
        self._plans.api.patch(*self._place, {"status": status}, subresource="status")
        return self
