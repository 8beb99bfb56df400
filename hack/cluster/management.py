"""A management cluster: Cluster API's real controllers and webhooks, and the kinds of our infrastructure provider."""

import base64
import socket
from pathlib import Path

import yaml

from hack.cluster.api import CRD, Kind, Object
from hack.cluster.control_plane import ControlPlane
from hack.cluster.process import Process, Service, free_port
from hack.cluster.tools import source_of, tool

INFRA_CLUSTER = Kind("infrastructure.cluster.x-k8s.io/v1beta1", "HarnessCluster")
INFRA_MACHINE = Kind(INFRA_CLUSTER.api_version, "HarnessMachine")
INFRA_TEMPLATE = Kind(INFRA_CLUSTER.api_version, "HarnessMachineTemplate")
HOSTED_CONTROL_PLANE = Kind("controlplane.cluster.x-k8s.io/v1beta1", "HarnessControlPlane")

CONNECTION_GRACE = 120
"""Seconds without its workload cluster until no Machine counts as ready. Cluster API accepts no less."""


class Management(Service):
    """Give it a control plane of its own, with `Nodes` running: deleting a Machine needs the garbage collector."""

    def __init__(self, plane: ControlPlane) -> None:
        self._cluster = plane.cluster
        self._certificate = plane.certificate
        self._port = free_port()
        self.controller = Process(
            [
                tool("cluster-api"),
                f"--kubeconfig={plane.cluster.kubeconfig}",
                f"--webhook-port={self._port}",  # No setting keeps it to loopback. It only judges what it is sent.
                f"--webhook-cert-dir={plane.certificate.parent}",
                f"--webhook-cert-name={plane.certificate.name}",
                f"--webhook-key-name={plane.certificate.with_suffix('.key').name}",
                "--health-addr=0",
                "--diagnostics-address=0",
                "--insecure-diagnostics",
                "--skip-crd-migration-phases=StorageVersionMigration,CleanupManagedFields",
                f"--remote-conditions-grace-period={CONNECTION_GRACE}s",
                "--feature-gates=ReconcilerRateLimiting=false",  # It adds a second to each of a Machine's many steps.
            ],
            log=plane.folder / "cluster-api.log",
        )

    def start(self) -> None:
        config = source_of("cluster-api", "sigs.k8s.io/cluster-api") / "core" / "config"
        self._cluster.install_crds(
            *map(self._converting, sorted(config.glob("crd/bases/*.yaml"))),
            *map(open_crd, (INFRA_CLUSTER, INFRA_MACHINE, INFRA_TEMPLATE, HOSTED_CONTROL_PLANE)),
        )
        for configuration in yaml.safe_load_all((config / "webhook" / "manifests.yaml").read_text()):
            for webhook in configuration["webhooks"]:
                webhook["clientConfig"] = self._client_config(webhook["clientConfig"]["service"]["path"])
            self._cluster.api.create(configuration)
        self.controller.start()
        self.controller.wait_until(self._listens)

    def stop(self) -> None:
        self.controller.stop()

    def _listens(self) -> bool:
        with socket.create_connection(("127.0.0.1", self._port)):
            return True

    def _converting(self, file: Path) -> Object:
        """With the webhook that serves v1beta1, whose counts mean something else."""
        crd: Object = yaml.load(file.read_text(), yaml.CSafeLoader)
        webhook = {"conversionReviewVersions": ["v1"], "clientConfig": self._client_config("/convert")}
        crd["spec"]["conversion"] = {"strategy": "Webhook", "webhook": webhook}
        return crd

    def _client_config(self, path: str) -> Object:
        authority = base64.b64encode(self._certificate.read_bytes()).decode()
        return {"url": f"https://127.0.0.1:{self._port}{path}", "caBundle": authority}


def open_crd(kind: Kind) -> Object:
    """It takes any fields, and its status is written with the rest."""
    group, version = kind.api_version.split("/")
    plural = f"{kind.kind.lower()}s"
    schema = {"openAPIV3Schema": {"type": "object", "x-kubernetes-preserve-unknown-fields": True}}
    return {
        "apiVersion": CRD.api_version,
        "kind": CRD.kind,
        "metadata": {"name": f"{plural}.{group}", "labels": {"cluster.x-k8s.io/v1beta2": version}},
        "spec": {
            "group": group,
            "scope": "Namespaced",
            "names": {"kind": kind.kind, "plural": plural},
            "versions": [{"name": version, "served": True, "storage": True, "schema": schema}],
        },
    }
