"""Hold a plan to its pods: order for those that wait, and remove only the Nodes whose pods can move."""

from powerplan.control.pod_guard.floors import free_to_withdraw, lowest_within_a_boot, with_holds, with_orders
from powerplan.control.pod_guard.selection import Going, Selection, select, worth_evicting
from powerplan.control.pod_guard.view import is_of_one_size, open_to_pods, staying_nodes, surplus

__all__ = [
    "Going",
    "Selection",
    "free_to_withdraw",
    "is_of_one_size",
    "lowest_within_a_boot",
    "open_to_pods",
    "select",
    "staying_nodes",
    "surplus",
    "with_holds",
    "with_orders",
    "worth_evicting",
]
