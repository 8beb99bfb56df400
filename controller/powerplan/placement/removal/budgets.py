"""Disruption budgets, as the Eviction API applies them, over all the nodes that go together."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from powerplan.arrays import Ints
from powerplan.placement.index.cluster import Index
from powerplan.placement.objects.budget import Budget
from powerplan.placement.objects.selectors import selects
from powerplan.placement.removal.holds import BUDGET, Hold

_NONE = -1


class Budgets:
    """Its methods take the pods to evict, as places in the index."""

    def __init__(self, index: Index, budgets: Sequence[Budget]) -> None:
        self._index, self._budgets = index, budgets
        self._allowed = np.array([0 if each.stale else each.allowed for each in budgets], np.int64)
        self._drawn = np.zeros(len(budgets), np.int64)
        covering = _covering(index, budgets)
        self.names = [[budgets[number].name for number in numbers] for numbers in covering]
        """Those that cover each kind."""
        self._of_pod = np.array([each[0] if each else _NONE for each in covering], np.int64)[index.kind]
        spares_unready = np.array([*(each.spares_unready for each in budgets), False])
        for at in np.flatnonzero(spares_unready[self._of_pod]).tolist():
            if not index.pods[at].ready:
                self._of_pod[at] = _NONE

    def hold(self, pods: Ints) -> Hold | None:
        """For the drain of one node, which can wait. If it has more pods than a budget allows, they go in turns."""
        for number, count in Counter(self._drawing(pods).tolist()).items():
            budget, pod = self._budgets[number], int(pods[(self._of_pod[pods] == number).argmax()])
            under_way = budget.recovers and self._index.nodes.nodes[self._index.row[pod]].removing is not None
            in_turns = not self._drawn[number] and (budget.allowed > 0 or under_way)
            if budget.stale or not (in_turns or self._drawn[number] + count <= budget.allowed):
                return self._hold(pod)
        return None

    def spend(self, pods: Ints) -> None:
        np.add.at(self._drawn, self._drawing(pods), 1)

    def most_of_any(self, pods: Ints, most: int) -> tuple[int, Hold | None]:
        """How many of their nodes can be lost at once, whichever they are."""
        numbers, places, totals, samples = self._worst_first(pods)
        over = np.flatnonzero((totals > (self._allowed - self._drawn)[numbers]) & (places < most))
        if not len(over):
            return most, None
        first = over[places[over].argmin()]
        return int(places[first]), self._hold(samples[first])

    def spend_on_any(self, pods: Ints, count: int) -> None:
        numbers, places, totals, _ = self._worst_first(pods)
        worst = np.zeros_like(self._drawn)
        np.maximum.at(worst, numbers[places < count], totals[places < count])
        self._drawn += worst

    def _drawing(self, pods: Ints) -> Ints:
        numbers: Ints = self._of_pod[pods]
        return np.compress(numbers != _NONE, numbers)

    def _worst_first(self, pods: Ints) -> tuple[Ints, Ints, Ints, Ints]:
        """For each budget and node: the budget, the node's place by its pods, the pods up to there, and one of them."""
        pods, rows = pods[self._of_pod[pods] != _NONE], len(self._index.serving)
        _, firsts, counts = np.unique(self._of_pod[pods] * rows + self._index.row[pods], True, return_counts=True)
        order = np.lexsort((-counts, self._of_pod[pods[firsts]]))
        samples, counts = pods[firsts[order]], counts[order]
        numbers = self._of_pod[samples]
        starts, totals = np.searchsorted(numbers, numbers), counts.cumsum()
        return numbers, np.arange(len(numbers)) - starts, totals - (totals - counts)[starts], samples

    def _hold(self, pod: int) -> Hold:
        index, budget = self._index, self._budgets[self._of_pod[pod]]
        state = f"which allows {budget.allowed} at a time" if budget.allowed else "which allows no eviction now"
        words = f"is under disruption budget {budget.name}, {'whose status is out of date' if budget.stale else state}"
        return Hold.by(index.nodes.nodes[index.row[pod]].name, index.pods[pod], BUDGET, words)


def _covering(index: Index, budgets: Sequence[Budget]) -> list[list[int]]:
    # Each is filed under one label that it requires, if any: a namespace may have thousands.
    filed = defaultdict[Hashable, list[int]](list)
    for number, budget in enumerate(budgets):
        required = next((each for each in budget.selector if each.operator == "In"), None)
        for label in {(required.key, value) for value in required.values} if required else [None]:
            filed[budget.namespace, label].append(number)
    return [
        [
            number
            for label in (None, *pod.labels.items())
            for number in filed.get((pod.namespace, label), ())
            if selects(budgets[number].selector, pod.labels)
        ]
        for pod in index.templates
    ]
