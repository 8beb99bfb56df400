"""Pick the nodes that go: those that disturb least, of those that nothing holds."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from powerplan.placement.index.cluster import index_of
from powerplan.placement.objects.pod import Pod
from powerplan.placement.removal.budgets import Budgets, Draws
from powerplan.placement.removal.guarantee import ROOM_NEEDED, Guarantee
from powerplan.placement.removal.holds import Eviction, Hold, node_hold, objection
from powerplan.placement.snapshot import Snapshot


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
        self._guarantee, self._budgets = Guarantee(index), Budgets(snapshot.budgets)
        self._objections: dict[tuple[int, bool, bool], tuple[str, str] | None] = {}
        self._leaving = index.nodes.where(lambda node: node.leaving)
        self._budgets.spend(self._budgets.draws(self._evicted(np.flatnonzero(self._leaving).tolist())))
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
        holds = []
        for row in rows:
            if len(going) == ask.count:
                break
            pods = self._evicted([row])
            draws = self._draws(row, pods)
            node = self._index.nodes.nodes[row]
            if hold := self._kept(ask, row, pods) or self._budgets.hold(node, draws) or self._guarantee.add(row):
                holds.append(hold)
            else:
                self._budgets.spend(draws)
                going.append(row)
        return going, holds

    def _any(self, ask: Ask, rows: Sequence[int]) -> tuple[list[int], list[Hold]]:
        pods = {row: self._evicted([row]) for row in rows}
        if holds := [hold for row in rows if (hold := self._kept(ask, row, pods[row]))]:
            return [], holds
        draws = {self._index.nodes.nodes[row].name: self._draws(row, pods[row]) for row in rows}
        allowed, by_budget = self._budgets.most_of_any(draws)
        step = max(1, ask.together)
        most = min(ask.count, allowed) // step * step
        count, by_room = self._guarantee.add_any(rows, most, step) if most else (0, None)
        self._budgets.spend_on_any(draws, count)
        hold = by_room or by_budget
        return list(rows[:count]), [hold] if hold else []

    def _evicted(self, rows: Iterable[int]) -> list[Pod]:
        index = self._index
        pods = index.pods_on(rows)
        return [index.pods[at] for at in pods[index.lasting[pods] & ~index.terminating[pods]].tolist()]

    def _draws(self, row: int, pods: Iterable[Pod]) -> Draws:
        return {} if self._leaving[row] else self._budgets.draws(pods)

    def _kept(self, ask: Ask, row: int, pods: Sequence[Pod]) -> Hold | None:
        node = self._index.nodes.nodes[row]
        if hold := node_hold(node):
            return hold
        for pod in pods:
            if not pod.node:
                return Hold.by(node.name, pod, ROOM_NEEDED, "has been promised this node by the scheduler")
            key = (self._index.kinds.of(pod), bool(self._budgets.covering(pod)), ask.must_empty)
            if key not in self._objections:
                self._objections[key] = objection(Eviction(self._index.templates[key[0]], *key[1:]))
            if found := self._objections[key]:
                return Hold.by(node.name, pod, *found)
        return self._budgets.refusal(node.name, pods)
