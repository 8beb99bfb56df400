"""A real kube-apiserver and etcd on loopback.

Until `Nodes` adds a controller manager, nothing collects garbage, finishes deleting a namespace or runs a Deployment.
"""

import secrets
from pathlib import Path

from hack.cluster.api import NAMESPACE
from hack.cluster.cluster import Cluster, write_kubeconfig
from hack.cluster.process import Process, Service, free_port
from hack.cluster.tools import tool


class ControlPlane(Service):
    cluster: Cluster

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.certificate = folder.absolute() / "certs" / "apiserver.crt"
        self._port = free_port()
        self._token = secrets.token_urlsafe()
        clients, peers = (f"http://127.0.0.1:{free_port()}" for _ in range(2))
        # The server makes this key for its own certificate before it reads the one that signs tokens.
        key = self.certificate.with_suffix(".key")
        self.api_server = Process(
            [
                tool("kube-apiserver"),
                f"--etcd-servers={clients}",
                f"--secure-port={self._port}",
                "--bind-address=127.0.0.1",
                "--advertise-address=127.0.0.1",
                "--endpoint-reconciler-type=none",
                f"--cert-dir={key.parent}",
                f"--token-auth-file={folder / 'tokens.csv'}",
                "--authorization-mode=RBAC",
                "--service-cluster-ip-range=10.96.0.0/16",
                "--service-account-issuer=https://kubernetes.default.svc",
                f"--service-account-key-file={key}",
                f"--service-account-signing-key-file={key}",
                "--disable-admission-plugins=TaintNodesByCondition",  # Nothing would take its taint off again.
            ],
            log=folder / "kube-apiserver.log",
        )
        self.etcd = Process(
            [
                tool("etcd"),
                f"--data-dir={folder / 'etcd'}",
                f"--listen-client-urls={clients}",
                f"--advertise-client-urls={clients}",
                f"--listen-peer-urls={peers}",
                f"--initial-advertise-peer-urls={peers}",
                f"--initial-cluster=default={peers}",
                "--unsafe-no-fsync",
            ],
            log=folder / "etcd.log",
        )

    def start(self) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        self.folder.chmod(0o700)
        (self.folder / "tokens.csv").write_text(f"{self._token},admin,admin,system:masters\n")
        self.etcd.start()
        self.api_server.start()
        self.api_server.wait_until(self.certificate.with_suffix(".key").exists)
        kubeconfig = write_kubeconfig(
            self.folder / "kubeconfig",
            cluster={
                "server": f"https://127.0.0.1:{self._port}",
                "certificate-authority": str(self.certificate),
            },
            user={"token": self._token},
        )
        self.cluster = Cluster(kubeconfig, folder=self.folder)
        self._await_api_server()

    def stop(self) -> None:
        self.api_server.stop()
        self.etcd.stop()

    def stop_api_server(self) -> None:
        """Kill the API server. etcd keeps what it holds."""
        self.api_server.stop()

    def start_api_server(self) -> None:
        """Start it again on the same port, killing it first if it runs."""
        self.api_server.start()
        self._await_api_server()

    def _await_api_server(self) -> None:
        api = self.cluster.api
        self.api_server.wait_until(lambda: api.open("GET", "/readyz") and api.get(NAMESPACE, "default"))
