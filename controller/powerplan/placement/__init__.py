"""Where pods can run, as pure functions of a snapshot of the cluster."""

from powerplan.placement.first import (
    NO_POOL_FITS,
    POOLS_FULL,
    Ask,
    Choice,
    Hold,
    Offer,
    Orders,
    Stranded,
    Workload,
    can_hold,
    choose,
    is_drained,
    nodes_needed,
    order_for,
    schedule,
    to_evict,
    with_nodes,
    without,
    workload,
)
from powerplan.placement.objects.budget import Budget, Namespace, read_budget
from powerplan.placement.objects.node import Node, read_node
from powerplan.placement.objects.pod import DaemonSet, Pod, read_pod
from powerplan.placement.objects.reading import FrozenMap
from powerplan.placement.objects.requests import Resources
from powerplan.placement.objects.selectors import HOSTNAME
from powerplan.placement.objects.storage import Claim, Volume
from powerplan.placement.objects.taints import REMOVING_TAINT, Taint, Toleration, read_taints
from powerplan.placement.objects.template import Template
from powerplan.placement.shapes import Shape, shape_from_template, shape_of
from powerplan.placement.snapshot import SOURCES, Snapshot, Source

__all__ = [
    "HOSTNAME",
    "NO_POOL_FITS",
    "POOLS_FULL",
    "REMOVING_TAINT",
    "SOURCES",
    "Ask",
    "Budget",
    "Choice",
    "Claim",
    "DaemonSet",
    "FrozenMap",
    "Hold",
    "Namespace",
    "Node",
    "Offer",
    "Orders",
    "Pod",
    "Resources",
    "Shape",
    "Snapshot",
    "Source",
    "Stranded",
    "Taint",
    "Template",
    "Toleration",
    "Volume",
    "Workload",
    "can_hold",
    "choose",
    "is_drained",
    "nodes_needed",
    "order_for",
    "read_budget",
    "read_node",
    "read_pod",
    "read_taints",
    "schedule",
    "shape_from_template",
    "shape_of",
    "to_evict",
    "with_nodes",
    "without",
    "workload",
]
