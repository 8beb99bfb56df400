"""Where pods can run, as pure functions of a snapshot of the cluster."""

from powerplan.placement.objects.budget import Budget, Namespace, read_budget
from powerplan.placement.objects.node import Node, read_node
from powerplan.placement.objects.pod import DaemonSet, Pod, read_pod
from powerplan.placement.objects.reading import FrozenMap
from powerplan.placement.objects.requests import Resources
from powerplan.placement.objects.selectors import HOSTNAME
from powerplan.placement.objects.storage import Claim, Volume
from powerplan.placement.objects.taints import REMOVING_TAINT, Taint, Toleration, read_taints
from powerplan.placement.objects.template import Template
from powerplan.placement.orders.ordering import NO_POOL_FITS, POOLS_FULL, UNJUDGEABLE, Orders, Stranded, order_for
from powerplan.placement.orders.packer import Offer
from powerplan.placement.packing import Workload, can_hold, nodes_needed, workload
from powerplan.placement.removal.choice import Ask, Choice, choose
from powerplan.placement.removal.drain import is_drained, to_evict
from powerplan.placement.removal.holds import Hold
from powerplan.placement.scheduler import schedule, with_nodes, without
from powerplan.placement.shapes import Shape, as_new, shape_from_template, shape_of, switched_on
from powerplan.placement.snapshot import SOURCES, Snapshot, Source

__all__ = [
    "HOSTNAME",
    "NO_POOL_FITS",
    "POOLS_FULL",
    "REMOVING_TAINT",
    "SOURCES",
    "UNJUDGEABLE",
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
    "as_new",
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
    "switched_on",
    "to_evict",
    "with_nodes",
    "without",
    "workload",
]
