"""Try every order and every node, to find whether a drain can strand a pod. Only the filters are placement's."""

from collections import Counter
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from powerplan.placement import REMOVING_TAINT, Snapshot, Taint
from powerplan.placement.index.cluster import index_of
from powerplan.placement.index.layout import Layout


class TooLargeError(Exception):
    pass


def can_strand(snapshot: Snapshot, going: Collection[str], *, most_states: int) -> bool:
    """Whether the scheduler can come to rest with a pod of these nodes still waiting."""
    nodes = {
        name: replace(node, taints=(*node.taints, Taint(REMOVING_TAINT))) if name in going else node
        for name, node in snapshot.nodes.items()
    }
    pods = [replace(pod, node=None) if pod.node in going else pod for pod in snapshot.pods]
    index = index_of(replace(snapshot, nodes=nodes, pods=pods))
    evicted = {index.kinds.of(pod) for pod in snapshot.pods if pod.node in going}
    layout, waiting = Layout(index), Counter(index.kinds.of(pod) for pod in pods if not pod.node)
    seen: set[tuple[tuple[int, int], ...]] = set()

    def strands(placed: tuple[tuple[int, int], ...]) -> bool:
        if placed in seen or not any(waiting[kind] for kind in evicted):
            return False
        seen.add(placed)
        if len(seen) > most_states:
            raise TooLargeError
        moves = [(kind, row) for kind in +waiting for row in np.flatnonzero(layout.fits(kind)).tolist()]
        for kind, row in moves:
            layout.place(kind, row)
            waiting[kind] -= 1
            if strands(tuple(sorted((*placed, (kind, row))))):
                return True
            waiting[kind] += 1
            layout.take_back(kind, 1)
        return not moves

    return strands(())
