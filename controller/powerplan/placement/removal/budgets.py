"""Disruption budgets, as the Eviction API applies them, over all the nodes that go together."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence

from powerplan.placement.objects.budget import Budget
from powerplan.placement.objects.node import Node
from powerplan.placement.objects.pod import Pod
from powerplan.placement.objects.selectors import selects
from powerplan.placement.removal.holds import Hold

REASON = "DisruptionBudget"

Draws = Mapping[int, Sequence[Pod]]
"""The pods of a node that count against each budget, by its number."""


class Budgets:
    def __init__(self, budgets: Sequence[Budget]) -> None:
        self._budgets = budgets
        self._drawn = Counter[int]()
        self._covering: dict[Hashable, list[int]] = {}
        # Under one label that it requires, if any: a namespace may have thousands.
        self._filed = defaultdict[Hashable, list[int]](list)
        for number, budget in enumerate(budgets):
            required = next((each for each in budget.selector if each.operator == "In"), None)
            for label in {(required.key, value) for value in required.values} if required else [None]:
                self._filed[budget.namespace, label].append(number)

    def covering(self, pod: Pod) -> list[int]:
        if not self._budgets:
            return []
        key = (id(pod.template), pod.namespace, pod.own_labels)
        if key not in self._covering:
            labels = pod.labels
            filed = (each for label in (None, *labels.items()) for each in self._filed.get((pod.namespace, label), ()))
            self._covering[key] = [number for number in filed if selects(self._budgets[number].selector, labels)]
        return self._covering[key]

    def draws(self, pods: Iterable[Pod]) -> Draws:
        draws = defaultdict(list)
        for pod in pods:
            for number in self.covering(pod):
                if pod.ready or not self._budgets[number].spares_unready:
                    draws[number].append(pod)
        return draws

    def refusal(self, node: str, pods: Iterable[Pod]) -> Hold | None:
        """For a pod that the API server will not evict, however long we wait."""
        for pod in pods:
            if len(numbers := self.covering(pod)) > 1:
                names = " and ".join(sorted(self._budgets[number].name for number in numbers)[:2])
                return Hold.by(node, pod, REASON, f"cannot be evicted: it is under two disruption budgets, {names}")
        return None

    def hold(self, node: Node, draws: Draws) -> Hold | None:
        """For a drain that can wait. One node may have more pods than a budget allows at once: they go in turns."""
        for number, pods in draws.items():
            budget = self._budgets[number]
            under_way = node.removing is not None and budget.recovers
            in_turns = not self._drawn[number] and (budget.allowed > 0 or under_way)
            if budget.stale or not (in_turns or len(pods) <= self._left(number)):
                return self._hold(node.name, number, pods[0])
        return None

    def spend(self, draws: Draws) -> None:
        self._drawn.update({number: len(pods) for number, pods in draws.items()})

    def most_of_any(self, nodes: Mapping[str, Draws]) -> tuple[int, Hold | None]:
        """How many can be lost at once, whichever they are."""
        most, hold = len(nodes), None
        for number, worst_first in _by_budget(nodes).items():
            left = self._left(number)
            for count, (name, pods) in enumerate(worst_first[:most]):
                if (left := left - len(pods)) < 0:
                    most, hold = count, self._hold(name, number, pods[0])
                    break
        return most, hold

    def spend_on_any(self, nodes: Mapping[str, Draws], count: int) -> None:
        for number, worst_first in _by_budget(nodes).items():
            self._drawn[number] += sum(len(pods) for _, pods in worst_first[:count])

    def _left(self, number: int) -> int:
        return 0 if self._budgets[number].stale else self._budgets[number].allowed - self._drawn[number]

    def _hold(self, node: str, number: int, pod: Pod) -> Hold:
        budget = self._budgets[number]
        state = f"which allows {budget.allowed} at a time" if budget.allowed else "which allows no eviction now"
        state = "whose status is out of date" if budget.stale else state
        return Hold.by(node, pod, REASON, f"is under disruption budget {budget.name}, {state}")


def _by_budget(nodes: Mapping[str, Draws]) -> Mapping[int, Sequence[tuple[str, Sequence[Pod]]]]:
    found = defaultdict(list)
    for name, draws in nodes.items():
        for number, pods in draws.items():
            found[number].append((name, pods))
    return {number: sorted(each, key=lambda entry: -len(entry[1])) for number, each in found.items()}
