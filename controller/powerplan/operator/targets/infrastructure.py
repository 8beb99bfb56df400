"""What Cluster API's infrastructure templates say of a machine's size. Each provider has its own kind of them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from powerplan.operator.kinds.marks import value_at
from powerplan.operator.kinds.node_template import Reference, read_amounts
from powerplan.operator.kubernetes.client import ApiError, Kube, Resource

NODE_INFO_LABELS = {"operatingSystem": "kubernetes.io/os", "architecture": "kubernetes.io/arch"}


@dataclass(frozen=True)
class Hardware:
    resources: Mapping[str, float] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)


async def read_hardware(kube: Kube, namespace: str, ref: Reference) -> Hardware:
    """Empty if the template is not there, or does not say. Raises ApiError for any other failure."""
    try:
        resource = await _resource_of(kube, ref)
        body = await kube.get(resource.path(namespace, ref.name)) if resource else {}
    except ApiError as error:
        if error.status != 404:
            raise
        body = {}
    capacity = value_at(body, "status.capacity")
    labels = {label: value_at(body, f"status.nodeInfo.{key}") for key, label in NODE_INFO_LABELS.items()}
    return Hardware(
        read_amounts(capacity) if isinstance(capacity, dict) else {},
        {label: value for label, value in labels.items() if isinstance(value, str) and value},
    )


async def _resource_of(kube: Kube, ref: Reference) -> Resource | None:
    """A reference has no version, and the group's preferred one need not have every kind."""
    for version in (await kube.get(f"/apis/{ref.group}"))["versions"]:
        for entry in (await kube.get(f"/apis/{version['groupVersion']}"))["resources"]:
            if entry["kind"] == ref.kind and "/" not in entry["name"]:
                return Resource(version["groupVersion"], entry["name"])
    return None
