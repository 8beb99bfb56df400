"""Work for the scheduler to place and for drains to move."""

from collections.abc import Mapping

from hack.cluster.api import Api, Kind, Object

POD = Kind("v1", "Pod")
DEPLOYMENT = Kind("apps/v1", "Deployment")
BUDGET = Kind("policy/v1", "PodDisruptionBudget")


def deployment(name: str, replicas: int, *, requests: Mapping[str, str], **pod: object) -> Object:
    """`pod` adds to the pods' spec. They have the label app=NAME."""
    labels = {"app": name}
    limits = {resource: amount for resource, amount in requests.items() if "/" in resource}  # A device must have one.
    container = {"name": name, "image": "never-pulled", "resources": {"requests": dict(requests), "limits": limits}}
    return {
        "apiVersion": DEPLOYMENT.api_version,
        "kind": DEPLOYMENT.kind,
        "metadata": {"name": name},
        "spec": {
            "replicas": replicas,
            "selector": {"matchLabels": labels},
            "template": {"metadata": {"labels": labels}, "spec": {"containers": [container], **pod}},
        },
    }


def budget(name: str, *, max_unavailable: int) -> Object:
    """For the Deployment of that name."""
    return {
        "apiVersion": BUDGET.api_version,
        "kind": BUDGET.kind,
        "metadata": {"name": name},
        "spec": {"maxUnavailable": max_unavailable, "selector": {"matchLabels": {"app": name}}},
    }


def running_pods(api: Api, namespace: str) -> dict[str, str]:
    """The Node of each pod that runs and has not been evicted."""
    return {
        pod["metadata"]["name"]: pod["spec"]["nodeName"]
        for pod in api.items(POD, namespace)
        if pod["status"]["phase"] == "Running" and "deletionTimestamp" not in pod["metadata"]
    }
