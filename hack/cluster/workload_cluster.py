"""One of Cluster API's Clusters, in a namespace of its own. Its Nodes and pods are in the same API server."""

import secrets
from dataclasses import replace
from typing import Any

from hack.cluster.api import MACHINE_DEPLOYMENT, Kind, Object
from hack.cluster.cluster import Cluster
from hack.cluster.cluster_api import machine_deployment
from hack.cluster.management import HOSTED_CONTROL_PLANE, INFRA_CLUSTER, INFRA_TEMPLATE
from hack.cluster.nodes import KUBELET_VERSION, Nodes
from hack.cluster.process import Service
from hack.cluster.provider import Hardware, Provider

_CLUSTER = Kind(MACHINE_DEPLOYMENT.api_version, "Cluster")
_ACCOUNT = Kind("v1", "ServiceAccount")
_NAME = "fleet"


class WorkloadCluster(Service):
    """It needs `Management` to be running. Several can share that, and then each one's pods need a nodeSelector."""

    def __init__(self, cluster: Cluster, nodes: Nodes) -> None:
        self._cluster, self._api = cluster, cluster.api
        self.namespace = cluster.new_namespace()
        self.provider = Provider(cluster.api, nodes, self.namespace)

    def start(self) -> None:
        self._write_kubeconfig()
        self._create(INFRA_CLUSTER, _NAME, spec={}, status={"initialization": {"provisioned": True}})
        # Cluster API drains no Node of a cluster that has neither a hosted control plane nor Machines for one.
        hosted = {"externalManagedControlPlane": True, "initialization": {"controlPlaneInitialized": True}}
        self._create(HOSTED_CONTROL_PLANE, _NAME, spec={}, status=hosted)
        spec = {
            "infrastructureRef": _reference(INFRA_CLUSTER, _NAME),
            "controlPlaneRef": _reference(HOSTED_CONTROL_PLANE, _NAME),
            "controlPlaneEndpoint": {"host": "127.0.0.1", "port": int(self._api.server.rpartition(":")[2])},
        }
        self._create(_CLUSTER, _NAME, spec=spec)
        self.provider.start()

    def stop(self) -> None:
        """Its objects stay as they are."""
        self.provider.stop()

    def add(self, pool: str, replicas: int, hardware: Hardware, **spec: object) -> None:
        """Create a MachineDeployment, whose machines then boot. `spec` adds to its spec."""
        shape = replace(hardware.shape, labels={**hardware.shape.labels, **self.node_selector(pool)})
        self.provider.hardware[pool] = replace(hardware, shape=shape)
        body = machine_deployment(pool, replicas)
        body["spec"] |= spec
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
        self._api.delete(_ACCOUNT, _NAME, self.namespace)

    def _write_kubeconfig(self) -> None:
        self._create(_ACCOUNT, _NAME)
        self._create(
            Kind("rbac.authorization.k8s.io/v1", "ClusterRoleBinding"),
            self.namespace,
            roleRef={"kind": "ClusterRole", "name": "cluster-admin"},
            subjects=[{"kind": _ACCOUNT.kind, "name": _NAME, "namespace": self.namespace}],
        )
        kubeconfig = self._cluster.kubeconfig_for(self.namespace, service_account=_NAME)
        self._create(Kind("v1", "Secret"), f"{_NAME}-kubeconfig", stringData={"value": kubeconfig.read_text()})

    def _new_template(self, pool: str) -> Object:
        name = f"{pool}-{secrets.token_hex(3)}"
        self._create(INFRA_TEMPLATE, name, spec={"template": {"spec": {}}})
        return _reference(INFRA_TEMPLATE, name)

    def _create(self, kind: Kind, name: str, **fields: object) -> None:
        metadata = {"name": name, "labels": {"cluster.x-k8s.io/cluster-name": _NAME}}
        body = {"apiVersion": kind.api_version, "kind": kind.kind, "metadata": metadata, **fields}
        self._api.create(body, self.namespace)


def _reference(kind: Kind, name: str) -> Object:
    return {"apiGroup": kind.api_version.partition("/")[0], "kind": kind.kind, "name": name}
