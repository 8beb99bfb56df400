"""The reactive policy: cluster-autoscaler's rules at their defaults, on the operator's own placement code."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from powerplan.control.state.windows import freezes_at
from powerplan.placement import Ask, Offer, choose, order_for, to_evict
from powerplan.simulation.pods.cluster import Cluster

UNNEEDED_SECONDS = 600.0
DELAY_AFTER_ADD = 600.0
UTILISATION = 0.5
MOST_REMOVED = 10
"""At one look, and of those only one may have pods."""


class Reactive:
    def __init__(self, unneeded_seconds: float = UNNEEDED_SECONDS) -> None:
        self._unneeded_seconds = unneeded_seconds
        self._unneeded_since: dict[str, float] = {}
        self._added = -math.inf

    def __call__(self, cluster: Cluster) -> float:
        now, spec = cluster.now, cluster.scenario.spec
        if cluster.snapshot.waiting and _order(cluster):
            self._added = now
        unneeded = self._removable(
            cluster, [name for name in cluster.nodes if _utilisation(cluster, name) < UTILISATION]
        )
        self._unneeded_since = {name: self._unneeded_since.get(name, now) for nodes in unneeded for name in nodes}
        cluster.avoided = self._unneeded_since.keys()
        due = {
            name: max(since + self._unneeded_seconds, self._added + DELAY_AFTER_ADD)
            for name, since in self._unneeded_since.items()
        }
        if ripe := [name for name, at in due.items() if at <= now]:
            if freezes_at(spec, now):
                return now + 60
            self._remove(cluster, ripe)
        return min((at for at in due.values() if at > now), default=math.inf)

    def _removable(self, cluster: Cluster, candidates: Collection[str]) -> Sequence[Sequence[str]]:
        """For each pool, those whose pods fit elsewhere if all of them go."""
        asks = []
        for index, pool in enumerate(cluster.scenario.spec.pools):
            nodes, each = [name for name in candidates if cluster.pool_of[name] == index], pool.nodes_per_replica
            spare = min(len(nodes) // each, cluster.replicas[index] - pool.min_replicas)
            rank = {name: self._unneeded_since.get(name, cluster.now) for name in nodes}
            asks.append(Ask(nodes, max(spare, 0) * each, rank=rank))
        return choose(cluster.snapshot, asks).going if any(ask.count for ask in asks) else ()

    def _remove(self, cluster: Cluster, ripe: list[str]) -> None:
        snapshot, replicas = cluster.snapshot, []
        for index, nodes in enumerate(self._removable(cluster, ripe)):
            each = cluster.scenario.spec.pools[index].nodes_per_replica
            replicas += [(index, nodes[first : first + each]) for first in range(0, len(nodes) - each + 1, each)]
        in_use = [replica for replica in replicas if any(to_evict(snapshot, name) for name in replica[1])]
        empty = [replica for replica in replicas if replica not in in_use]
        for index, nodes in (empty + in_use[:1])[:MOST_REMOVED]:
            cluster.remove(index, nodes)


def _order(cluster: Cluster) -> bool:
    """For the pods that wait, from the cheapest pools that can hold them."""
    scenario, offers = cluster.scenario, []
    per_kwh = float(scenario.tariff_over(np.array([cluster.now, cluster.now + scenario.spec.slot])).per_kwh[0])
    for index, pool in enumerate(scenario.spec.pools):
        each, room = pool.nodes_per_replica, pool.max_replicas - cluster.replicas[index]
        coming, hourly = len(cluster.booting[index]) * each, pool.watts / 1000 * per_kwh + pool.hourly_cost
        offers.append(Offer(scenario.shapes[index], coming, room * each, hourly / each))
    new = order_for(cluster.snapshot, offers).new
    for index, nodes in enumerate(new):
        if nodes:
            cluster.order(index, math.ceil(nodes / scenario.spec.pools[index].nodes_per_replica))
    return any(new)


def _utilisation(cluster: Cluster, name: str) -> float:
    """The larger of CPU and memory; on a node with GPUs, those alone."""
    room, pods = cluster.nodes[name].allocatable, cluster.snapshot.pods_on(name)
    judged = [each for each in room if each.endswith("/gpu")] or [each for each in ("cpu", "memory") if each in room]
    return max((sum(pod.template.requests.get(each, 0) for pod in pods) / room[each] for each in judged), default=0)
