"""Nodes and pods as large as real ones. The real API server makes one of each sort, and the rest are copies."""

import json
import re
from dataclasses import dataclass
from functools import cache

from hack.cluster.api import NODE, Api, Object
from hack.cluster.pods import POD

SORTS = ("plain", "prefers-spread", "one-to-a-node", "spread-over-zones", "daemon")
CORES, MEMORY_GI = 32, 128

_HOST, _ZONE = "kubernetes.io/hostname", "topology.kubernetes.io/zone"
_TIME = "2026-01-05T08:00:00Z"
_FIELDS = {"1234m": "%(millicores)dm", "4321Mi": "%(mebibytes)dMi"}


@dataclass(frozen=True)
class Patterns:
    """JSON, with fields for `%`."""

    node: str
    pods: dict[str, str]
    """By sort."""


def make_patterns(api: Api) -> Patterns:
    api.create({"apiVersion": "v1", "kind": "Namespace", "metadata": {"name": "x-namespace-x"}})
    api.create({"apiVersion": "v1", "kind": "ServiceAccount", "metadata": {"name": "default"}}, "x-namespace-x")
    pods = {}
    for sort in SORTS:
        api.create(_pod(sort), "x-namespace-x")
        status = {"status": _pod_status()}
        pods[sort] = _pattern(
            api.patch(POD, "x-name-x", "x-namespace-x", status, subresource="status", manager="kubelet")
        )
        api.request("DELETE", api.path(POD, "x-name-x", "x-namespace-x"), {"gracePeriodSeconds": 0})
    node = _pattern(api.create(_node()))
    api.delete(NODE, "x-name-x")
    return Patterns(node, pods)


def _pattern(body: Object) -> str:
    body["metadata"] |= {"uid": "x-uid-x", "resourceVersion": "x-version-x", "creationTimestamp": _TIME}
    text = json.dumps(body, separators=(",", ":")).replace("%", "%%")
    for sample, field in _FIELDS.items():
        text = text.replace(sample, field)
    return re.sub(r"x-([a-z]+)-x", r"%(\1)s", text)


def _pod(sort: str) -> Object:
    alike = {"labelSelector": {"matchLabels": {"app": "x-app-x"}}}
    spread = alike | {"topologyKey": _ZONE, "maxSkew": 2}
    apart = {"podAntiAffinity": {"requiredDuringSchedulingIgnoredDuringExecution": [alike | {"topologyKey": _HOST}]}}
    rules: dict[str, Object] = {
        "prefers-spread": {"topologySpreadConstraints": [spread | {"whenUnsatisfiable": "ScheduleAnyway"}]},
        "spread-over-zones": {"topologySpreadConstraints": [spread | {"whenUnsatisfiable": "DoNotSchedule"}]},
        "one-to-a-node": {"affinity": apart},
        "daemon": {"tolerations": [{"operator": "Exists"}], "nodeSelector": {}},
    }
    container = {
        "name": "main",
        "image": "registry.example.com/x-namespace-x/x-app-x:1.42.0",
        "env": [{"name": f"SETTING_{index}", "value": f"x-app-x.x-namespace-x.svc:{index}"} for index in range(12)],
        "ports": [{"name": "http", "containerPort": 8080}],
        "resources": {"requests": {"cpu": "1234m", "memory": "4321Mi"}, "limits": {"memory": "4321Mi"}},
        "readinessProbe": {"httpGet": {"path": "/ready", "port": "http"}},
    }
    owner = {"apiVersion": "apps/v1", "kind": "DaemonSet" if sort == "daemon" else "ReplicaSet", "controller": True}
    return {
        "apiVersion": POD.api_version,
        "kind": POD.kind,
        "metadata": {
            "name": "x-name-x",
            "labels": {"app": "x-app-x", "team": "x-namespace-x", "pod-template-hash": "7c5ddbdf54"},
            "annotations": {"prometheus.io/scrape": "true", "example.com/address": "x-uid-x"},
            "ownerReferences": [owner | {"name": "x-app-x", "uid": "uid-of-x-app-x"}],
        },
        "spec": {"nodeName": "x-node-x", "nodeSelector": {"group": "x-group-x"}, "containers": [container]}
        | rules.get(sort, {}),
    }


def _pod_status() -> Object:
    steps = ("PodReadyToStartContainers", "Initialized", "Ready", "ContainersReady", "PodScheduled")
    container = {
        "name": "main",
        "ready": True,
        "restartCount": 0,
        "state": {"running": {"startedAt": _TIME}},
        "image": "registry.example.com/x-namespace-x/x-app-x:1.42.0",
        "imageID": f"registry.example.com/x-namespace-x/x-app-x@sha256:{'5e' * 32}",
        "containerID": "containerd://x-uid-x",
    }
    return {
        "phase": "Running",
        "startTime": _TIME,
        "hostIP": "192.0.2.1",
        "podIP": "198.51.100.1",
        "conditions": [{"type": step, "status": "True", "lastTransitionTime": _TIME} for step in steps],
        "containerStatuses": [container],
    }


def _node() -> Object:
    resources = {"cpu": str(CORES), "memory": f"{MEMORY_GI}Gi", "ephemeral-storage": "200Gi", "pods": "110"}
    states = {"MemoryPressure": "False", "DiskPressure": "False", "PIDPressure": "False", "Ready": "True"}
    times = {"lastHeartbeatTime": _TIME, "lastTransitionTime": _TIME}
    labels = {_HOST: "x-name-x", _ZONE: "x-zone-x", "kubernetes.io/os": "linux", "kubernetes.io/arch": "amd64"}
    images = (f"registry.example.com/team/image-{index}" for index in range(30))
    return {
        "apiVersion": NODE.api_version,
        "kind": NODE.kind,
        "metadata": {"name": "x-name-x", "labels": labels | {"pool": "x-pool-x", "group": "x-group-x"}},
        "spec": {"providerID": "bench://x-name-x"},
        "status": {
            "capacity": resources,
            "allocatable": resources,
            "conditions": [{"type": kind, "status": status, **times} for kind, status in states.items()],
            "images": [{"names": [f"{name}@sha256:{'5e' * 32}", f"{name}:1"], "sizeBytes": 10**8} for name in images],
        },
    }


@cache
def unbound(pattern: str) -> str:
    """The same pod before it has a Node, when the scheduler has found none."""
    body = json.loads(pattern)
    del body["spec"]["nodeName"]
    refused = {"type": "PodScheduled", "status": "False", "reason": "Unschedulable", "lastTransitionTime": _TIME}
    return json.dumps(body | {"status": {"phase": "Pending", "conditions": [refused]}})


def daemon_set(pod: Object) -> Object:
    """The owner of that pod."""
    [owner] = pod["metadata"]["ownerReferences"]
    template = {"metadata": {"labels": pod["metadata"]["labels"]}, "spec": pod["spec"] | {"nodeName": ""}}
    metadata = {"name": owner["name"], "uid": owner["uid"], "namespace": pod["metadata"]["namespace"]}
    return {"metadata": metadata, "spec": {"template": template}}


def budget(namespace: str, app: str, replicas: int) -> Object:
    """A quarter may be away."""
    allowed = -(-replicas // 4)
    counts = {"currentHealthy": replicas, "desiredHealthy": replicas - allowed, "expectedPods": replicas}
    return {
        "metadata": {"name": app, "namespace": namespace, "uid": f"budget-of-{app}", "generation": 1},
        "spec": {"maxUnavailable": "25%", "selector": {"matchLabels": {"app": app}}},
        "status": {"observedGeneration": 1, "disruptionsAllowed": allowed, **counts},
    }
