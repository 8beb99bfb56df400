"""Clusters in which a sum of cores gives the wrong number of nodes, or the wrong nodes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from hack.cluster.api import Object
from hack.cluster.nodes import Shape
from hack.cluster.pods import deployment

GPU = "nvidia.com/gpu"
SHAPES = {
    "cpu": Shape(),
    "gpu": Shape({"cpu": "32", "memory": "128Gi", GPU: "1"}, taints=[{"key": GPU, "effect": "NoSchedule"}]),
}
WATTS = {"cpu": 310, "gpu": 700}


@dataclass(frozen=True)
class App:
    name: str
    replicas: int
    requests: Mapping[str, str]
    one_to_a_node: bool = False
    annotations: Mapping[str, str] = field(default_factory=dict)
    budgeted: bool = False
    """Its disruption budget allows no eviction."""

    def deployment(self, node_selector: Mapping[str, str]) -> Object:
        rules: Object = {"tolerations": [{"key": GPU, "operator": "Exists"}] if GPU in self.requests else []}
        if self.one_to_a_node:
            apart = {"labelSelector": {"matchLabels": {"app": self.name}}, "topologyKey": "kubernetes.io/hostname"}
            rules["affinity"] = {"podAntiAffinity": {"requiredDuringSchedulingIgnoredDuringExecution": [apart]}}
        body = deployment(self.name, self.replicas, requests=self.requests, nodeSelector=node_selector, **rules)
        body["spec"]["template"]["metadata"]["annotations"] = dict(self.annotations)
        return body


@dataclass(frozen=True)
class Scene:
    name: str
    story: str
    pools: Mapping[str, int]
    """The nodes that are there when the pods come."""
    apps: Sequence[App]
    empty: int
    """Nodes of the pool `cpu` that join after the pods have been placed."""

    @property
    def nodes(self) -> int:
        return self.pools["cpu"] + self.empty


SCENES = (
    Scene("large", "Six pods of 18 cores, on nodes of 32", {"cpu": 6}, [App("large", 6, {"cpu": "18"})], 2),
    Scene("memory", "Six pods that need memory", {"cpu": 6}, [App("cache", 6, {"cpu": "1", "memory": "100Gi"})], 2),
    Scene("apart", "Six pods, one to a node", {"cpu": 6}, [App("quorum", 6, {"cpu": "1"}, one_to_a_node=True)], 2),
    Scene(
        "gpu",
        "Two GPU pods, and a GPU pool at zero",
        {"cpu": 1, "gpu": 0},
        [App("train", 2, {"cpu": "4", GPU: "1"})],
        0,
    ),
    Scene("empty", "Nine nodes, six of them empty", {"cpu": 3}, [App("web", 18, {"cpu": "5"})], 6),
    Scene(
        "kept",
        "Pods marked not to be evicted, and a disruption budget",
        {"cpu": 4},
        [
            App("job", 2, {"cpu": "4"}, annotations={"cluster-autoscaler.kubernetes.io/safe-to-evict": "false"}),
            App("store", 2, {"cpu": "4"}, budgeted=True),
        ],
        2,
    ),
)
