"""One of Cluster API's Clusters, in a namespace of its own."""

import secrets
from dataclasses import replace
from typing import Any

from hack.cluster.api import MACHINE_DEPLOYMENT, NAMESPACE, Api, Kind, Object
from hack.cluster.cluster import Cluster
from hack.cluster.cluster_api import machine_deployment
from hack.cluster.management import HOSTED_CONTROL_PLANE, INFRA_CLUSTER, INFRA_TEMPLATE
from hack.cluster.nodes import KUBELET_VERSION, Nodes, Shape
from hack.cluster.process import Service
from hack.cluster.provider import Hardware, Provider

_CLUSTER = Kind(MACHINE_DEPLOYMENT.api_version, "Cluster")
_ACCOUNT = Kind("v1", "ServiceAccount")
_NAME = "fleet"
KUBECONFIG_SECRET = f"{_NAME}-kubeconfig"


class WorkloadCluster(Service):
    """It needs `Management` to be running in `cluster`.

    Its Nodes and pods are where `nodes` runs: in that API server, or in a second one, which gets a namespace of the
    same name. Several can share either, and then each one's pods need a nodeSelector.
    """

    def __init__(self, cluster: Cluster, nodes: Nodes, *, namespace: str = "") -> None:
        self._api, self.workload = cluster.api, nodes.cluster
        self.namespace = namespace or cluster.new_namespace()
        if namespace:
            self._create(NAMESPACE, namespace)
        self.provider = Provider(cluster.api, nodes, self.namespace)
        self._described: set[str] = set()

    def start(self) -> None:
        if self.workload.api is not self._api:
            self._create(NAMESPACE, self.namespace, api=self.workload.api)
        self._write_kubeconfig()
        self._create(INFRA_CLUSTER, _NAME, spec={}, status={"initialization": {"provisioned": True}})
        # Cluster API drains no Node of a cluster that has neither a hosted control plane nor Machines for one.
        hosted = {"externalManagedControlPlane": True, "initialization": {"controlPlaneInitialized": True}}
        self._create(HOSTED_CONTROL_PLANE, _NAME, spec={}, status=hosted)
        spec = {
            "infrastructureRef": _reference(INFRA_CLUSTER, _NAME),
            "controlPlaneRef": _reference(HOSTED_CONTROL_PLANE, _NAME),
            "controlPlaneEndpoint": {"host": "127.0.0.1", "port": int(self.workload.api.server.rpartition(":")[2])},
        }
        self._create(_CLUSTER, _NAME, spec=spec)
        self.provider.start()

    def stop(self) -> None:
        """Its objects stay as they are."""
        self.provider.stop()

    def add(self, pool: str, replicas: int, hardware: Hardware, *, described: bool = False, **spec: object) -> None:
        """Create a MachineDeployment, whose machines then boot. `spec` adds to its spec.

        If `described`, it says what its Nodes will be, as for scaling from zero: resources in its infrastructure
        template's `status.capacity`, and labels and taints in cluster-autoscaler's annotations.
        """
        shape = replace(hardware.shape, labels={**hardware.shape.labels, **self.node_selector(pool)})
        self.provider.hardware[pool] = replace(hardware, shape=shape)
        body = machine_deployment(pool, replicas)
        body["spec"] |= spec
        if described:
            self._described.add(pool)
            body["metadata"]["annotations"] = _capacity_annotations(shape)
        body["spec"]["template"]["spec"] |= {"version": KUBELET_VERSION, "infrastructureRef": self._new_template(pool)}
        self._api.create(body, self.namespace)

    def node_selector(self, pool: str = "") -> dict[str, str]:
        """For the Nodes of one pool, or of all."""
        return {"cluster": self.namespace} | ({"pool": pool} if pool else {})

    def change(self, pool: str, **hardware: Any) -> None:
        """Change fields of a pool's Hardware."""
        self.provider.hardware[pool] = replace(self.provider.hardware[pool], **hardware)

    def roll_out(self, pool: str) -> None:
        template = {"spec": {"infrastructureRef": self._new_template(pool)}}
        self._api.patch(MACHINE_DEPLOYMENT, pool, self.namespace, {"spec": {"template": template}})

    def set_paused(self, paused: bool) -> None:
        self._api.patch(_CLUSTER, _NAME, self.namespace, {"spec": {"paused": paused}})

    def disconnect(self) -> None:
        """Revoke Cluster API's way into the workload cluster, whose machines go on serving."""
        self.workload.api.delete(_ACCOUNT, _NAME, self.namespace)

    def _write_kubeconfig(self) -> None:
        self._create(_ACCOUNT, _NAME, api=self.workload.api)
        self._create(
            Kind("rbac.authorization.k8s.io/v1", "ClusterRoleBinding"),
            self.namespace,
            api=self.workload.api,
            roleRef={"kind": "ClusterRole", "name": "cluster-admin"},
            subjects=[{"kind": _ACCOUNT.kind, "name": _NAME, "namespace": self.namespace}],
        )
        kubeconfig = self.workload.kubeconfig_for(self.namespace, service_account=_NAME)
        self._create(Kind("v1", "Secret"), KUBECONFIG_SECRET, stringData={"value": kubeconfig.read_text()})

    def _new_template(self, pool: str) -> Object:
        name = f"{pool}-{secrets.token_hex(3)}"
        capacity = dict(self.provider.hardware[pool].shape.resources)
        status = {"capacity": capacity} if pool in self._described else {}
        self._create(INFRA_TEMPLATE, name, spec={"template": {"spec": {}}}, status=status)
        return _reference(INFRA_TEMPLATE, name)

    def _create(self, kind: Kind, name: str, *, api: Api | None = None, **fields: object) -> None:
        metadata = {"name": name, "labels": {"cluster.x-k8s.io/cluster-name": _NAME}}
        body = {"apiVersion": kind.api_version, "kind": kind.kind, "metadata": metadata, **fields}
        (api or self._api).create(body, self.namespace)


def _capacity_annotations(shape: Shape) -> dict[str, str]:
    labels = ",".join(f"{key}={value}" for key, value in shape.labels.items())
    taints = ",".join(f"{taint['key']}={taint.get('value', '')}:{taint['effect']}" for taint in shape.taints)
    lists = {"labels": labels, "taints": taints}
    return {f"capacity.cluster-autoscaler.kubernetes.io/{name}": text for name, text in lists.items() if text}


def _reference(kind: Kind, name: str) -> Object:
    return {"apiGroup": kind.api_version.partition("/")[0], "kind": kind.kind, "name": name}
