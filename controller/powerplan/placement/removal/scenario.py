"""The nodes that would be lost, and the pods that would then need a place."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from powerplan.arrays import Bools, Floats, Ints
from powerplan.placement.index.cluster import NO_ROW, Index
from powerplan.placement.index.layout import has_room

_MOST_OUTCOMES = 5000


@dataclass(frozen=True, eq=False)
class AnyOf:
    """Nodes of which some will be lost, and we do not know which."""

    rows: Ints
    count: int
    kinds: Ints
    places: Ints
    """The kind of each pod that would move, and the place of its node in `rows`."""

    def worst(self, by_place: Floats) -> float:
        """The most that the lost nodes can add up to."""
        return float(np.partition(by_place, -self.count)[-self.count :].sum()) if self.count else 0.0

    def load(self, weights: Floats) -> Floats:
        """By place, for a weight by kind."""
        return np.bincount(self.places, weights[self.kinds], len(self.rows)).astype(float)

    def most_moving(self, kinds: int) -> Floats:
        pairs, counts = np.unique(self.kinds * len(self.rows) + self.places, return_counts=True)
        on_one_node = np.zeros(kinds)
        np.maximum.at(on_one_node, pairs // len(self.rows), counts)
        most: Floats = np.minimum(np.bincount(self.kinds, minlength=kinds), self.count * on_one_node)
        return most


@dataclass(frozen=True, eq=False)
class Scenario:
    index: Index
    going: Bools
    vacated: Bools
    """The nodes whose pods move: those that are going, and those that are leaving or down already."""
    moving: Floats
    """By kind, with those that have no node yet."""
    unbound: Floats
    """Without those that no node has room for, since they can get in nobody's way."""
    any_of: tuple[AnyOf, ...] = ()

    @classmethod
    def as_it_is(cls, index: Index) -> "Scenario":
        vacated = index.nodes.where(lambda node: node.leaving or not node.ready)
        unbound = _by_kind(index, index.lasting & (index.row == NO_ROW))
        for kind in np.flatnonzero(unbound).tolist():
            able = index.serving & index.nodes.admitting(index.templates[kind])
            unbound[kind] *= (able & has_room(index.free, index.needs[kind])).any()
        pods = index.pods_on(np.flatnonzero(vacated).tolist())
        return cls(index, index.nodes.mask(), vacated, unbound + _by_kind(index, pods[index.lasting[pods]]), unbound)

    def losing(self, rows: Sequence[int]) -> "Scenario":
        lost = self.index.nodes.mask(rows)
        pods = self.index.pods_on(row for row in rows if not self.vacated[row])
        moving = self.moving + _by_kind(self.index, pods[self.index.lasting[pods]])
        return replace(self, going=self.going | lost, vacated=self.vacated | lost, moving=moving)

    def losing_any(self, rows: Sequence[int], count: int) -> "Scenario":
        index, places = self.index, np.zeros(len(self.going), np.int64)
        places[rows] = range(len(rows))
        pods = index.pods_on(row for row in rows if not self.vacated[row])
        pods = pods[index.lasting[pods]]
        any_of = AnyOf(np.array(rows, np.int64), count, index.kind[pods], places[index.row[pods]])
        return replace(self, any_of=(*self.any_of, any_of))

    def with_last_count(self, count: int) -> "Scenario":
        return replace(self, any_of=(*self.any_of[:-1], replace(self.any_of[-1], count=count)))

    def outcomes(self, kind: int) -> list[list[int]] | None:
        """The sets of nodes that `any_of` could come to in which such a pod moves, unless there are too many."""
        if math.prod(math.comb(len(each.rows), each.count) for each in self.any_of) > _MOST_OUTCOMES:
            return None
        homes = {row for each in self.any_of for row in each.rows[each.places[each.kinds == kind]].tolist()}
        picks = itertools.product(*(itertools.combinations(each.rows.tolist(), each.count) for each in self.any_of))
        outcomes = (sum(each, ()) for each in picks)
        return [sorted(set(rows)) for rows in outcomes if self.moving[kind] or not homes.isdisjoint(rows)]

    def with_room(self, kind: int) -> Bools:
        """The nodes that stay and would take such a pod, but for the rules about other pods."""
        index = self.index
        return self.open & index.nodes.admitting(index.templates[kind]) & has_room(index.free, index.needs[kind])

    @cached_property
    def open(self) -> Bools:
        return self.index.serving & ~self.vacated

    @cached_property
    def unsure(self) -> Bools:
        """The nodes whose pods may move."""
        unsure = self.vacated.copy()
        for each in self.any_of:
            unsure[each.rows] = True
        return unsure

    @cached_property
    def most_moving(self) -> Floats:
        return sum((each.most_moving(len(self.moving)) for each in self.any_of), self.moving)


def _by_kind(index: Index, pods: Ints | Bools) -> Floats:
    return np.bincount(index.kind[pods], minlength=len(index.templates)).astype(float)
