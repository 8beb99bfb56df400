"""A simulated cluster: machines that boot on time, a scheduler, and pods that run out their lifetimes."""

import heapq
import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import count
from typing import NamedTuple

from powerplan.placement import REMOVING_TAINT, Node, Pod, Snapshot, Taint, schedule, to_evict
from powerplan.simulation.pods.scenario import Arrival, PodScenario


@dataclass(eq=False)
class Life:
    """What has become of one pod of the list, and of those that replaced it."""

    arrival: Arrival
    left: float
    """Of its lifetime, as of `since`."""
    since: float
    """When it last got or lost a node."""
    waited: float = 0.0
    """From the end of the warm-up until `since`."""
    ran: bool = False


class Reading(NamedTuple):
    """What the pools have from `at` on."""

    at: float
    replicas: tuple[int, ...]
    cores: tuple[float, ...]
    """Requested by the pods that run."""


class Cluster:
    """It begins with everything on. A policy changes it through `order`, `remove`, `taint` and `evict`."""

    def __init__(self, scenario: PodScenario) -> None:
        self.scenario, self.now = scenario, scenario.slots.start
        self.nodes: dict[str, Node] = {}
        self.pool_of: dict[str, int] = {}
        self.booting: list[list[float]] = [[] for _ in scenario.shapes]
        """For each pool, when each replica will be ready, oldest first."""
        self.replicas = [0] * len(scenario.shapes)
        """On order, booting ones included."""
        self.avoided: Collection[str] = ()
        """Nodes that take a pod only if no other does, as under a PreferNoSchedule taint."""
        self.changes = 0
        self.lives: list[Life] = []
        self.evictions: list[float] = []
        self.readings: list[Reading] = []
        self._pods: dict[str, Pod] = {}
        self._life_of: dict[str, Life] = {}
        self._ends: list[tuple[float, str]] = []
        self._cores = [0.0] * len(scenario.shapes)
        self._serials = count()
        self._snapshot: Snapshot | None = None
        self._settled = -1
        for pool, spec in enumerate(scenario.spec.pools):
            self.replicas[pool] = spec.max_replicas
            self._add_nodes(pool, spec.max_replicas)

    @property
    def snapshot(self) -> Snapshot:
        if self._snapshot is None or self._snapshot.now != self.now:
            self._snapshot = Snapshot(nodes=dict(self.nodes), pods=tuple(self._pods.values()), now=self.now)
        return self._snapshot

    def nodes_of(self, pool: int) -> tuple[str, ...]:
        """Oldest first."""
        return tuple(name for name, owner in self.pool_of.items() if owner == pool)

    def next_event(self) -> float:
        while self._ends and self._ends[0][1] not in self._pods:
            heapq.heappop(self._ends)
        arrivals, come = self.scenario.arrivals, len(self.lives)
        return min(
            arrivals[come].start if come < len(arrivals) else math.inf,
            self._ends[0][0] if self._ends else math.inf,
            *(times[0] for times in self.booting if times),
        )

    def advance(self, now: float) -> None:
        """To an instant no later than the next event."""
        self.now = now
        while self._ends and self._ends[0][0] <= now:
            if (key := heapq.heappop(self._ends)[1]) in self._pods:
                self._delete(key)
        for pool, times in enumerate(self.booting):
            while times and times[0] <= now:
                del times[0]
                self._add_nodes(pool, 1)
        arrivals = self.scenario.arrivals
        while len(self.lives) < len(arrivals) and (arrival := arrivals[len(self.lives)]).start <= now:
            self.lives.append(Life(arrival, left=arrival.lifetime, since=now))
            key = self._create(self.lives[-1])
            if not arrival.fits:
                heapq.heappush(self._ends, (now + arrival.lifetime, key))
        self.settle()

    def settle(self) -> None:
        """Run the scheduler, and take the reading that the bill is made from."""
        if self._settled == self.changes:
            return
        if any(pod.node is None for pod in self._pods.values()):
            if self.avoided:
                preferred = {name: node for name, node in self.nodes.items() if name not in self.avoided}
                self._bind(schedule(replace(self.snapshot, nodes=preferred)))
            if self.snapshot.unbound:
                self._bind(schedule(self.snapshot))
        self._settled = self.changes
        self.readings.append(Reading(self.now, tuple(self.replicas), tuple(self._cores)))

    def order(self, pool: int, replicas: int) -> None:
        self.replicas[pool] += replicas
        self.booting[pool] += [self.now + self.scenario.spec.pools[pool].boot_time] * replicas
        self._changed()

    def remove(self, pool: int, nodes: Collection[str]) -> None:
        """The nodes of whole replicas. Their pods are evicted."""
        for name in nodes:
            self.evict(name)
            del self.nodes[name], self.pool_of[name]
        self.replicas[pool] -= len(nodes) // self.scenario.spec.pools[pool].nodes_per_replica
        self._changed()

    def taint(self, name: str, value: str | None) -> None:
        """Set the operator's taint, or lift it."""
        self.nodes[name] = replace(self.nodes[name], taints=() if value is None else (Taint(REMOVING_TAINT, value),))
        self._changed()

    def evict(self, node: str) -> None:
        """Each pod is replaced at once by one that has the rest of its lifetime to run."""
        for pod in to_evict(self.snapshot, node):
            life = self._delete(pod.key)
            life.left, life.since = life.left - (self.now - life.since), self.now
            self.evictions.append(self.now)
            self._create(life)

    def close(self) -> None:
        """Count the time of the pods that still wait."""
        for key, pod in self._pods.items():
            if pod.node is None:
                self._end_wait(self._life_of[key])

    def _add_nodes(self, pool: int, replicas: int) -> None:
        spec, shape = self.scenario.spec.pools[pool], self.scenario.shapes[pool]
        for _ in range(replicas * spec.nodes_per_replica):
            name = f"{spec.name}-{next(self._serials):07}"
            self.nodes[name], self.pool_of[name] = replace(shape.node(name), created=self.now), pool
        self._changed()

    def _create(self, life: Life) -> str:
        # The scheduler tries it before any policy looks, so if it is seen with no node, none was found.
        name = f"pod-{next(self._serials):07}"
        pod = Pod(namespace="default", name=name, uid=name, template=life.arrival.template, unschedulable=True)
        self._pods[pod.key], self._life_of[pod.key] = pod, life
        self._changed()
        return pod.key

    def _bind(self, placed: dict[str, str]) -> None:
        for key, node in placed.items():
            self._pods[key], life = replace(self._pods[key], node=node, unschedulable=False), self._life_of[key]
            self._end_wait(life)
            life.ran = True
            heapq.heappush(self._ends, (self.now + life.left, key))
            self._use(self._pods[key], 1)
            self._changed()

    def _end_wait(self, life: Life) -> None:
        life.waited += max(0.0, self.now - max(life.since, self.scenario.scored.start))
        life.since = self.now

    def _delete(self, key: str) -> Life:
        self._use(self._pods.pop(key), -1)
        self._changed()
        return self._life_of.pop(key)

    def _use(self, pod: Pod, times: int) -> None:
        if pod.node is not None:
            pool = self.pool_of[pod.node]
            self._cores[pool] = round(self._cores[pool] + times * pod.template.requests.get("cpu", 0), 3)

    def _changed(self) -> None:
        self.changes, self._snapshot = self.changes + 1, None
