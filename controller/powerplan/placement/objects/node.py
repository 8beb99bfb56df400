"""A Node: what it offers to pods, whether it takes work, and whether it is on its way out."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from powerplan.api.base import Json
from powerplan.api.server_pool import LEAVE_ALONE_ANNOTATION, STATE_ANNOTATION
from powerplan.placement.objects.reading import MALFORMED, FrozenMap, read_labels, read_time, text_at, unreadable
from powerplan.placement.objects.requests import Resources, read_resources
from powerplan.placement.objects.taints import (
    DISRUPTED_TAINTS,
    LEAVING_TAINTS,
    NOT_READY_TAINT,
    REMOVING_TAINT,
    Taint,
    read_taints,
)
from powerplan.placement.objects.template import Port

_KEEP_MARKS = (
    "cluster-autoscaler.kubernetes.io/scale-down-disabled",
    "karpenter.sh/do-not-disrupt",
    LEAVE_ALONE_ANNOTATION,
)


@dataclass(frozen=True, kw_only=True, slots=True)
class Node:
    name: str
    labels: Mapping[str, str] = field(default_factory=FrozenMap)
    allocatable: Resources = field(default_factory=FrozenMap)
    dormant: tuple[str, ...] = ()
    """The devices that it lists with an amount of none, as it does while their plugin is down."""
    taints: tuple[Taint, ...] = ()
    created: float = 0.0
    ready: bool = True
    cordoned: bool = False
    serves: bool = True
    """Ready, schedulable, not leaving and past its start-up taints. Our own taint does not change it."""
    leaving: bool = False
    """A cordon alone does not say so."""
    awaits_replacement: bool = False
    """Karpenter's only sign of a rollout: it taints a drifted Node, and deletes it once another is up."""
    keep_mark: str | None = None
    """The annotation that forbids its removal."""
    power_state: str | None = None
    """Of a server that its ServerPool has cordoned."""
    unjudgeable: str | None = None
    ports: tuple[Port, ...] = ()
    attach_limits: Mapping[str, int] = field(default_factory=FrozenMap)
    """This and `ports` are for a node made from a shape, which has no CSINode and no DaemonSet pods to tell them."""

    @property
    def removing(self) -> str | None:
        """The value of our taint."""
        return next((taint.value for taint in self.taints if taint.key == REMOVING_TAINT), None)


def read_node(body: Json) -> Node:
    try:
        return _read_node(body)
    except MALFORMED as error:
        return Node(name=text_at(body, "metadata", "name"), ready=False, serves=False, unjudgeable=unreadable(error))


def _read_node(body: Json) -> Node:
    metadata, spec, status = body["metadata"], body.get("spec") or {}, body.get("status") or {}
    labels, annotations = read_labels(metadata.get("labels")), metadata.get("annotations") or {}
    taints = read_taints(spec.get("taints"))
    keys = {taint.key for taint in taints}
    ready = any((each["type"], each["status"]) == ("Ready", "True") for each in status.get("conditions") or ())
    # Karpenter sets this once the NodePool's startupTaints are lifted.
    initialized = "karpenter.sh/nodepool" not in labels or labels.get("karpenter.sh/initialized") == "true"
    cordoned = bool(spec.get("unschedulable"))
    closed = cordoned or any(map(NOT_READY_TAINT.fullmatch, keys))
    deleting = "deletionTimestamp" in metadata
    leaving = deleting or bool(keys & LEAVING_TAINTS)
    allocatable = read_resources(listed := status.get("allocatable"))
    return Node(
        name=text_at(metadata, "name"),
        labels=labels,
        allocatable=allocatable,
        dormant=tuple(name for name in listed or () if "/" in name and name not in allocatable),
        taints=taints,
        created=read_time(metadata.get("creationTimestamp")),
        ready=ready,
        cordoned=cordoned,
        serves=ready and initialized and not closed and not leaving,
        leaving=leaving,
        awaits_replacement=not deleting and bool(keys & DISRUPTED_TAINTS),
        keep_mark=next((mark for mark in _KEEP_MARKS if annotations.get(mark) == "true"), None),
        power_state=annotations.get(STATE_ANNOTATION) if cordoned else None,
    )
