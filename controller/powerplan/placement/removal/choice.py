"""Pick the nodes that go: those that disturb least, of those that nothing holds."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from powerplan.arrays import Ints
from powerplan.placement.index.cluster import index_of
from powerplan.placement.removal.budgets import Budgets
from powerplan.placement.removal.guarantee import ROOM_NEEDED, Guarantee
from powerplan.placement.removal.holds import Eviction, Hold, node_hold, objection
from powerplan.placement.snapshot import Snapshot

_PATIENCE = 50


@dataclass(frozen=True, slots=True)
class Ask:
    """Up to `count` of `nodes` should go."""

    nodes: Collection[str]
    count: int
    any_node: bool = False
    """The target picks them, and may not wait for a budget."""
    must_empty: bool = False
    """A pod that tolerates our taint holds its node."""
    together: int = 1
    """With `any_node`, the answer is a multiple of this."""
    rank: Mapping[str, float] | None = None
    """Of nodes that disturb alike, the lowest goes first."""


@dataclass(frozen=True, slots=True)
class Choice:
    going: tuple[tuple[str, ...], ...]
    """By ask, least disturbing first. With `any_node` only their number matters."""
    holds: tuple[Hold, ...]
    """For the asks that got fewer than their count."""


def choose(snapshot: Snapshot, asks: Sequence[Ask]) -> Choice:
    """All that it names can go at once: the scheduler will place their pods, in whatever order they come."""
    if not any(ask.count > 0 and ask.nodes for ask in asks):
        return Choice(((),) * len(asks), ())
    chooser, going, holds = _Chooser(snapshot), [], []
    for ask in asks:
        nodes, held = chooser.answer(ask)
        going.append(nodes)
        holds += held if len(nodes) < ask.count else []
    return Choice(tuple(going), tuple(holds))


class _Chooser:
    def __init__(self, snapshot: Snapshot) -> None:
        self._index = index = index_of(snapshot)
        self._guarantee, self._budgets = Guarantee(index), Budgets(index, snapshot.budgets)
        self._leaving = index.nodes.where(lambda node: node.leaving)
        self._budgets.spend(self._evicted(np.flatnonzero(self._leaving).tolist()))
        pods = np.flatnonzero(index.lasting & (index.row >= 0))
        kinds, rows, size = index.kind[pods], index.row[pods], len(index.serving)
        shares = (index.needs / np.maximum(index.allocatable.max(axis=1, initial=1), 1)).max(axis=1)
        self._pods = np.bincount(rows, ~index.expendable[kinds], size).tolist()
        self._size = np.bincount(rows, shares[kinds] + 1e-6, size).round(9).tolist()

    def answer(self, ask: Ask) -> tuple[tuple[str, ...], list[Hold]]:
        rows = self._least_disturbing_first(ask) if ask.count > 0 else []
        rows, holds = self._any(ask, rows) if ask.any_node else self._each(ask, rows)
        return tuple(self._index.nodes.nodes[row].name for row in rows), holds

    def _least_disturbing_first(self, ask: Ask) -> list[int]:
        table, rank = self._index.nodes, ask.rank or {}

        def disturbance(row: int) -> tuple[object, ...]:
            node = table.nodes[row]
            return (
                node.removing is None,
                self._pods[row],
                self._size[row],
                node.serves,
                rank.get(node.name, 0),
                node.name,
            )

        rows = {table.row[name] for name in ask.nodes if name in table.row}
        return sorted((row for row in rows if not self._guarantee.scenario.going[row]), key=disturbance)

    def _each(self, ask: Ask, rows: Sequence[int]) -> tuple[list[int], list[Hold]]:
        going: list[int] = []
        kept, holds, refused_in_a_row = self._kept(ask, rows), [], 0
        for row in rows:
            # Nodes that are left untried come up again once these have gone.
            if len(going) == ask.count or (going and refused_in_a_row == _PATIENCE):
                break
            pods = self._evicted([] if self._leaving[row] else [row])
            if hold := kept.get(row) or self._budgets.hold(pods) or self._guarantee.add(row):
                holds.append(hold)
                refused_in_a_row += hold.reason == ROOM_NEEDED
            else:
                refused_in_a_row = 0
                self._budgets.spend(pods)
                going.append(row)
        return going, holds

    def _any(self, ask: Ask, rows: Sequence[int]) -> tuple[list[int], list[Hold]]:
        if kept := self._kept(ask, rows):
            return [], list(kept.values())
        pods, step = self._evicted(row for row in rows if not self._leaving[row]), max(1, ask.together)
        most, by_budget = self._budgets.most_of_any(pods, min(ask.count, len(rows)))
        count, by_room = self._guarantee.add_any(rows, most // step * step, step) if most >= step else (0, None)
        if count:
            self._budgets.spend_on_any(pods, count)
        hold = by_room or by_budget
        return list(rows[:count]), [hold] if hold else []

    def _evicted(self, rows: Iterable[int]) -> Ints:
        pods = self._index.pods_on(rows)
        return pods[self._index.lasting[pods] & ~self._index.terminating[pods]]

    def _kept(self, ask: Ask, rows: Sequence[int]) -> dict[int, Hold]:
        """The nodes that stay whatever else goes."""
        index, nodes, pods = self._index, self._index.nodes.nodes, self._evicted(rows)
        holds = {row: hold for row in rows if (hold := node_hold(nodes[row]))}
        objections = {
            kind: found
            for kind in np.flatnonzero(np.bincount(index.kind[pods])).tolist()
            if (found := objection(Eviction(index.templates[kind], self._budgets.names[kind], ask.must_empty)))
        }
        for at in pods[np.isin(index.kind[pods], list(objections)) | index.nominated[pods]].tolist():
            if (row := int(index.row[at])) not in holds:
                found = objections.get(index.kind[at]) or (ROOM_NEEDED, "has been promised this node by the scheduler")
                holds[row] = Hold.by(nodes[row].name, index.pods[at], *found)
        return holds
