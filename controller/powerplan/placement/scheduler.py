"""A model of the default scheduler, for replays and for advice that looks ahead. No promise rests on it."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from itertools import count as numbers
from itertools import islice

import numpy as np

from powerplan.placement.index.cluster import index_of
from powerplan.placement.index.layout import Layout
from powerplan.placement.shapes import Shape
from powerplan.placement.snapshot import Snapshot


def schedule(snapshot: Snapshot) -> dict[str, str]:
    """A node for each unbound pod that fits, by its key: by priority, and each on the node that is least allocated."""
    if not snapshot.unbound:
        return {}
    index = index_of(snapshot)
    layout = Layout(index)
    placed = {pod.key: pod.nominated for pod in snapshot.unbound if pod.nominated in snapshot.nodes and pod.nominated}
    queue = sorted((pod for pod in snapshot.unbound if pod.key not in placed), key=lambda pod: -pod.template.priority)
    scored = [at for at, name in enumerate(index.resources) if name in ("cpu", "memory")] or [0]
    per_unit = 1 / np.maximum(index.allocatable[scored], 1)
    while queue:
        before, refused = len(placed), defaultdict(list)
        for pod in queue:
            kind = index.kinds.of(pod)
            if kind in refused or index.templates[kind].unjudgeable or not (fits := layout.fits(kind)).any():
                refused[kind].append(pod)
                continue
            left = ((layout.free[scored] - index.needs[kind, scored, None]) * per_unit).sum(axis=0)
            row = int(np.argmax(np.where(fits, left, -np.inf)))
            layout.place(kind, row)
            placed[pod.key] = index.nodes.nodes[row].name
        # Only affinity and spread can turn from no to yes as other pods arrive.
        again = [pod for pods in refused.values() for pod in pods if pod.template.affinity or pod.template.spread]
        queue = again if len(placed) > before else []
    return placed


def without(snapshot: Snapshot, nodes: Collection[str]) -> Snapshot:
    """With those nodes gone, and their pods where the model puts them."""
    gone = set(nodes)
    pods = [
        replace(pod, node=None, terminating=False, unschedulable=True) if pod.node in gone else pod
        for pod in snapshot.pods
        if pod.node not in gone or not (pod.template.per_node or pod.finished or pod.replaced)
    ]
    after = replace(
        snapshot, nodes={name: node for name, node in snapshot.nodes.items() if name not in gone}, pods=pods
    )
    placed = schedule(after)
    return replace(
        after,
        pods=[
            replace(pod, node=placed[pod.key], nominated=None, unschedulable=False)
            if not pod.node and pod.key in placed
            else pod
            for pod in pods
        ],
    )


def with_nodes(snapshot: Snapshot, shape: Shape, count: int) -> Snapshot:
    names = islice((name for each in numbers() if (name := f"(new {each})") not in snapshot.nodes), count)
    new = {name: shape.node(name, variant) for variant, name in enumerate(names)}
    return snapshot.updated(new)
