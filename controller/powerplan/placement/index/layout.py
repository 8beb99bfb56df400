"""The cluster while pods and nodes are added to it, with the filters that look at other pods."""

import copy
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from powerplan.arrays import Bools, Floats, Ints
from powerplan.placement.index.amounts import room_by_row
from powerplan.placement.index.cluster import Index
from powerplan.placement.index.nodes import NodeTable
from powerplan.placement.index.relations import Kinds
from powerplan.placement.objects.node import Node
from powerplan.placement.objects.template import Spread


def has_room(free: Floats, needs: Floats) -> Bools:
    passing = np.ones(free.shape[1], bool)
    for resource in needs.nonzero()[0].tolist():
        passing &= free[resource] >= needs[resource]
    return passing


class Layout:
    def __init__(self, index: Index, *, heeds_our_taint: bool = True) -> None:
        self.index, self.nodes, self.free = index, index.nodes, index.free.copy()
        self._tainted = self.nodes.where(lambda node: heeds_our_taint and node.removing is not None)
        self.open = index.serving & ~self._tainted
        self._absent = self.nodes.mask()
        self._emptied: Bools | None = None
        self._placed = defaultdict[int, list[int]](list)

    def having_drained(self, nodes: Bools) -> "Layout":
        """A view in which these are tainted and empty."""
        view = copy.copy(self)
        view.open, view._tainted, view._emptied = self.open & ~nodes, self._tainted | nodes, nodes
        return view

    def fits(self, kind: int) -> Bools:
        """The nodes that the scheduler would accept for one more such pod."""
        fitting = self.open & self.nodes.admitting(self.index.templates[kind])
        fitting &= has_room(self.free, self.index.needs[kind])
        if not self.index.relations.is_free(kind) and fitting.any():
            fitting &= self.allowed_by_pods(kind)
        return fitting

    def allowed_by_pods(self, kind: int) -> Bools:
        """The nodes that the rules about other pods leave it. A node's answer does not change when it joins."""
        allowed = ~self.nodes.mask()
        for _, passing in self._pod_filters(kind):
            allowed &= passing
        return allowed

    def filters(self, kind: int) -> Iterator[tuple[str, Bools]]:
        yield from self.nodes.filters(self.index.templates[kind])
        for name, free, amount in zip(self.index.resources, self.free, self.index.needs[kind], strict=True):
            if amount:
                yield f"too little {name}", free >= amount
        yield from self._pod_filters(kind)

    def place(self, kind: int, row: int, count: int = 1) -> None:
        self.free[:, row] -= count * self.index.needs[kind]
        self._placed[kind] += [row] * count

    def take_back(self, kind: int, count: int) -> None:
        """The last that were placed, which are on one node."""
        self.free[:, self._placed[kind][-1]] += count * self.index.needs[kind]
        del self._placed[kind][-count:]

    def reserve(self, nodes: Sequence[Node]) -> range:
        """Rows for nodes that count for nothing until they `join`."""
        rows = range(len(self.open), len(self.open) + len(nodes))
        self.nodes = NodeTable([*self.nodes.nodes, *nodes])
        self.free = np.hstack([self.free, room_by_row(nodes, self.index.resources)])
        self.open, self._tainted = np.pad(self.open, (0, len(nodes))), np.pad(self._tainted, (0, len(nodes)))
        self._absent = np.pad(self._absent, (0, len(nodes)), constant_values=True)
        return rows

    def join(self, row: int, *, present: bool = True) -> None:
        self.open[row], self._absent[row] = present, not present

    def _pod_filters(self, kind: int) -> list[tuple[str, Bools]]:
        pod, conflicts = self.index.templates[kind], self.index.relations.conflicts(kind)
        return [
            *(("a pod that it cannot be near", self._apart(key, kinds)) for key, kinds in conflicts.items()),
            *([("no pod that it must be near", self._anchored(kind))] if pod.affinity else []),
            *((f"too many like it for its spread over {each.key}", self._in_skew(kind, each)) for each in pod.spread),
        ]

    def _apart(self, key: str, kinds: Kinds) -> Bools:
        return ~self.nodes.domains(key).near(self._rows(kinds))

    def _anchored(self, kind: int) -> Bools:
        anchors = self.index.relations.anchors(kind)
        rows = self._rows(anchors)
        near = np.array([self.nodes.domains(term.key).near(rows) for term in self.index.templates[kind].affinity])
        first_of_its_group = kind in anchors and not near.any()
        return np.asarray(near.all(axis=0) | first_of_its_group)

    def _in_skew(self, kind: int, spread: Spread) -> Bools:
        kinds, domains = self.index.relations.selected(spread.pods), self.nodes.domains(spread.key)
        counted = self.nodes.spread_over(self.index.templates[kind], spread, self._tainted) & ~self._absent
        rows = self._rows(kinds, terminating=False)
        counts = domains.count(rows[counted[rows]])
        existing = counts[domains.count(counted) > 0]
        least = existing.min() if len(existing) >= max(1, spread.min_domains) else 0
        passing: Bools = counts + (kind in kinds) - least <= spread.max_skew
        return passing[domains.of_row]

    def _rows(self, kinds: Kinds, *, terminating: bool = True) -> Ints:
        pods = self.index.pods_of(kinds)
        rows = self.index.row[pods if terminating else pods[~self.index.terminating[pods]]]
        if self._emptied is not None:
            rows = rows[~self._emptied[rows]]
        placed = [row for kind in kinds if kind in self._placed for row in self._placed[kind]]
        return np.concatenate([rows, np.array(placed, np.int64)])


def why_not(layout: Layout, kind: int, among: Bools) -> str:
    """What rules these nodes out, in the manner of the scheduler's own message."""
    parts = []
    for fault, passing in layout.filters(kind):
        if count := np.count_nonzero(among & ~passing):
            parts.append(f"{count} with {fault}")
        if not (among := among & passing).any():
            break
    return ", ".join(parts)
