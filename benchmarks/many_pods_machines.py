"""The MachineDeployments and Machines of the large cluster, which lose their marked Machines first."""

from collections import Counter

from benchmarks.many_pods_cluster import BigCluster
from hack.cluster.api import MACHINE_DEPLOYMENT, Object
from hack.cluster.cluster import Cluster
from hack.cluster.cluster_api import MINIMAL_CRD
from hack.cluster.machines import NEVER, Machines
from hack.cluster.management import open_crd
from hack.cluster.process import Service
from hack.cluster.provider import MACHINE
from hack.cluster.watch import Watch

_POOL = "cluster.x-k8s.io/deployment-name"
_MARK = "cluster.x-k8s.io/delete-machine"


class PoolMachines(Service):
    """What is ordered never comes."""

    def __init__(self, cluster: Cluster, namespace: str, big: BigCluster) -> None:
        self._cluster, self._namespace, self._big = cluster, namespace, big
        self._counts = Counter(fields["pool"] for fields in big.nodes.values())
        self._statuses = Machines(cluster.api, namespace, boot=NEVER)
        self._watch = Watch(cluster.api, MACHINE_DEPLOYMENT, namespace, changed=self._follow, gone=lambda _: None)
        self.ordered = self.removed = 0
        self.lost = 0
        """Pods that were still on a Node as it went."""

    def start(self) -> None:
        self._cluster.install_crds(MINIMAL_CRD, open_crd(MACHINE))
        for node, fields in self._big.nodes.items():
            labels = {_POOL: fields["pool"], "cluster.x-k8s.io/set-name": fields["pool"]}
            head = {
                "apiVersion": MACHINE.api_version,
                "kind": MACHINE.kind,
                "metadata": {"name": node, "labels": labels},
            }
            machine = {"spec": {"providerID": f"bench://{node}"}, "status": {"nodeRef": {"name": node}}}
            self._cluster.api.create(head | machine, self._namespace)
        self._statuses.start()
        for pool, count in self._counts.items():
            self._statuses.add(pool, count)
        self._watch.start()

    def stop(self) -> None:
        self._watch.stop()
        self._statuses.stop()

    def _follow(self, body: Object) -> None:
        api, pool, desired = self._cluster.api, body["metadata"]["name"], body["spec"]["replicas"]
        before, self._counts[pool] = self._counts[pool], desired
        self.ordered += max(0, desired - before)
        if desired < before:
            listed = api.request("GET", f"{api.path(MACHINE, '', self._namespace)}?labelSelector={_POOL}%3D{pool}")
            machines = sorted(
                (each["metadata"] for each in listed["items"]), key=lambda each: _MARK in each.get("annotations", {})
            )
            for machine in machines[desired:]:
                api.delete(MACHINE, machine["name"], self._namespace)
                self.lost += self._big.remove_node(machine["name"])
                self.removed += 1
