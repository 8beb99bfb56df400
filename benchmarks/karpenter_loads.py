"""The loads that Karpenter and PowerPlan are both given. Times are seconds on the wall clock."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from powerplan.api.quantity import parse_quantity
from powerplan.simulation.pods.pod_list import read_pod_list
from powerplan.text.times import DAY, HOUR

OPENB_DAY = 140


class Step(NamedTuple):
    at: float
    app: str
    replicas: int


@dataclass(frozen=True, kw_only=True)
class Load:
    speed: float
    """How many times as fast as the real clock."""
    slot: float
    boot: int
    warm_up: float
    end: float
    node: Mapping[str, str]
    watts: float
    requests: Mapping[str, Mapping[str, str]]
    """Of one pod, by Deployment."""
    steps: Sequence[Step]
    """In order of time."""

    def fewest_nodes(self) -> float:
        """The mean, after the warm-up, if nodes came and went at once and pods packed with no waste."""
        replicas: dict[str, int] = {}
        total = 0.0
        for step, until in zip(self.steps, [*(each.at for each in self.steps[1:]), self.end], strict=True):
            replicas[step.app] = step.replicas
            nodes = max(self._nodes_for(replicas, resource) for resource in self.node)
            total += nodes * max(0, until - max(step.at, self.warm_up))
        return total / (self.end - self.warm_up)

    def _nodes_for(self, replicas: Mapping[str, int], resource: str) -> int:
        asked = sum(count * parse_quantity(self.requests[app].get(resource, 0)) for app, count in replicas.items())
        return math.ceil(asked / parse_quantity(self.node[resource]))


def repeating(*, speed: int = 30, seed: int = 0) -> Load:
    """Three Deployments that swing each hour between 30% and all of their peak, with 3% of noise each minute."""
    hour, random = HOUR / speed, np.random.default_rng(seed)
    cores_and_peaks = {"small": (2, 60), "medium": (4, 30), "large": (8, 15)}
    steps = [
        Step(at, app, round(peak * (0.65 - 0.35 * math.cos(2 * math.pi * at / hour)) * random.normal(1, 0.03)))
        for at in np.arange(0, 6 * hour, hour / 60).tolist()
        for app, (_, peak) in cores_and_peaks.items()
    ]
    return Load(
        speed=speed,
        slot=60 / speed,
        boot=round(300 / speed),
        warm_up=4 * hour,
        end=6 * hour,
        node={"cpu": "32", "memory": "64Gi"},
        watts=310,
        requests={app: {"cpu": str(cores), "memory": f"{cores}Gi"} for app, (cores, _) in cores_and_peaks.items()},
        steps=steps,
    )


def openb(data: Path, *, speed: int = 120, day: int = OPENB_DAY) -> Load:
    """One day of Alibaba's pods, on the commonest of its nodes. Each ends on time, however long it has waited."""
    file = data / "openb-pods.csv"
    first, last = day * DAY, (day + 1) * DAY
    listed = read_pod_list(file.read_bytes(), source=file.name).pods
    pods = [pod for pod in listed if pod.start < last and pod.start + pod.lifetime > first]
    steps = [Step(max(0, pod.start - first) / speed, pod.name, 1) for pod in pods]
    steps += [Step((end - first) / speed, pod.name, 0) for pod in pods if (end := pod.start + pod.lifetime) < last]
    return Load(
        speed=speed,
        slot=300 / speed,
        boot=round(600 / speed),
        warm_up=6 * HOUR / speed,
        end=DAY / speed,
        node={"cpu": "96", "memory": "384Gi", "nvidia.com/gpu": "8"},
        watts=2500,
        requests={pod.name: {name: f"{amount:.3f}" for name, amount in pod.requests.items()} for pod in pods},
        steps=sorted(steps, key=lambda step: step.at),
    )
