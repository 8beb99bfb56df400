"""Nodes that run pods: the real scheduler and controller manager, and kwok to play the kubelets."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from hack.cluster.api import NODE, Kind, Object
from hack.cluster.cluster import Cluster
from hack.cluster.process import Process, Service
from hack.cluster.tools import source_of, tool

KUBELET_VERSION = "v1.37.0"

# Not the node lifecycle controller: it takes most of a minute to notice a dead node, so `kill` does its work at once.
_CONTROLLERS = (
    "deployment,replicaset,daemonset,statefulset,job,disruption,garbagecollector,serviceaccount,podgc,"
    "taint-eviction-controller"
)
_STAGES = ("node/fast/node-initialize", "pod/fast/pod-ready", "pod/fast/pod-complete", "pod/fast/pod-delete")
_KUBELET = "harness.powerplan.io/kubelet"
PLAYED_BY_KWOK = {_KUBELET: "running"}
"""The label of the Nodes that have a kubelet."""
_UNREACHABLE = "node.kubernetes.io/unreachable"


@dataclass(frozen=True)
class Shape:
    """What a Node registers with."""

    resources: Mapping[str, str] = field(default_factory=lambda: {"cpu": "32", "memory": "128Gi"})
    labels: Mapping[str, str] = field(default_factory=dict)
    taints: Sequence[Object] = ()


class Nodes(Service):
    """Give it a control plane of its own: it collects garbage and runs Deployments, which other tests do not expect."""

    def __init__(self, cluster: Cluster) -> None:
        self.cluster, self._api = cluster, cluster.api
        stages = source_of("kwok", "sigs.k8s.io/kwok") / "kustomize" / "stage"
        alone = ["--secure-port=0", "--leader-elect=false"]
        flags = {
            "kube-scheduler": alone,
            "kube-controller-manager": [*alone, f"--controllers={_CONTROLLERS}"],
            "kwok": [
                f"--manage-nodes-with-label-selector={_KUBELET}=running",
                *(f"--config={stages / stage}.yaml" for stage in _STAGES),
            ],
        }
        self._processes = [
            Process(
                [tool(name), f"--kubeconfig={cluster.kubeconfig}", *flags[name]],
                log=cluster.folder / f"{name}.log",
                env=os.environ | {"KWOK_WORKDIR": str(cluster.folder / "kwok")},
            )
            for name in flags
        ]

    def start(self) -> None:
        for process in self._processes:
            process.start()
        for process in self._processes:  # No pod is admitted until the controller manager has made this account.
            process.wait_until(lambda: self._api.get(Kind("v1", "ServiceAccount"), "default", "default"))

    def stop(self) -> None:
        for process in self._processes:
            process.stop()

    def join(self, name: str, shape: Shape, *, provider_id: str = "", ready: bool = True) -> None:
        """Register a Node. It is Ready a moment later or, without `ready`, stays as a kubelet first reports it."""
        resources = {"pods": "110", **shape.resources}
        labels = {"kubernetes.io/hostname": name, _KUBELET: "running" if ready else "stopped", **shape.labels}
        self._api.create(
            {
                "apiVersion": NODE.api_version,
                "kind": NODE.kind,
                "metadata": {"name": name, "labels": labels},
                "spec": {"providerID": provider_id, "taints": list(shape.taints)},
                "status": {
                    "capacity": resources,
                    "allocatable": resources,
                    "nodeInfo": {"kubeletVersion": KUBELET_VERSION},
                    "conditions": [{"type": "Ready", "status": "False", "reason": "KubeletNotReady"}],
                },
            }
        )

    def kill(self, name: str) -> None:
        """Stop its kubelet. The Node stays, unreachable and with every condition Unknown, and so do its pods."""
        kinds = ("Ready", "MemoryPressure", "DiskPressure", "PIDPressure")
        silent = [{"type": kind, "status": "Unknown", "reason": "NodeStatusUnknown"} for kind in kinds]
        # In one write, or kwok would reset the conditions before it lets go.
        patch = {"metadata": {"labels": {_KUBELET: "stopped"}}, "status": {"conditions": silent}}
        taints = _other_taints(self._api.patch(NODE, name, "", patch, subresource="status"))
        taints += [{"key": _UNREACHABLE, "effect": effect} for effect in ("NoSchedule", "NoExecute")]
        self._api.patch(NODE, name, "", {"spec": {"taints": taints}})

    def revive(self, name: str) -> None:
        """Start its kubelet again, as when a server is switched back on."""
        taints = _other_taints(self._api.get(NODE, name))
        self._api.patch(NODE, name, "", {"metadata": {"labels": {_KUBELET: "running"}}, "spec": {"taints": taints}})


def _other_taints(node: Object) -> list[Object]:
    return [taint for taint in node["spec"].get("taints", []) if taint["key"] != _UNREACHABLE]
