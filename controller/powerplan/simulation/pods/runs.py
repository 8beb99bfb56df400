"""Run a policy over the simulated cluster, and score it. Every policy is run and scored here."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from powerplan.arrays import Floats, Ints
from powerplan.planning.cost import Bill, price_schedule
from powerplan.simulation.pods.cluster import Cluster
from powerplan.simulation.pods.scenario import PodScenario
from powerplan.text.times import HOUR

LOOK_SECONDS = 10.0
"""A policy sees a change at the next multiple of this, which is how often cluster-autoscaler looks by default."""

Policy = Callable[[Cluster], float]
"""Acts on the cluster, and gives the time at which to look again if nothing changes before."""


@dataclass(frozen=True, kw_only=True, eq=False)
class PodRun:
    """A policy's result after the warm-up."""

    bill: Bill
    replicas: Ints
    """[pool, slot]: the most on order, booting ones included."""
    node_hours: Floats
    """[pool]"""
    waits: Floats
    """The seconds without a node of each pod that some pool can hold, those after an eviction included."""
    never_ran: int
    evictions: int

    @property
    def cost(self) -> float:
        return self.bill.cost.total

    @property
    def mean_wait(self) -> float:
        return float(self.waits.mean()) if len(self.waits) else 0.0

    def wait_at(self, percentile: float) -> float:
        """By nearest rank."""
        return float(np.percentile(self.waits, percentile, method="inverted_cdf")) if len(self.waits) else 0.0

    @property
    def waited_percent(self) -> float:
        return 100 * float((self.waits > 0).mean()) if len(self.waits) else 0.0


def leave_alone(_: Cluster) -> float:
    return math.inf


def run(scenario: PodScenario, policy: Policy, advance: Callable[[], None] = lambda: None) -> PodRun:
    """`advance` is called once for each slot."""
    cluster, slots = Cluster(scenario), scenario.slots
    cluster.settle()
    # The list may begin inside a slot, and says nothing of the time before.
    look, seen, reported = min(scenario.arrivals[0].start, slots.start + slots.seconds), -1, 0
    while (now := min(cluster.next_event(), look)) < slots.end:
        cluster.advance(now)
        tick = math.ceil(now / LOOK_SECONDS) * LOOK_SECONDS
        if now >= look:
            seen, tick = cluster.changes, (now // LOOK_SECONDS + 1) * LOOK_SECONDS
            look = policy(cluster)
            cluster.settle()
        if cluster.changes != seen:
            look = min(look, tick)
        while slots.start + reported * slots.seconds <= now:
            reported += 1
            advance()
    cluster.now = slots.end
    cluster.close()
    return _score(scenario, cluster)


def _score(scenario: PodScenario, cluster: Cluster) -> PodRun:
    scored, spec = scenario.scored, scenario.spec
    times = np.array([reading.at for reading in cluster.readings])
    edges = np.union1d(scored.edges, times[times > scored.start])
    held = np.searchsorted(times, edges[:-1], side="right") - 1
    replicas = np.array([reading.replicas for reading in cluster.readings], dtype=np.int64)[held].T
    cores = np.array([reading.cores for reading in cluster.readings])[held].T
    hours = np.diff(edges) / HOUR
    lives = [life for life in cluster.lives if scenario.scores(life.arrival)]
    return PodRun(
        # With a supply of just what runs there, each pool is billed for its own pods.
        bill=price_schedule(
            fleet=scenario.inputs.fleet,
            tariff=scenario.tariff_over(edges),
            hours=hours,
            initial=replicas[:, 0],
            replicas=replicas,
            supply=cores,
            load=cores.sum(axis=0),
        ),
        replicas=np.maximum.reduceat(replicas, np.searchsorted(edges, scored.edges[:-1]), axis=1),
        node_hours=replicas @ hours * [pool.nodes_per_replica for pool in spec.pools],
        waits=np.array([life.waited for life in lives if life.arrival.fits]),
        never_ran=sum(not life.ran for life in lives),
        evictions=sum(at >= scored.start for at in cluster.evictions),
    )
