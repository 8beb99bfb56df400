"""What really happens to pods, from a watch: when each came, where it ran, and who ended it."""

import math
import time
from dataclasses import dataclass, replace

from hack.cluster.api import Api, Object
from hack.cluster.pods import POD
from hack.cluster.watch import Watch


@dataclass(frozen=True)
class PodLife:
    """Times are epoch seconds as the watch saw them, since a pod's own are whole seconds. Infinity is not yet."""

    name: str
    app: str
    """Its label of that name."""
    came: float
    node: str = ""
    bound: float = math.inf
    ended: float = math.inf
    """When it finished or was told to stop."""
    disruption: str = ""
    """Why Kubernetes ended it, such as EvictionByEvictionAPI or DeletionByPodGC. Empty if its owner did."""

    def waited(self, until: float | None = None) -> float:
        """Seconds without a Node, up to now for a pod that still has none."""
        return min(self.bound, self.ended, until or time.time()) - self.came


class PodRecorder(Watch):
    """For the pods of one namespace, or of all. Those there at the start count as having come then."""

    def __init__(self, api: Api, namespace: str = "") -> None:
        super().__init__(api, POD, namespace, changed=self._see, gone=lambda pod: self._see(pod, gone=True))
        self._lives: dict[str, PodLife] = {}

    def lives(self, app: str | None = None) -> list[PodLife]:
        """Every pod that there has been, oldest first."""
        return [life for life in list(self._lives.values()) if app in (None, life.app)]

    def waiting(self, app: str | None = None) -> list[PodLife]:
        return [life for life in self.lives(app) if not life.node and life.ended == math.inf]

    def placed(self, app: str | None = None) -> list[PodLife]:
        """Those that have a Node now."""
        return [life for life in self.lives(app) if life.node and life.ended == math.inf]

    def evictions(self, app: str | None = None) -> list[PodLife]:
        """Those that lost their Node: evicted, preempted, or left on a Node that went."""
        return [life for life in self.lives(app) if life.node and life.disruption]

    def _see(self, pod: Object, *, gone: bool = False) -> None:
        now, metadata, status = time.time(), pod["metadata"], pod["status"]
        life = self._lives.get(metadata["uid"]) or PodLife(
            metadata["name"], metadata.get("labels", {}).get("app", ""), now
        )
        if life.ended < math.inf:
            return
        if node := pod["spec"].get("nodeName"):
            life = replace(life, node=node, bound=min(life.bound, now))
        if gone or "deletionTimestamp" in metadata or status["phase"] in ("Succeeded", "Failed"):
            marks = (each for each in status.get("conditions", []) if each["type"] == "DisruptionTarget")
            life = replace(life, ended=now, disruption=next((m["reason"] for m in marks if m["status"] == "True"), ""))
        self._lives[metadata["uid"]] = life
