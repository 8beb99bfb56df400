"""Feed each pool's readings to its meter, and show the result in its status and in the metrics."""

import time
from collections.abc import Mapping

from powerplan.api.base import Json
from powerplan.control.metering.meter import Meter
from powerplan.control.metering.report import read_metering
from powerplan.control.servers.pool import Condition, Pool, Server
from powerplan.operator.bmc import Power, Reading
from powerplan.operator.clock import elapsed
from powerplan.operator.cluster import Cluster
from powerplan.operator.servers.reporter import Observer
from powerplan.operator.servers.roster import PoolObject
from powerplan.operator.telemetry.gauges import Gauges
from powerplan.operator.telemetry.metrics import Metrics
from powerplan.operator.telemetry.server_gauges import server_gauges
from powerplan.placement import Snapshot

_PODS_PER_SECOND = 5000
"""A snapshot serves all readings for a second, and a second more for so many pods."""


class Loads:
    """The share of each Node's CPU that its pods request."""

    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._snapshot, self._until = Snapshot(nodes={}, pods=()), 0.0

    def of(self, name: str) -> float | None:
        if self._cluster.doubt:
            return None
        if elapsed() > self._until:
            self._snapshot = self._cluster.snapshot(time.time())
            self._until = elapsed() + 1 + len(self._snapshot.pods) / _PODS_PER_SECOND
        if (node := self._snapshot.nodes.get(name)) is None or not (cores := node.allocatable.get("cpu")):
            return None
        return sum(pod.template.requests.get("cpu", 0.0) for pod in self._snapshot.pods_on(name)) / cores


class PoolMeter(Observer):
    def __init__(self, pool: PoolObject, *, loads: Loads, metrics: Metrics) -> None:
        self._name, self._loads, self._metrics = pool.name, loads, metrics
        self._meter = Meter(read_metering(pool.status.get("metering")), wall=time.time())
        self._servers: Mapping[str, Server] = {}
        self._status: Json = {}
        metrics.server_pools[pool.name] = self._gauges

    def follow(self, pool: Pool, status: Json) -> None:
        self._servers = {server.name: server for server in pool.servers}
        states = {each["node"]: each["state"] for each in status["servers"] if each["node"] in self._servers}
        # A server with no Node is in no count of a plan, but its time is unmetered.
        lost = (name for name, note in pool.refused.items() if note.condition is Condition.NODE_UNAVAILABLE)
        self._meter.follow(states | dict.fromkeys(lost, "Off"), elapsed())

    def read(self, server: str, reading: Reading | None) -> None:
        if reading is None:
            self._meter.read(server, None, on=False, load=None, now=elapsed())
            return
        serves = reading.power is Power.ON and server in self._servers and self._servers[server].serves
        load = self._loads.of(server) if serves else None
        self._meter.read(server, reading.watts, on=reading.power is not Power.OFF, load=load, now=elapsed())

    def complete(self, status: Json) -> Json:
        self._status = status | {"metering": self._meter.status(elapsed(), wall=time.time())}
        return self._status

    def close(self) -> None:
        self._metrics.server_pools.pop(self._name, None)

    def _gauges(self) -> Gauges:
        gauges = server_gauges(self._status, self._meter.watts(elapsed()))
        for name, server in self._servers.items() if "servers" in self._status else ():
            if server.bmc.asked:
                trouble = server.bmc.trouble
                answers = trouble is None or trouble.condition is not Condition.BMC_UNREACHABLE
                gauges.set("server_bmc_up", answers, name)
                gauges.set("server_bmc_mismatched", trouble is not None if answers else None, name)
        return gauges
