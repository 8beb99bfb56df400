"""The real Karpenter with its simulated cloud, and kwok to play the kubelets."""

import contextlib
import json
import math
import os
import time
from collections.abc import Mapping, Sequence

from hack.cluster.api import NODE, NODE_POOL, ApiError, Kind, Object
from hack.cluster.cluster import Cluster
from hack.cluster.nodes import PLAYED_BY_KWOK, Nodes
from hack.cluster.process import Process, Service
from hack.cluster.tools import source_of, tool
from hack.cluster.watch import Watch

NODE_CLAIM = Kind(NODE_POOL.api_version, "NodeClaim")
_NODE_CLASS = {"group": "karpenter.kwok.sh", "kind": "KWOKNodeClass"}
INSTANCE_TYPES = {"c32": {"cpu": "32", "memory": "64Gi"}}
"""By name. The simulator keeps 100m of CPU and 10Mi of memory of each from pods."""


class Karpenter(Service):
    """Give it a control plane of its own: kwok takes over every Node, and Karpenter's objects have finalizers."""

    def __init__(
        self,
        cluster: Cluster,
        *,
        with_pods: bool = False,
        types: Mapping[str, Mapping[str, str]] = INSTANCE_TYPES,
        flags: Sequence[str] = (),
    ) -> None:
        """`with_pods` also runs the scheduler and the controller manager. `types` are what the cloud sells."""
        self._cluster, self._types = cluster, types
        self._types_file = cluster.folder / "instance-types.json"
        env = os.environ | {"KUBECONFIG": str(cluster.kubeconfig), "KWOK_WORKDIR": str(cluster.folder / "kwok")}
        self.controller = Process(
            [
                tool("karpenter"),
                "--feature-gates=StaticCapacity=true",
                f"--instance-types-file-path={self._types_file}",
                "--disable-leader-election",
                # No setting turns these two off or keeps them to loopback. Both only read; 0 lets the kernel choose.
                "--metrics-port=0",
                "--health-probe-port=0",
                *flags,
            ],
            log=cluster.folder / "karpenter.log",
            env=env,
        )
        self._kubelets: Service = Nodes(cluster) if with_pods else _kwok_alone(cluster, env)
        self._ordered: dict[str, float] = {}
        self._released: dict[str, float] = {}
        self._watches = [
            Watch(cluster.api, NODE_CLAIM, "", changed=self._see_claim, gone=self._release),
            Watch(cluster.api, NODE, "", changed=self._remove_if_cancelled, gone=lambda _: None),
        ]

    def start(self) -> None:
        source = source_of("karpenter", "sigs.k8s.io/karpenter")
        self._cluster.install_crds(*source.glob("pkg/apis/crds/*.yaml"), *source.glob("kwok/apis/crds/*.yaml"))
        self._types_file.write_text(json.dumps([_instance_type(*each) for each in self._types.items()]))
        self._kubelets.start()
        self.controller.start()
        for watch in self._watches:
            watch.start()

    def stop(self) -> None:
        for watch in self._watches:
            watch.stop()
        self.controller.stop()
        self._kubelets.stop()

    def add(
        self,
        name: str,
        replicas: int | None = 0,
        *,
        boot: int = 0,
        startup_taint: str = "",
        instance_type: str = "",
        **spec: object,
    ) -> Object:
        """Create a NodePool, static unless `replicas` is None, wait for its Nodes, and return a targetRef for it.

        Its instance type is the first unless one is named. `spec` adds to its spec.
        """
        api = self._cluster.api
        api.create(
            {
                "apiVersion": f"{_NODE_CLASS['group']}/v1alpha1",
                "kind": _NODE_CLASS["kind"],
                "metadata": {"name": name},
                "spec": {"nodeRegistrationDelay": f"{boot}s"},
            }
        )
        requirements = [_only("node.kubernetes.io/instance-type", instance_type or next(iter(self._types)))]
        template: Object = {
            "metadata": {"labels": PLAYED_BY_KWOK},
            "spec": {"nodeClassRef": _NODE_CLASS | {"name": name}, "requirements": requirements},
        }
        if startup_taint:
            template["spec"]["startupTaints"] = [{"key": startup_taint, "effect": "NoSchedule"}]
        head = {"apiVersion": NODE_POOL.api_version, "kind": NODE_POOL.kind}
        spec |= {"template": template} | ({} if replicas is None else {"replicas": replicas})
        api.create(head | {"metadata": {"name": name}, "spec": spec})
        self.controller.wait_until(
            lambda: _is_ready(api.get(NODE_POOL, name)) and self.ready_nodes(name) == (replicas or 0)
        )
        return head | {"name": name}

    def ready_nodes(self, name: str) -> int:
        labels = {"karpenter.sh/nodepool": name, "karpenter.sh/initialized": "true"}
        return sum(
            labels.items() <= node["metadata"].get("labels", {}).items()
            and "deletionTimestamp" not in node["metadata"]
            and _is_ready(node)
            for node in self._cluster.api.items(NODE)
        )

    def billed(self) -> list[tuple[float, float]]:
        """When each machine was ordered and when it was gone, in epoch seconds. Infinity is not yet."""
        return [(since, self._released.get(name, math.inf)) for name, since in list(self._ordered.items())]

    def _see_claim(self, claim: Object) -> None:
        self._ordered.setdefault(claim["metadata"]["name"], time.time())

    def _release(self, claim: Object) -> None:
        self._released[claim["metadata"]["name"]] = time.time()

    def _remove_if_cancelled(self, node: Object) -> None:
        """The simulator registers the Node of a machine that was cancelled as it booted, which no cloud would."""
        metadata = node["metadata"]
        if metadata["labels"].get("kubernetes.io/hostname") in self._released and "deletionTimestamp" not in metadata:
            with contextlib.suppress(ApiError):
                self._cluster.api.delete(NODE, metadata["name"])


def _kwok_alone(cluster: Cluster, env: Mapping[str, str]) -> Process:
    stages = source_of("kwok", "sigs.k8s.io/kwok") / "kustomize" / "stage" / "node"
    return Process(
        [
            tool("kwok"),
            f"--kubeconfig={cluster.kubeconfig}",
            "--manage-all-nodes",
            f"--config={stages / 'fast' / 'node-initialize.yaml'}",
            f"--config={stages / 'heartbeat' / 'node-heartbeat.yaml'}",
        ],
        log=cluster.folder / "kwok.log",
        env=env,
    )


def _instance_type(name: str, resources: Mapping[str, str]) -> Object:
    """Sold on demand in one zone, and priced by the core."""
    where = [_only("karpenter.sh/capacity-type", "on-demand"), _only("topology.kubernetes.io/zone", "zone-a")]
    return {
        "name": name,
        "offerings": [{"Price": float(resources["cpu"]), "Requirements": where}],
        "architecture": "amd64",
        "operatingSystems": ["linux"],
        "resources": dict(resources),
    }


def _only(label: str, value: str) -> Object:
    return {"key": label, "operator": "In", "values": [value]}


def _is_ready(body: Object) -> bool:
    conditions = body.get("status", {}).get("conditions", [])
    return any(condition["type"] == "Ready" and condition["status"] == "True" for condition in conditions)
