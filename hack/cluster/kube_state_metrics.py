"""A real kube-state-metrics on loopback, for the pods of one cluster."""

import socket

from hack.cluster.cluster import Cluster
from hack.cluster.process import Process, free_port
from hack.cluster.tools import tool


class KubeStateMetrics(Process):
    def __init__(self, cluster: Cluster) -> None:
        self._port = free_port()
        self.address = f"127.0.0.1:{self._port}"
        listen = ["--host=127.0.0.1", f"--port={self._port}", "--telemetry-host=127.0.0.1"]
        flags = [f"--kubeconfig={cluster.kubeconfig}", "--resources=pods", *listen, f"--telemetry-port={free_port()}"]
        super().__init__([tool("kube-state-metrics"), *flags], log=cluster.folder / "kube-state-metrics.log")

    def start(self) -> None:
        super().start()
        self.wait_until(self._listens)

    def _listens(self) -> bool:
        with socket.create_connection(("127.0.0.1", self._port)):
            return True
