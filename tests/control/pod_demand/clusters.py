"""Pods and pools for demand to be sampled from. No guard stands behind the rows here."""

from dataclasses import replace

from powerplan.api.parse import parse_spec
from powerplan.control.pod_demand import Learner, take_sample
from powerplan.control.state.inputs import resolve_inputs
from powerplan.control.state.pods import PoolNodes
from powerplan.placement import HOSTNAME, FrozenMap, Shape, Snapshot, Taint, read_pod
from tests.control.world import World
from tests.specs import T0, from_pods

GI = 2.0**30
GPU = "nvidia.com/gpu"
TOLERANT = {"tolerations": [{"operator": "Exists"}]}
APART = {
    "affinity": {
        "podAntiAffinity": {
            "requiredDuringSchedulingIgnoredDuringExecution": [
                {"labelSelector": {"matchLabels": {"app": "web"}}, "topologyKey": HOSTNAME}
            ]
        }
    }
}


def shape(cpu=32, memory=128, *, gpus=0, **labels):
    resources = {"cpu": float(cpu), "memory": memory * GI, "pods": 110.0} | ({GPU: float(gpus)} if gpus else {})
    taints = (Taint(key="gpu", value="", effect="NoSchedule"),) if gpus else ()
    return Shape(resources=FrozenMap(resources), labels=FrozenMap(labels), taints=taints)


def pods(count, cpu, memory="1Gi", *, gpus=0, node=None, owner="ReplicaSet", **spec):
    """They wait unless they are on a `node`, which is named POOL-N."""
    requests = {"cpu": str(cpu), "memory": memory} | ({GPU: str(gpus)} if gpus else {})
    metadata = {"name": "web", "labels": {"app": "web"}, "ownerReferences": [{"kind": owner, "controller": True}]}
    pod = read_pod(
        {
            "metadata": metadata,
            "spec": {"nodeName": node, "containers": [{"name": "a", "resources": {"requests": requests}}], **spec},
            "status": {"conditions": [{"type": "PodScheduled", "status": "False", "reason": "Unschedulable"}]},
        }
    )
    return [replace(pod, name=f"web-{cpu}-{node}-{n}") for n in range(count)]


def seen(spec, shapes, running):
    """The pools and their sample."""
    names = {pod.node for pod in running if pod.node}
    nodes = {name: (shapes.get(name.rpartition("-")[0]) or shape()).node(name) for name in names}
    pools = [
        PoolNodes(nodes=tuple(n for n in nodes if n.rpartition("-")[0] == pool.name), shape=shapes.get(pool.name))
        for pool in spec.pools
    ]
    return pools, take_sample(spec, Snapshot(nodes=nodes, pods=running), pools)


class Sampled:
    """A learner alone."""

    def __init__(self, shapes=None, *, now=T0, stored=None, **fields):
        self.now, self.learner = now, None
        self.edit(shapes or {"a": shape()}, stored=stored, **fields)

    def edit(self, shapes, *, stored=None, **fields):
        self.shapes, self.spec = shapes, parse_spec(from_pods(*shapes, **fields))
        self.inputs, self.learner = resolve_inputs(self.spec), Learner(self.spec, self.learner, stored)

    def see(self, running, *, slots=0):
        """Now, and at the start of each of so many slots more. None is doubt."""
        pools, sample = seen(self.spec, self.shapes, running or [])
        for slot in range(slots + 1):
            self.now += self.spec.slot * (slot > 0)
            self.learner.observe(pools, None if running is None else sample, self.now)
        return self

    @property
    def demands(self):
        self.learner.refresh(self.inputs, self.now)
        _, inputs = self.learner.onto(self.inputs)
        return dict(zip(inputs.needs.resources, inputs.demands, strict=True))

    @property
    def live(self):
        return {name: demand.observed for name, demand in self.demands.items()}

    def values(self, name="cpu"):
        """With None for a hole."""
        track = next(track for row, track in self.learner.history.tracks.items() if row.name == name)
        return [value if value >= 0 else None for value in track.values.tolist()]


class PodWorld(World):
    def __init__(self, spec, shapes, running=(), **pools):
        self.shapes, self.learner, self._seen = shapes, None, None
        super().__init__(spec, **pools)
        self.run_pods(running)

    def edit(self, spec):
        super().edit(spec)
        self.written = self.spec, self.inputs
        self.learner = Learner(self.spec, self.learner)

    def run_pods(self, running):
        self._seen = seen(self.written[0], self.shapes, list(running))

    def lose_sight(self):
        self._seen = self._seen[0], None

    def look(self):
        self.learner.observe(*self._seen, self.now)
        if self.learner.refresh(self.written[1], self.now):
            self.memory = replace(self.memory, intent=None)
        self.spec, self.inputs = self.learner.onto(self.written[1])
        return super().look()
