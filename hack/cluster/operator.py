"""The operator under test: a local process, or the pods that the chart installed."""

import gzip
import os
import sys
import urllib.request
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families
from prometheus_client.samples import Sample

from hack.cluster.api import LEASE, Kind
from hack.cluster.cluster import Cluster
from hack.cluster.process import Process, Service, free_port, wait_for

_direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))


@dataclass(frozen=True)
class Metrics:
    """One scrape."""

    text: str
    samples: Sequence[Sample]

    @classmethod
    def parse(cls, text: str) -> "Metrics":
        return cls(text, [sample for family in text_string_to_metric_families(text) for sample in family.samples])

    def select(self, name: str, **labels: str) -> list[Sample]:
        return [sample for sample in self.samples if sample.name == name and labels.items() <= sample.labels.items()]

    def value(self, name: str, **labels: str) -> float | None:
        """The sum of the series that have these labels, or None if there is none."""
        found = self.select(name, **labels)
        return sum(sample.value for sample in found) if found else None


class Operator(Process):
    """`powerplan run` on free loopback ports, which it keeps across restarts."""

    def __init__(
        self,
        kubeconfig: Path,
        *arguments: str,
        log: Path,
        env: Mapping[str, str] | None = None,
        program: Sequence[str | Path] = (sys.executable, "-m", "powerplan"),
    ) -> None:
        self.metrics_address, self.health_address = (f"127.0.0.1:{free_port()}" for _ in range(2))
        inherited = {key: value for key, value in os.environ.items() if not key.startswith("POWERPLAN_")}
        ours = [
            f"--kubeconfig={kubeconfig}",
            f"--metrics-address={self.metrics_address}",
            f"--health-address={self.health_address}",
        ]
        # The last of a repeated flag wins, so a chart's addresses cannot open a port beyond loopback.
        super().__init__([*program, "run", *arguments, *ours], log=log, env=inherited | dict(env or {}))

    def start(self, *, wait: bool = True) -> None:
        """Start it and, unless told not to, wait until it answers its liveness probe."""
        super().start()
        if wait:
            self.wait_until(self.healthy)

    def restart(self) -> None:
        self.terminate()
        self.start()

    def healthy(self) -> bool:
        try:
            _direct.open(f"http://{self.health_address}/healthz", timeout=10).close()
        except OSError:
            return False
        return True

    def scrape(self) -> bytes:
        """Compressed, as Prometheus asks for it."""
        request = urllib.request.Request(f"http://{self.metrics_address}/metrics", headers={"Accept-Encoding": "gzip"})
        with _direct.open(request, timeout=60) as response:
            return bytes(response.read())

    def metrics(self) -> Metrics:
        return Metrics.parse(gzip.decompress(self.scrape()).decode())


class ChartOperator(Service):
    """The release `powerplan` in `powerplan-system`, with the methods of Operator that make sense for pods."""

    NAMESPACE = "powerplan-system"
    _SELECTOR = "--selector=app.kubernetes.io/name=powerplan"

    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster

    def start(self) -> None:
        self._kubectl("scale", "deployment/powerplan", "--replicas=2")
        self._kubectl("rollout", "status", "deployment/powerplan", "--timeout=180s")

    def stop(self) -> None:
        """Nothing: the release outlives any one test."""

    def terminate(self) -> int:
        self._kubectl("scale", "deployment/powerplan", "--replicas=0")
        wait_for(lambda: not self._pods(), what="the operator's pods to end", timeout=120)
        return 0

    def restart(self) -> None:
        self.terminate()
        self.start()

    def log(self) -> str:
        return self._kubectl("logs", self._SELECTOR, "--tail=-1")

    def metrics(self) -> Metrics:
        """The leader's, through the API server's proxy."""
        api = self._cluster.api

        def leader() -> str | None:
            holders = [lease["spec"].get("holderIdentity", "") for lease in api.items(LEASE, self.NAMESPACE)]
            return next((pod for pod in self._pods() for holder in holders if holder.startswith(pod)), None)

        pod = wait_for(leader, what="one of the operator's pods to hold the Lease")
        path = api.path(Kind("v1", "Pod"), f"{pod}:8080", self.NAMESPACE, "proxy/metrics")
        return Metrics.parse(api.open("GET", path).data.decode())

    def _pods(self) -> list[str]:
        return self._kubectl("get", "pods", self._SELECTOR, "--output=jsonpath={.items[*].metadata.name}").split()

    def _kubectl(self, *arguments: str) -> str:
        return self._cluster.kubectl(f"--namespace={self.NAMESPACE}", *arguments)
