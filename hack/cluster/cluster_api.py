"""Cluster API objects that both its real schemas and our minimal one accept."""

from pathlib import Path

from hack.cluster.api import MACHINE_DEPLOYMENT, Object

MINIMAL_CRD = Path(__file__).with_name("machinedeployments.yaml")


def machine_deployment(name: str, replicas: int = 0) -> Object:
    labels = {"cluster.x-k8s.io/deployment-name": name}
    infrastructure = {"apiGroup": "infrastructure.cluster.x-k8s.io", "kind": "Metal3MachineTemplate", "name": name}
    return {
        "apiVersion": MACHINE_DEPLOYMENT.api_version,
        "kind": MACHINE_DEPLOYMENT.kind,
        "metadata": {"name": name},
        "spec": {
            "clusterName": "fleet",
            "replicas": replicas,
            "selector": {"matchLabels": labels},
            "template": {
                "metadata": {"labels": labels},
                "spec": {
                    "clusterName": "fleet",
                    "bootstrap": {"dataSecretName": name},
                    "infrastructureRef": infrastructure,
                },
            },
        },
    }
