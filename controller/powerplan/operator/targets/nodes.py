"""Read from a Node whether it takes work, and whether it is on its way out."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from powerplan.api.base import Json

# Any other taint may be there to reserve the Node for the very load that is planned.
_NOT_READY_TAINT = re.compile(
    r"(readiness\.k8s\.io|(startup|ignore)-taint\.cluster-autoscaler\.kubernetes\.io)/.*"
    r"|.*/(.*not-?ready|uninitialized|unregistered)"
    r"|node\.kubernetes\.io/(unreachable|network-unavailable|out-of-service)"
    r"|node\.cloudprovider\.kubernetes\.io/shutdown",
    re.IGNORECASE,
)
_DISRUPTED_TAINTS = {"karpenter.sh/disrupted", "karpenter.sh/disruption"}
_REMOVAL_TAINTS = {*_DISRUPTED_TAINTS, "ToBeDeletedByClusterAutoscaler", "cloud.google.com/impending-node-termination"}


@dataclass(frozen=True, kw_only=True, slots=True)
class Node:
    labels: Mapping[str, str]
    serves: bool
    leaving: bool
    """A cordon alone does not say so."""
    awaits_replacement: bool
    """Karpenter's only sign of a rollout: it taints a drifted Node, and deletes it once another is up."""


def read_node(body: Json) -> Node:
    labels, spec = body["metadata"].get("labels") or {}, body.get("spec") or {}
    conditions = body.get("status", {}).get("conditions") or ()
    taints = {taint["key"] for taint in spec.get("taints") or () if taint["effect"] != "PreferNoSchedule"}
    ready = any((each["type"], each["status"]) == ("Ready", "True") for each in conditions)
    # Karpenter sets this once the NodePool's startupTaints are lifted.
    initialized = "karpenter.sh/nodepool" not in labels or labels.get("karpenter.sh/initialized") == "true"
    closed = spec.get("unschedulable") or any(map(_NOT_READY_TAINT.fullmatch, taints))
    deleting = "deletionTimestamp" in body["metadata"]
    leaving = deleting or bool(taints & _REMOVAL_TAINTS)
    return Node(
        labels=labels,
        serves=ready and initialized and not closed and not leaving,
        leaving=leaving,
        awaits_replacement=not deleting and bool(taints & _DISRUPTED_TAINTS),
    )
