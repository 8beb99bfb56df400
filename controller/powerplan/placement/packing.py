"""What the pods come to as demand: which there are, which shapes can hold them, and how many nodes they take."""

import math
from collections.abc import Sequence

import numpy as np

from powerplan.arrays import Floats, Ints
from powerplan.placement.index.amounts import needs_by_kind, needs_of, room_by_row, room_of, slots
from powerplan.placement.index.cluster import index_of
from powerplan.placement.index.layout import has_room
from powerplan.placement.index.nodes import clash, topology_keys
from powerplan.placement.index.relations import Relations
from powerplan.placement.objects.selectors import HOSTNAME
from powerplan.placement.objects.template import Template
from powerplan.placement.shapes import Shape, admits
from powerplan.placement.snapshot import Snapshot

Workload = Sequence[tuple[Template, int]]

_NEW = "(new)"
_MOST_NODES = 10_000
"""A larger packing is scaled down to this, and its result up again."""


def workload(snapshot: Snapshot) -> Workload:
    """Without DaemonSet, mirror, finished, gated and expendable pods. A pod and its successor count once."""
    index = index_of(snapshot)
    counts = np.bincount(index.kind[index.lasting], minlength=len(index.templates)).tolist()
    return [(pod, count) for pod, count in zip(index.templates, counts, strict=True) if count and not pod.expendable]


def can_hold(snapshot: Snapshot, shape: Shape, template: Template) -> bool:
    """Whether an empty node of that shape would do, wherever the other pods are."""
    node = shape.node(_NEW)
    return (
        all(room_of(node, name) >= amount for name, amount in needs_of(template).items())
        and all(key in node.labels for key in topology_keys(template))
        and not clash(template.ports, shape.ports)
        and any(admits(shape.labels_of(_NEW, each), shape.taints, template) for each in range(shape.variants))
    )


def nodes_needed(snapshot: Snapshot, shape: Shape, workload: Workload) -> float:
    """For those of the pods that the shape can hold: largest first, each on the first node that takes it."""
    held = [(pod, count) for pod, count in workload if count > 0 and can_hold(snapshot, shape, pod)]
    if not held:
        return 0.0
    pods, counts = [pod for pod, _ in held], np.array([count for _, count in held], float)
    names, needs = needs_by_kind(pods)
    room = room_by_row([shape.node(_NEW)], names)
    relations = Relations(pods, snapshot.namespaces)
    limits = [_most_on_a_node(snapshot, relations, kind, *each) for kind, each in enumerate(held)]
    per_node = np.minimum([slots(room, each)[0] for each in needs], limits)
    scale = max(1.0, float((counts / per_node).sum()) / _MOST_NODES)
    counts = np.ceil(counts / scale)
    return scale * _first_fit(room, needs, counts, per_node, relations)


def _most_on_a_node(snapshot: Snapshot, relations: Relations, kind: int, pod: Template, count: int) -> float:
    if any(kind in kinds for kinds in relations.conflicts(kind).values()):
        return 1
    most = math.inf
    for spread in pod.spread:
        if spread.key == HOSTNAME and kind in relations.selected(spread.pods):
            nodes = index_of(snapshot).nodes
            # A node that counts and that the pod cannot use stays at none, so no other may pass the skew.
            if (nodes.spread_over(pod, spread, nodes.mask()) & ~nodes.admitting(pod)).any():
                most = min(most, spread.max_skew)
            elif spread.min_domains > 1:
                most = min(most, max(spread.max_skew, -(-count // spread.min_domains)))
    return most


def _first_fit(room: Floats, needs: Floats, counts: Floats, per_node: Floats, relations: Relations) -> float:
    free = np.repeat(room, int(np.ceil(counts / per_node).sum()), axis=1)
    share = np.zeros(free.shape[1])  # The largest part of a node's slots for one kind that are taken.
    homes: dict[int, Ints] = {}
    used = 0
    size = (needs / room.T).max(axis=1)
    for kind in np.lexsort((-size, per_node)).tolist():
        fitting = has_room(free[:, : used + math.ceil(counts[kind] / per_node[kind])], needs[kind])
        for other in frozenset[int]().union(*relations.conflicts(kind).values()) & homes.keys():
            fitting[homes[other]] = False
        nodes = np.flatnonzero(fitting)[: int(counts[kind])]
        fit = np.minimum(slots(free[:, nodes], needs[kind]), per_node[kind])
        taken = np.clip(counts[kind] - (fit.cumsum() - fit), 0, fit)
        nodes, taken = nodes[taken > 0], taken[taken > 0]
        free[:, nodes] -= needs[kind, :, None] * taken
        share[nodes] = np.maximum(share[nodes], taken / per_node[kind])
        homes[kind], used = nodes, max(used, int(nodes[-1]) + 1)
    return used - 1 + float(max(share[used - 1], (1 - free[:, used - 1] / room[:, 0]).max()))
