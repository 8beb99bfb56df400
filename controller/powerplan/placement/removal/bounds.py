"""Prove that the other moving pods are too few to block every node that ours could use.

Give each kind of pod a weight. To block a node takes pods of some least weight, its cost. If the costs of the nodes add
up to more than all the other pods weigh, one node is left. Any weights give a sound proof; good ones give a close one.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from powerplan.arrays import Bools, Floats, Ints
from powerplan.placement.index.cluster import Index
from powerplan.placement.removal.prospects import Case, Closure
from powerplan.placement.removal.scenario import AnyOf, Scenario

_ROUNDING = 1e-7
_MANY_TIMES = 50


class Shares:
    """The same weights for every proof: a pod's largest share of the room that a typical node has left."""

    def __init__(self, index: Index) -> None:
        self._index = index
        free = index.free[:, index.serving]
        self._scale = np.array([np.median(each[each > 0]) if (each > 0).any() else 1.0 for each in free])
        self.weights: Floats = (index.needs / self._scale).max(axis=1)
        self._free = index.free / self._scale[:, None]
        # Kinds that may use the same nodes form a group, and only groups that overlap get in each other's way.
        groups: dict[bytes, int] = {}
        packed = (np.packbits(index.nodes.admitting(pod) & index.serving).tobytes() for pod in index.templates)
        self._group = np.array([groups.setdefault(each, len(groups)) for each in packed], np.int64)
        self._nodes = np.frombuffer(b"".join(groups), np.uint8).reshape(len(groups), -(-len(index.serving) // 8))
        self._overlaps: dict[int, Bools] = {}
        self._loads: dict[tuple[bytes, bytes], Floats] = {}

    def reaching(self, rows: Ints) -> Bools:
        """The kinds that may use one of these nodes."""
        nodes = self._index.nodes.mask()
        nodes[rows] = True
        return self._sharing(np.packbits(nodes))[self._group]

    def margins(self, scenario: Scenario, kind: int) -> Callable[[Case], float]:
        """The weight by which the other pods fall short in a case. `loss` keeps it true as more nodes go."""
        overlapping, needs = self._overlapping(int(self._group[kind])), self._index.needs[kind]
        weights = self.weights if overlapping.all() else self.weights * overlapping[self._group]
        others = scenario.moving @ weights - weights[kind]
        cost = reduce(
            np.minimum, (self._free[each] - (needs[each] - 1) / self._scale[each] for each in needs.nonzero()[0])
        )
        loads = [self._load(each, overlapping, weights) for each in scenario.any_of]
        return lambda case: _margin(scenario, case, cost[case.rows], loads, others, None)

    def loss(self, row: int, kinds: Ints) -> Floats:
        """By kind, the most that a margin shrinks if this node goes too, with pods of these kinds."""
        loss = max(self._free[0, row], 0) * ((self._nodes[:, row // 8] >> (7 - row % 8)) & 1)
        weights = np.bincount(self._group[kinds], self.weights[kinds])
        for group in np.flatnonzero(weights).tolist():
            loss += weights[group] * self._overlapping(group)
        by_kind: Floats = loss[self._group]
        return by_kind

    def _overlapping(self, group: int) -> Bools:
        if group not in self._overlaps:
            self._overlaps[group] = self._sharing(self._nodes[group])
        return self._overlaps[group]

    def _sharing(self, packed_nodes: NDArray[np.uint8]) -> Bools:
        return np.asarray((self._nodes & packed_nodes).any(axis=1))

    def _load(self, any_of: AnyOf, overlapping: Bools, weights: Floats) -> Floats:
        key = (any_of.rows.tobytes(), overlapping.tobytes())
        if key not in self._loads:
            self._loads[key] = any_of.load(weights)
        return self._loads[key]


def holds_by_fitted_weights(scenario: Scenario, kind: int, case: Case, rivals: Floats) -> bool:
    """With weights made for this pod, and only the pods that there are. `rivals` counts them by kind, with ours."""
    index = scenario.index
    asked, present = np.flatnonzero(index.needs[kind]), np.flatnonzero(rivals)
    to_block = index.free[np.ix_(asked, case.rows)] - (index.needs[kind, asked, None] - 1)
    needs, counts = index.needs[np.ix_(present, asked)], rivals[present] - (present == kind)
    for fitted, whole in _weightings(needs, to_block):
        weights = np.zeros(len(rivals))
        weights[present] = fitted
        others = scenario.moving @ weights - weights[kind]
        loads = [each.load(weights) for each in scenario.any_of]
        beyond_all = (
            1 + max(others, 0) + sum(any_of.worst(each) for any_of, each in zip(scenario.any_of, loads, strict=True))
        )
        costs = [_least_weight(*each, fitted, counts) for each in zip(to_block, needs.T, strict=True)]
        cost = np.minimum(np.min(costs, axis=0), beyond_all)
        cost = np.ceil(cost - _ROUNDING) if whole else cost
        if _margin(scenario, case, cost, loads, others, None if scenario.any_of else weights) > 0:
            return True
    return False


def _weightings(needs: Floats, to_block: Floats) -> Iterator[tuple[Floats, bool]]:
    yield np.ones(len(needs)), True  # Exact for pods that are all alike.
    shares = (needs / to_block.mean(axis=1)).max(axis=1)
    yield shares, False
    yield np.minimum(shares, 1), False


def _least_weight(amounts: Floats, needs: Floats, weights: Floats, counts: Floats) -> Floats:
    """Of pods that together request each amount of one resource, if a part of a pod could be taken."""
    useful = np.flatnonzero(needs * counts)
    useful = useful[np.argsort(weights[useful] / needs[useful])]
    requested, weighed = (np.concatenate([[0], (each[useful] * counts[useful]).cumsum()]) for each in (needs, weights))
    least: Floats = np.interp(amounts, requested, weighed, right=np.inf)
    return least


def _margin(
    scenario: Scenario, case: Case, cost: Floats, loads: Sequence[Floats], others: float, weights: Floats | None
) -> float:
    """With `weights`, a pod that closes a domain cannot also fill a node. One pod may serve two closures, though."""
    if not len(case.rows):
        return -np.inf
    total = float(cost.sum())
    left = total - others
    for at, closure in enumerate(sorted(case.closures, key=lambda each: -len(each.domains.numbers))):
        price = weights[list(closure.kinds)].min() if weights is not None and not at else 0.0
        left -= _most_saved(closure, case.rows, cost, price)
    for any_of, load in zip(scenario.any_of, loads, strict=True):
        by_row = np.zeros(len(scenario.going))
        by_row[case.rows] = cost
        left -= any_of.worst(by_row[any_of.rows] + load)
    return left - _ROUNDING * (1 + total)


def _most_saved(closure: Closure, rows: Ints, cost: Floats, price: float) -> float:
    """By closing domains, where each pod that it takes has a price."""
    if closure.domains.per_node and len(rows) > _MANY_TIMES * closure.pods:
        return closure.pods * max(float(cost.max()) - price, 0)  # Nearly as close, and much quicker.
    domains = closure.domains.of_row[rows]
    if not closure.domains.per_node:
        cost = np.bincount(domains, cost, len(closure.enough)).astype(float)
    pods = closure.enough[domains] if closure.domains.per_node else closure.enough
    per_pod = np.where(pods <= closure.pods, cost, 0) / np.maximum(pods, 1)
    best = _largest(per_pod, min(len(pods), int(closure.pods)))  # Each takes a pod at least.
    best = best[per_pod[best] > price]
    pods = pods[best]
    return float((per_pod[best] - price) @ np.maximum(np.minimum(closure.pods - (pods.cumsum() - pods), pods), 0))


def _largest(values: Floats, count: int) -> Ints:
    """Their places, the largest first."""
    places = np.argpartition(-values, count - 1)[:count]
    return places[np.argsort(-values[places])]
