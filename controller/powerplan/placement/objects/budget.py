"""A PodDisruptionBudget, and a Namespace's labels."""

from collections.abc import Mapping
from dataclasses import dataclass

from powerplan.api.base import Json
from powerplan.placement.objects.reading import EMPTY, MALFORMED, read_labels, text_at
from powerplan.placement.objects.selectors import Selector, read_selector


@dataclass(frozen=True, kw_only=True, slots=True)
class Budget:
    namespace: str
    name: str
    selector: Selector = ()
    allowed: int = 0
    recovers: bool = False
    """Whether it allows an eviction once all its pods are Ready."""
    stale: bool = False
    """Its status is not that of its spec, so the API server refuses every eviction."""
    spares_unready: bool = False
    """Whether a pod that is not Ready can be evicted without drawing on it."""


def read_budget(body: Json) -> Budget:
    namespace, name = text_at(body, "metadata", "namespace"), text_at(body, "metadata", "name")
    try:
        spec, status = body["spec"], body.get("status") or {}
        healthy = status.get("currentHealthy", 0) >= status.get("desiredHealthy", 0) > 0
        return Budget(
            namespace=namespace,
            name=name,
            selector=read_selector(spec.get("selector")),
            allowed=min(max(int(status.get("disruptionsAllowed", 0)), 0), 2**31),
            recovers=status.get("expectedPods", 0) > status.get("desiredHealthy", 0),
            stale=status.get("observedGeneration", 0) < body["metadata"].get("generation", 0),
            spares_unready=healthy or spec.get("unhealthyPodEvictionPolicy") == "AlwaysAllow",
        )
    except MALFORMED:
        return Budget(namespace=namespace, name=name, stale=True)


@dataclass(frozen=True, kw_only=True, slots=True)
class Namespace:
    name: str
    labels: Mapping[str, str]


def read_namespace(body: Json) -> Namespace:
    try:
        labels = read_labels(body["metadata"].get("labels"))
    except MALFORMED:
        labels = EMPTY
    return Namespace(name=text_at(body, "metadata", "name"), labels=labels)
