"""Pack waiting pods onto the nodes that there are, then those that are coming, then the cheapest new ones."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from powerplan.arrays import Bools, Floats
from powerplan.placement.index.amounts import slots
from powerplan.placement.index.layout import Layout, why_not
from powerplan.placement.objects.node import Node
from powerplan.placement.shapes import Shape

_MOST_STEPS = 40_000
"""Of work. The pods that are left over then are ordered for once the first have their nodes."""
_STEPS_FOR_RULES = 4
_FIRST_SPARES = 8


@dataclass(frozen=True, slots=True)
class Offer:
    """All in nodes."""

    shape: Shape | None
    coming: int = 0
    """Ordered, and not serving yet."""
    room: int = 0
    cost: float = 1.0
    last_resort: bool = False
    nodes: Sequence[Node] | None = None
    """All that can come, each `as_new`, where they are servers and are not made to the shape."""


@dataclass(eq=False)
class _Supply:
    """The nodes that one offer could add, in one variant of its shape, or one of its servers."""

    offer: int
    shape: Shape
    variant: int = 0
    server: Node | None = None
    most: float = math.inf
    rows: list[int] = field(default_factory=list)
    taken: int = 0

    def node(self, name: str) -> Node:
        return replace(self.server, name=name) if self.server else self.shape.node(name, self.variant)

    @property
    def rows_wanted(self) -> int:
        return max(_FIRST_SPARES, self.taken) if self.most > 1 else 1


def _supplies(at: int, offer: Offer) -> Iterator[_Supply]:
    """Beside servers, the shape only tells a pool that is full from one that could never hold a pod."""
    if offer.shape:
        yield from (_Supply(at, offer.shape, server=node, most=1) for node in offer.nodes or ())
        most = math.inf if offer.nodes is None else 0
        yield from (_Supply(at, offer.shape, variant, most=most) for variant in range(offer.shape.variants))


def _restock(layout: Layout, supplies: Sequence[_Supply]) -> None:
    """Adding rows is slow, so all get theirs at once, and twice as many each time."""
    wanted = [each for each in supplies for _ in range(each.rows_wanted - len(each.rows))]
    nodes = [each.node(f"(spare {at})") for at, each in enumerate(wanted, len(layout.open))]
    for each, row in zip(wanted, layout.reserve(nodes), strict=True):
        each.rows.append(row)


@dataclass(frozen=True)
class _Load:
    """The pods that one more node would take: counts, by place in the queue."""

    supply: _Supply
    pods: dict[int, int]


class Left(NamedTuple):
    kind: int
    pods: int
    faults: str | None
    """What rules each pool out, or None if a full one could hold them."""


class Packer:
    """Node by node: the pod with the fewest pools, then the largest, picks the one that is filled at least cost."""

    def __init__(self, layout: Layout, offers: Sequence[Offer], counts: dict[int, int]) -> None:
        self._layout, self._offers, self._steps = layout, offers, 0
        self.used = [0] * len(offers)
        self._supplies = [supply for at, offer in enumerate(offers) for supply in _supplies(at, offer)]
        _restock(layout, self._supplies)
        index, kinds = layout.index, list(counts)
        rows = [each.rows[0] for each in self._supplies]
        shape = (len(kinds), len(rows))
        fitting = np.array([slots(layout.free[:, rows], index.needs[kind]) for kind in kinds]).reshape(shape)
        able = np.array([layout.nodes.admitting(index.templates[kind])[rows] for kind in kinds], bool).reshape(shape)
        able &= fitting > 0
        costs = np.array([max(offers[each.offer].cost, 1e-9) for each in self._supplies])
        worth = np.where(able, costs / np.maximum(fitting, 1), np.inf).min(axis=1, initial=np.inf)
        of_offer = np.array([each.offer for each in self._supplies], np.int64)
        pools = [len(set(of_offer[each].tolist())) for each in able]
        follows = [bool(index.templates[kind].affinity) for kind in kinds]
        order = np.lexsort((-worth, pools, follows))
        self._kinds: list[int] = [kinds[at] for at in order]
        self._left: Floats = np.array([counts[kind] for kind in self._kinds], float)
        self._worth: Floats = worth[order]
        """What a pod costs in a full node of its cheapest pool."""
        self._able: dict[_Supply, Bools] = dict(zip(self._supplies, able[order].T, strict=True))
        self._needs: Floats = index.needs[self._kinds].T
        self._free_of_rules = [index.relations.is_free(kind) for kind in self._kinds]

    def pack(self) -> list[Left]:
        for at in range(len(self._kinds)):
            self._settle(at)
        before = np.inf
        while self._left.sum() < before:  # A pod's affinity or spread may be met by pods that were placed after it.
            before = self._left.sum()
            for at in np.flatnonzero(self._left).tolist():
                while self._left[at] and self._add_nodes_for(at):
                    if self._steps > _MOST_STEPS:
                        return []
        return [self._left_over(at) for at in np.flatnonzero(self._left).tolist()]

    def _settle(self, at: int) -> None:
        """Place what fits on the nodes that there are."""
        layout, kind = self._layout, self._kinds[at]
        while self._left[at] and len(rows := np.flatnonzero(layout.fits(kind))):
            for row in rows.tolist() if self._free_of_rules[at] else rows[:1].tolist():
                count = self._how_many(at, row, self._left[at])
                layout.place(kind, row, count)
                self._left[at] -= count
                if not self._left[at]:
                    return

    def _how_many(self, at: int, row: int, left: float) -> int:
        """For a node that is known to take one."""
        self._steps += 1 if self._free_of_rules[at] else _STEPS_FOR_RULES
        if left == 1 or not self._free_of_rules[at]:
            return 1
        return int(min(left, slots(self._layout.free[:, row, None], self._needs[:, at])[0]))

    def _add_nodes_for(self, at: int) -> bool:
        if not self._free_of_rules[at]:
            self._settle(at)
            if not self._left[at]:
                return True
        offered = [offer for offer, each in enumerate(self._offers) if self.used[offer] < each.coming + each.room]
        loads = [load for offer in offered if (load := self._try_offer(offer, at))]
        if not loads:
            return False
        load = min(loads, key=self._rank)
        supply, offer = load.supply, self._offers[load.supply.offer]
        repeats = 1
        if supply.most > 1 and all(self._free_of_rules[each] for each in load.pods):
            limit = offer.coming if self.used[supply.offer] < offer.coming else offer.coming + offer.room
            repeats = min(limit - self.used[supply.offer], *(int(self._left[k] // n) for k, n in load.pods.items()))
        for _ in range(repeats):
            self._take(load)
        return True

    def _rank(self, load: _Load) -> tuple[bool, bool, float]:
        offer = self._offers[load.supply.offer]
        worth = sum(self._worth[at] * count for at, count in load.pods.items())
        return self.used[load.supply.offer] >= offer.coming, offer.last_resort, round(max(offer.cost, 1e-9) / worth, 9)

    def _try_offer(self, offer: int, first: int, *, spent: bool = False) -> _Load | None:
        able = (each for each in self._supplies if each.offer == offer and self._able[each][first])
        supplies = [each for each in able if spent or each.taken < each.most]
        if len(supplies) > 1 and not self._free_of_rules[first]:  # A thousand servers are too many to try one by one.
            allowed = self._layout.allowed_by_pods(self._kinds[first])
            supplies = [each for each in supplies if allowed[each.rows[0]]]
        loads = (self._try(supply, first) for supply in sorted(supplies, key=lambda each: each.taken))
        return next(filter(None, loads), None)

    def _try(self, supply: _Supply, first: int) -> _Load | None:
        layout, row, pods = self._layout, supply.rows[0], defaultdict[int, int](int)
        layout.join(row)
        wanting, at = self._able[supply] & (self._left > 0), first
        while wanting[at]:
            if self._free_of_rules[at] or layout.fits(self._kinds[at])[row]:
                count = self._how_many(at, row, self._left[at] - pods[at])
                layout.place(self._kinds[at], row, count)
                pods[at] += count
                wanting[at] = pods[at] < self._left[at]
                wanting &= (self._needs <= layout.free[:, row, None]).all(axis=0)
            elif pods:
                self._steps += _STEPS_FOR_RULES
                wanting[at] = False
            else:
                break
            at = at if wanting[at] else int(wanting.argmax())
        for at, count in pods.items():
            layout.take_back(self._kinds[at], count)
        layout.join(row, present=False)
        return _Load(supply, pods) if pods else None

    def _take(self, load: _Load) -> None:
        supply = load.supply
        row = supply.rows.pop(0)
        self._layout.join(row)
        for at, count in load.pods.items():
            self._layout.place(self._kinds[at], row, count)
            self._left[at] -= count
        supply.taken += 1
        self.used[supply.offer] += 1
        if supply.server:
            self._supplies.remove(supply)
        elif not supply.rows:
            _restock(self._layout, self._supplies)

    def _left_over(self, at: int) -> Left:
        kind, count = self._kinds[at], int(self._left[at])
        if any(self._try_offer(offer, at, spent=True) for offer in range(len(self._offers))):
            return Left(kind, count, None)
        spares = {each.offer: each.rows[0] for each in self._supplies}
        return Left(kind, count, why_not(self._layout, kind, self._layout.nodes.mask(spares.values())))
