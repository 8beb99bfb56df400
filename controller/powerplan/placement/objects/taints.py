"""Taints and tolerations, and what the well-known taints say of a node."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from powerplan.api.base import Json

REMOVING_TAINT = "powerplan.io/removing"
CORDON_TAINT = "node.kubernetes.io/unschedulable"

# Any other taint may be there to reserve the Node for the very load that is planned.
NOT_READY_TAINT = re.compile(
    r"(readiness\.k8s\.io|(startup|ignore)-taint\.cluster-autoscaler\.kubernetes\.io)/.*"
    r"|.*/(.*not-?ready|uninitialized|unregistered)"
    r"|node\.kubernetes\.io/(unreachable|network-unavailable|out-of-service)"
    r"|node\.cloudprovider\.kubernetes\.io/shutdown",
    re.IGNORECASE,
)
DISRUPTED_TAINTS = {"karpenter.sh/disrupted", "karpenter.sh/disruption"}
LEAVING_TAINTS = {*DISRUPTED_TAINTS, "ToBeDeletedByClusterAutoscaler", "cloud.google.com/impending-node-termination"}


class Taint(NamedTuple):
    key: str
    value: str = ""
    effect: str = "NoSchedule"

    @property
    def transient(self) -> bool:
        """Whether it tells of a node's state, so that a new node of the same pool will not have it for long."""
        return (
            self.key == REMOVING_TAINT
            or self.key in LEAVING_TAINTS
            or self.key.startswith("node.kubernetes.io/")
            or bool(NOT_READY_TAINT.fullmatch(self.key))
        )


class Toleration(NamedTuple):
    key: str = ""
    value: str | None = None
    """None for any value."""
    effect: str = ""


def tolerates(tolerations: Iterable[Toleration], taint: Taint) -> bool:
    return any(
        each.key in ("", taint.key) and each.value in (None, taint.value) and each.effect in ("", taint.effect)
        for each in tolerations
    )


def read_taints(bodies: Iterable[Json] | None) -> tuple[Taint, ...]:
    """Only those that keep pods off."""
    taints = (Taint(str(each["key"]), str(each.get("value") or ""), str(each["effect"])) for each in bodies or ())
    return tuple(sorted(taint for taint in taints if taint.effect != "PreferNoSchedule"))


def read_toleration(body: Json) -> Toleration:
    operator = body.get("operator") or "Equal"
    if operator not in ("Equal", "Exists"):
        raise ValueError(f"unknown operator {operator}")
    value = None if operator == "Exists" else body.get("value") or ""
    return Toleration(body.get("key") or "", value, body.get("effect") or "")
