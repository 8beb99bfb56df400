"""A large workload cluster in the light server: its Nodes, its pods, and their coming and going."""

import itertools
import json
import random
import threading
import time
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from benchmarks.many_pods_objects import CORES, MEMORY_GI, Patterns, budget, daemon_set, unbound
from benchmarks.many_pods_server import Store, fixed
from hack.cluster.process import Service

PODS_A_NODE = 30
ZONES = 3
CHURN = 20 / 150_000
"""The share of pods replaced each second. Kubernetes' own tests of scale allow 20 changes a second."""
HEARTBEAT_SECONDS = 300
_SORTS = {"plain": 6, "prefers-spread": 2, "one-to-a-node": 1, "spread-over-zones": 1}


class Pool(NamedTuple):
    group: str
    """Pods keep to the pools of one group."""
    nodes: int


@dataclass(frozen=True)
class App:
    app: str
    namespace: str
    group: str
    sort: str
    millicores: int
    mebibytes: int


def _render_node(pattern: str, fields: dict[str, str], version: int) -> str:
    return pattern % (fields | {"version": str(version)})


class BigCluster(Service):
    """A pod that is evicted is replaced at once, on a Node of its zone that has room and no pod of its kind."""

    def __init__(self, patterns: Patterns, pools: Mapping[str, Pool]) -> None:
        self.store = Store()
        self.evictions = self.deployments = 0
        self.nodes: dict[str, dict[str, str]] = {}
        self.pods: dict[str, tuple[App, str]] = {}
        self._patterns, self._random, self._numbers = patterns, random.Random(0), itertools.count()
        self._millicores: Counter[str] = Counter()
        self._mebibytes: Counter[str] = Counter()
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._churn, daemon=True)
        daemons = [App(f"agent-{index}", "team-0", "", "daemon", 100, 200) for index in range(2)]
        for pool, (group, count) in pools.items():
            for index in range(count):
                node = f"{pool}-{index}"
                fields = {"name": node, "uid": node, "pool": pool, "group": group, "zone": f"zone-{index % ZONES}"}
                self.nodes[node] = fields
                self.store.put("nodes", node, partial(_render_node, patterns.node, fields))
                for daemon in daemons:
                    pod = self.add_pod(daemon, node)
                    if len(self.nodes) == 1:
                        owner = daemon_set(json.loads(self.store.text("pods", pod) or ""))
                        self.store.put("daemonsets", daemon.app, fixed(owner))
        for group in dict.fromkeys(pool.group for pool in pools.values()):
            self._fill(group, PODS_A_NODE - len(daemons))

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopped.set()

    def add_pod(self, app: App, node: str = "") -> str:
        name = f"{app.app}-{next(self._numbers)}"
        pattern = self._patterns.pods[app.sort] if node else unbound(self._patterns.pods[app.sort])

        def render(version: int) -> str:
            return pattern % (vars(app) | {"name": name, "uid": f"{name:0>36}", "node": node, "version": version})

        self.store.put("pods", name, render, node=node)
        self.pods[name] = app, node
        self._millicores[node] += app.millicores
        self._mebibytes[node] += app.mebibytes
        return name

    def add_until_one_waits(self, app: App) -> None:
        """A drain that was called off may have left room for some."""
        with self.store.lock:
            for node, fields in self.nodes.items():
                while self._takes(node, app, fields["zone"]):
                    self.add_pod(app, node)
            self.add_pod(app)

    def evict(self, name: str) -> bool:
        with self.store.lock:
            if found := name in self.pods:
                self.evictions += 1
                self._replace(name)
            return found

    def remove_node(self, node: str) -> int:
        """Returns how many pods it still had, apart from its DaemonSets'."""
        with self.store.lock:
            del self.nodes[node]
            self.store.delete("nodes", node)
            return sum(self._delete(name).sort != "daemon" for name in list(self.store.pods_on[node]))

    def _fill(self, group: str, pods_a_node: int) -> None:
        """Deployments of some 30 pods, in turn over the Nodes, which end up about two thirds full."""
        nodes = [name for name, fields in self.nodes.items() if fields["group"] == group]
        places, left = itertools.cycle(nodes), pods_a_node * len(nodes)
        while left:
            replicas = min(left, len(nodes), 1 + int(self._random.lognormvariate(2.9, 1)))
            [sort] = self._random.choices(list(_SORTS), list(_SORTS.values()))
            namespace, millicores = f"team-{self.deployments % 100}", self._random.randrange(100, 1400, 50)
            app = App(
                f"app-{self.deployments}", namespace, group, sort, millicores, self._random.randrange(128, 4096, 64)
            )
            self.store.put("namespaces", namespace, fixed({"metadata": {"name": namespace}}))
            if self.deployments % 5 == 0:
                self.store.put("poddisruptionbudgets", app.app, fixed(budget(namespace, app.app, replicas)))
            for node in itertools.islice(places, replicas):
                self.add_pod(app, node)
            self.deployments, left = self.deployments + 1, left - replicas

    def _delete(self, name: str) -> App:
        app, node = self.pods.pop(name)
        self._millicores[node] -= app.millicores
        self._mebibytes[node] -= app.mebibytes
        self.store.delete("pods", name)
        return app

    def _replace(self, name: str) -> None:
        zone = self.nodes[self.pods[name][1]]["zone"]
        app = self._delete(name)
        nodes = list(self.nodes)
        first = self._random.randrange(len(nodes))
        self.add_pod(app, next((node for node in nodes[first:] + nodes[:first] if self._takes(node, app, zone)), ""))

    def _takes(self, node: str, app: App, zone: str) -> bool:
        return (
            (self.nodes[node]["group"], self.nodes[node]["zone"]) == (app.group, zone)
            and self._millicores[node] + app.millicores <= 1000 * CORES
            and self._mebibytes[node] + app.mebibytes <= 1024 * MEMORY_GI
            and (app.sort != "one-to-a-node" or all(self.pods[pod][0] is not app for pod in self.store.pods_on[node]))
            and "NoSchedule" not in (self.store.text("nodes", node) or "")
        )

    def _churn(self) -> None:
        started, replaced, beats = time.monotonic(), 0, 0
        pods, nodes = CHURN * len(self.pods), len(self.nodes) / HEARTBEAT_SECONDS
        names = [name for name, (app, _) in self.pods.items() if app.sort != "daemon"]
        self._random.shuffle(names)
        while not self._stopped.wait(0.1):
            with self.store.lock:
                seconds = time.monotonic() - started
                for name in names[replaced : (replaced := int(pods * seconds))]:
                    if name in self.pods:
                        self._replace(name)
                for _ in range(beats, beats := int(nodes * seconds)):
                    self.store.touch("nodes", self._random.choice(list(self.nodes)))
