"""Seeded random small clusters, as manifests, with every rule that placement knows."""

import random
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hack.cluster.api import Object
from powerplan.placement import HOSTNAME, SOURCES, Snapshot
from powerplan.placement.index.cluster import index_of
from powerplan.placement.index.layout import Layout

ZONE = "topology.kubernetes.io/zone"
NAMESPACES = {"red": {"team": "red"}, "blue": {"team": "blue"}}
DRIVER, WIDGET = "disks.example.com", "example.com/widget"
REQUIRED = "requiredDuringSchedulingIgnoredDuringExecution"
_ZONES = ("a", "b", "c")


@dataclass(frozen=True)
class RandomCluster:
    nodes: list[str]
    objects: list[Object]
    """With the pods that are on nodes."""
    arrivals: list[Object]
    """Pods that the scheduler has yet to see."""


def manifest(api_version: str, kind: str, name: str, metadata: Object | None = None, **fields: Any) -> Object:
    return {"apiVersion": api_version, "kind": kind, "metadata": {"name": name, **(metadata or {})}, **fields}


def plural(kind: str) -> str:
    return kind.lower() + ("es" if kind.endswith("s") else "s")


def read_all(objects: Iterable[Object], now: float = 0.0) -> Snapshot:
    bodies = [(plural(each["kind"]), each) for each in objects]
    fields = {
        source.field: [source.reader(body) for name, body in bodies if name == source.plural] for source in SOURCES
    }
    return Snapshot.of(fields, now)


def node(name: str, resources: Object, labels: Object | None = None, taints: Iterable[Object] = ()) -> Object:
    allocatable = {"pods": "110", **resources}
    status = {"capacity": allocatable, "allocatable": allocatable, "conditions": [{"type": "Ready", "status": "True"}]}
    metadata = {"labels": {HOSTNAME: name, **(labels or {})}}
    return manifest("v1", "Node", name, metadata, spec={"taints": list(taints)}, status=status)


def container(name: str, requests: Object, **fields: Any) -> Object:
    limits = {resource: amount for resource, amount in requests.items() if "/" in resource}
    return {"name": name, "image": "never-pulled", "resources": {"requests": requests, "limits": limits}, **fields}


def owned_by(kind: str, name: str) -> Object:
    return {"ownerReferences": [{"apiVersion": "apps/v1", "kind": kind, "name": name, "uid": name, "controller": True}]}


def bound_volume(name: str, namespace: str, labels: Object | None = None, **spec: Any) -> list[Object]:
    common = {"accessModes": ["ReadWriteOnce"], "storageClassName": "disks"}
    volume = common | {"capacity": {"storage": "1Gi"}, "csi": {"driver": DRIVER, "volumeHandle": name}} | spec
    bound = claim(name, namespace)
    bound["spec"]["volumeName"] = name
    bound["metadata"]["annotations"] = {"pv.kubernetes.io/bind-completed": "yes"}
    return [manifest("v1", "PersistentVolume", name, {"labels": labels or {}}, spec=volume), bound]


def claim(name: str, namespace: str) -> Object:
    spec = {
        "accessModes": ["ReadWriteOnce"],
        "storageClassName": "disks",
        "resources": {"requests": {"storage": "1Gi"}},
    }
    return manifest("v1", "PersistentVolumeClaim", name, {"namespace": namespace}, spec=spec)


def node_terms(key: str, operator: str, *values: str, by: str = "matchExpressions") -> Object:
    return {"nodeSelectorTerms": [{by: [{"key": key, "operator": operator, "values": list(values)}]}]}


def fixed_objects() -> list[Object]:
    """What every cluster has."""
    topologies = [{"matchLabelExpressions": [{"key": ZONE, "values": ["a", "b"]}]}]
    waits = {"provisioner": DRIVER, "volumeBindingMode": "WaitForFirstConsumer", "allowedTopologies": topologies}
    return [
        *(manifest("v1", "Namespace", name, {"labels": labels}) for name, labels in NAMESPACES.items()),
        manifest("storage.k8s.io/v1", "StorageClass", "disks", None, **waits),
    ]


def random_cluster(seed: int) -> RandomCluster:
    rng = random.Random(seed)
    names = [f"s{seed}-n{each}" for each in range(rng.randint(4, 8))]
    zones = _ZONES[: rng.randint(1, 3)]
    objects = [each for name in names for each in _random_node(rng, name, zones)]
    apps = [f"app{each}" for each in range(rng.randint(2, 6))]
    pods: list[Object] = []
    arrivals: list[Object] = []
    for app in apps:
        namespace, spec = rng.choice(["red", "red", "red", "blue"]), _random_spec(rng, app, apps, names)
        stateful, versions = rng.random() < 0.25, rng.choice([["1"], ["1"], ["1", "2"]])
        for replica in range(rng.randint(1, 6)):
            name, arrives = f"s{seed}-{app}-{replica}", rng.random() < 0.04
            labels = {"app": app, "version": rng.choice(versions)}
            metadata = {"namespace": namespace, "labels": labels, **owned_by("ReplicaSet", app)}
            pod = manifest("v1", "Pod", name, metadata, spec=dict(spec))
            if stateful:
                pod["spec"]["volumes"] = [{"name": "data", "persistentVolumeClaim": {"claimName": name}}]
                objects += [claim(name, namespace)] if arrives else _random_volume(rng, name, namespace, zones)
            (arrivals if arrives else pods).append(pod)
    return RandomCluster(names, [*objects, *_scattered(rng, objects, pods)], arrivals)


def _scattered(rng: random.Random, objects: list[Object], pods: list[Object]) -> Iterable[Object]:
    """Each on any node that takes it, which leaves the nodes unevenly filled. The rest are dropped."""
    rng.shuffle(pods)
    snapshot = read_all([*fixed_objects(), *objects, *pods])
    index = index_of(snapshot)
    layout = Layout(index)
    for body, pod in zip(pods, snapshot.pods, strict=True):
        if rows := np.flatnonzero(layout.fits(kind := index.kinds.of(pod))).tolist():
            layout.place(kind, row := rng.choice(rows))
            yield body | {"spec": body["spec"] | {"nodeName": index.nodes.nodes[row].name}}


def _random_node(rng: random.Random, name: str, zones: tuple[str, ...]) -> list[Object]:
    resources = {
        "cpu": rng.choice(["4", "8", "16"]),
        "memory": rng.choice(["8Gi", "16Gi", "32Gi"]),
        "pods": rng.choice(["3", "110", "110", "110"]),
        WIDGET: rng.choice(["0", "1", "2"]),
    }
    labels = {"disk": rng.choice(["ssd", "ssd", "hdd"]), "generation": rng.choice("123")}
    labels |= {ZONE: rng.choice(zones)} if rng.random() < 0.95 else {}
    taint = {"key": "reserved", "value": rng.choice("xy"), "effect": rng.choice(["NoSchedule", "PreferNoSchedule"])}
    driver = {"name": DRIVER, "nodeID": name, "allocatable": {"count": rng.choice([1, 2, 8])}}
    return [
        node(name, resources, labels, [taint] if rng.random() < 0.25 else []),
        manifest("storage.k8s.io/v1", "CSINode", name, spec={"drivers": [driver]}),
    ]


def _random_volume(rng: random.Random, name: str, namespace: str, zones: tuple[str, ...]) -> list[Object]:
    zone = rng.choice(zones)
    return rng.choice(
        [
            bound_volume(name, namespace),
            bound_volume(name, namespace, {ZONE: zone}),
            bound_volume(name, namespace, nodeAffinity={"required": node_terms(ZONE, "In", zone)}),
        ]
    )


def _random_spec(rng: random.Random, app: str, apps: list[str], nodes: list[str]) -> Object:
    def requests() -> Object:
        return {"cpu": rng.choice(["100m", "500m", "1", "1", "2", "3"]), "memory": rng.choice(["1Gi", "2Gi", "5Gi"])}

    def sometimes(chance: float, key: str, *values: object) -> Object:
        return {key: rng.choice(values)} if rng.random() < chance else {}

    def term(own_chance: float) -> Object:
        selector = {"matchLabels": {"app": app if rng.random() < own_chance else rng.choice(apps)}}
        keys = sometimes(0.2, "matchLabelKeys", ["version"])
        return {"labelSelector": selector, "topologyKey": rng.choice([HOSTNAME, ZONE]), **keys}

    def affinity(own_chance: float) -> Object:
        scope = sometimes(0.2, "namespaces", ["red", "blue"], ["blue"])
        scope |= sometimes(0.3, "namespaceSelector", {}, {"matchLabels": NAMESPACES["blue"]})
        return {REQUIRED: [term(own_chance) | scope]}

    def spread() -> Object:
        policies = sometimes(0.3, "nodeTaintsPolicy", "Honor") | sometimes(0.3, "nodeAffinityPolicy", "Ignore")
        hard = {"maxSkew": rng.choice([1, 1, 2]), "whenUnsatisfiable": "DoNotSchedule"}
        return term(0.9) | hard | policies | sometimes(0.2, "minDomains", 2, 3, 4)

    ports = sometimes(
        0.15, "ports", *([{"containerPort": 80, "hostPort": 80, "hostIP": ip}] for ip in ("", "10.0.0.1"))
    )
    starter, sidecar = container("start", requests()), container("side", requests(), restartPolicy="Always")
    node_affinities = (
        node_terms(ZONE, "NotIn", "a"),
        node_terms("generation", "Gt", "1"),
        node_terms("metadata.name", "NotIn", rng.choice(nodes), by="matchFields"),
    )
    spreads = list({each["topologyKey"]: each for each in (spread(), spread())}.values())
    tolerations = ({"key": "reserved", "operator": "Exists"}, {"key": "reserved", "value": "x"})
    starters = sometimes(0.2, "initContainers", [starter], [sidecar], [sidecar, starter])
    return {
        "containers": [container("main", requests() | sometimes(0.1, WIDGET, "1"), **ports)],
        **(starters or sometimes(0.1, "resources", {"requests": {"cpu": "3", "memory": "5Gi"}})),
        **sometimes(0.15, "nodeSelector", {"disk": "ssd"}),
        **sometimes(0.4, "tolerations", *([each] for each in tolerations)),
        **sometimes(0.25, "topologySpreadConstraints", spreads, spreads[:1]),
        "affinity": {
            **sometimes(0.15, "nodeAffinity", *({REQUIRED: each} for each in node_affinities)),
            **sometimes(0.25, "podAntiAffinity", affinity(0.6)),
            **sometimes(0.15, "podAffinity", affinity(0.3)),
        },
    }
