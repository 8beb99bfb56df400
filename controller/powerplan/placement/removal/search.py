"""In a small case, try every way in which the other moving pods could block the nodes that ours could use."""

from operator import add, gt
from typing import NamedTuple

import numpy as np

from powerplan.arrays import Floats
from powerplan.placement.index.cluster import Index
from powerplan.placement.removal.prospects import Case

_MOST_NODES, _MOST_PODS, _MOST_STEPS = 24, 48, 1500

_Amounts = tuple[float, ...]


class _Node(NamedTuple):
    spare: _Amounts
    """Any more of one of these blocks it."""
    room: _Amounts
    admits: list[int]


class Search:
    """A closure of single nodes is one more resource. It takes no others, and ignores the rivals' own rules."""

    def __init__(self) -> None:
        self.steps = 0

    def finds_no_block(self, index: Index, kind: int, case: Case, rivals: Floats) -> bool:
        small = 0 < len(case.rows) <= _MOST_NODES and rivals.sum() <= _MOST_PODS
        if not small or not all(closure.domains.per_node for closure in case.closures):
            return False
        kinds = sorted(np.flatnonzero(rivals).tolist(), key=lambda each: tuple(-index.needs[each]))
        self._sizes = [
            (*index.needs[each].tolist(), *(float(each in closure.kinds) for closure in case.closures))
            for each in kinds
        ]
        admitting = [index.nodes.admitting(index.templates[each]) for each in kinds]
        needs, self._nodes = index.needs[kind], []
        for row in case.rows.tolist():
            spare = np.where(needs > 0, index.free[:, row] - needs, np.inf).tolist()
            closing = [closure.enough[closure.domains.of_row[row]] - 1 for closure in case.closures]
            room = (*np.maximum(index.free[:, row], 0).tolist(), *[np.inf] * len(closing))
            self._nodes.append(_Node((*spare, *closing), room, [at for at, mask in enumerate(admitting) if mask[row]]))
        self._nodes.sort(reverse=True)
        self._failed: set[tuple[int, tuple[int, ...]]] = set()
        return not self._can_block(0, [int(rivals[each]) for each in kinds])

    def _can_block(self, first: int, counts: list[int]) -> bool:
        """The nodes from this one on."""
        if first == len(self._nodes):
            return True
        state = (first, tuple(counts))
        if state not in self._failed and self._can_fill(first, 0, (0.0,) * len(self._nodes[first].room), counts):
            return True
        self._failed.add(state)
        return False

    def _can_fill(self, at: int, start: int, load: _Amounts, counts: list[int]) -> bool:
        node = self._nodes[at]
        if any(map(gt, load, node.spare)):
            return self._can_block(at + 1, counts)
        for place, kind in enumerate(node.admits[start:], start):
            if not counts[kind]:
                continue
            self.steps += 1
            if self.steps > _MOST_STEPS:
                return True
            more = tuple(map(add, load, self._sizes[kind]))
            if not any(map(gt, more, node.room)):
                counts[kind] -= 1
                blocked = self._can_fill(at, place, more, counts)
                counts[kind] += 1
                if blocked:
                    return True
        return False
