"""Where each kind of pod is, and how much room each node has left."""

from collections.abc import Iterable
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from powerplan.arrays import Bools, Ints
from powerplan.placement.index.amounts import needs_by_kind, room_by_row
from powerplan.placement.index.kinds import KindTable
from powerplan.placement.index.nodes import NodeTable
from powerplan.placement.index.relations import Kinds, Relations
from powerplan.placement.snapshot import Snapshot

NO_ROW = -1


class Index:
    """The arrays by pod are in the order of `pods`. A pod that has a node kept for it counts as there."""

    def __init__(self, snapshot: Snapshot) -> None:
        limits = {each.node: each.by_driver for each in snapshot.attach_limits if each.by_driver}
        self.nodes = NodeTable(
            [
                replace(node, attach_limits=limits[name]) if name in limits else node
                for name, node in snapshot.nodes.items()
            ]
        )
        self.pods = [pod for pod in snapshot.pods if not (pod.finished or pod.gated)]
        self.kinds = KindTable(snapshot)
        self.kind = np.array(list(map(self.kinds.of, self.pods)), np.int64)
        rows = self.nodes.row
        self.row = np.array([rows.get(pod.node or pod.nominated or "", NO_ROW) for pod in self.pods], np.int64)
        self.terminating: Bools = np.array([pod.terminating for pod in self.pods], bool)
        self.nominated: Bools = np.array([not pod.node for pod in self.pods], bool) & (self.row != NO_ROW)
        self.templates = self.kinds.templates
        self.relations = Relations(self.templates, snapshot.namespaces)

        self.lasting: Bools = ~np.array([each.per_node for each in self.templates], bool)[self.kind]
        """The pods that need a node for as long as their controller is there, or whose successors will."""
        for at in np.flatnonzero(self.terminating):
            self.lasting[at] &= not self.pods[at].replaced
        self.expendable: Bools = np.array([each.expendable for each in self.templates], bool)

        self.resources, self.needs = needs_by_kind(self.templates)
        if all(each.preempts or each.expendable for each in self.templates):
            self.needs[self.expendable] = 0  # Any other pod can take their room.
        bound = self.row != NO_ROW
        self.allocatable = room_by_row(self.nodes.nodes, self.resources)
        used = [np.bincount(self.row[bound], each[self.kind[bound]], len(rows)) for each in self.needs.T]
        self.free = self.allocatable - np.array(used)

        unread = np.array([bool(each.unjudgeable and not each.requests) for each in self.templates], bool)
        self.serving = self.nodes.where(lambda node: node.serves)
        """Without the nodes on which a pod takes who knows what."""
        self.serving[self.row[bound & unread[self.kind]]] = False

        self._by_kind = _Groups(self.kind, np.flatnonzero(bound), len(self.templates))
        self._by_row = _Groups(self.row, np.flatnonzero(bound), len(rows))
        self._of_kinds: dict[Kinds, Ints] = {}

    def pods_of(self, kinds: Kinds) -> Ints:
        """Those that have a node."""
        if kinds not in self._of_kinds:
            self._of_kinds[kinds] = self._by_kind.members(kinds)
        return self._of_kinds[kinds]

    def pods_on(self, rows: Iterable[int]) -> Ints:
        return self._by_row.members(rows)


class _Groups:
    def __init__(self, group: Ints, pods: Ints, count: int) -> None:
        self._sorted = pods[np.argsort(group[pods], kind="stable")]
        self._starts = np.searchsorted(group[self._sorted], np.arange(count + 1)).tolist()

    def members(self, groups: Iterable[int]) -> Ints:
        parts = (self._sorted[self._starts[each] : self._starts[each + 1]] for each in groups)
        return np.concatenate([self._sorted[:0], *parts])


_indexes = WeakKeyDictionary[Snapshot, Index]()


def index_of(snapshot: Snapshot) -> Index:
    if snapshot not in _indexes:
        _indexes[snapshot] = Index(snapshot)
    return _indexes[snapshot]
