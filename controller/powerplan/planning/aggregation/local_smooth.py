"""The paper's local smooth algorithm, in T log T: a heap of neighbouring pairs over a linked list of segments."""

from bisect import insort
from collections.abc import Iterator
from heapq import heappop, heappush

import numpy as np

from powerplan.arrays import Floats, Ints
from powerplan.planning.aggregation.segments import Aggregation, nearest_rank

NO_PAIR = -1.0
"""The smooth index of a segment that is the last, or has been merged into the one before it."""


def local_smooth(demand: Floats, how: Aggregation, *, count: int) -> Ints:
    """Merge the neighbours whose levels differ least, leftmost on a tie, until `count` segments are left.

    More are left if no two neighbours fit in `max_slots`. Returns the segments' lengths.
    """
    slots, by = len(demand), how.by
    longest = how.max_slots or slots
    # A segment is known by its first slot, so the next one is at first + length. A merged one has length 0.
    level: list[float] = demand.tolist()
    length = [1] * slots
    previous = list(range(-1, slots - 1))
    members = [[value] for value in level] if by == "Percentile" else []
    rank = nearest_rank(how.percentile, np.arange(slots + 1)).tolist() if members else []
    smooth_index: list[float] = [*np.abs(np.diff(demand)).tolist(), NO_PAIR]
    changed: list[tuple[float, int]] = []
    remaining = slots
    for left in _smoothest_first(smooth_index, changed):
        if remaining <= count:
            break
        right = left + length[left]
        together = length[left] + length[right]
        if together > longest:
            continue
        was, other = level[left], level[right]
        if by == "Max":
            merged = was if was > other else other
        elif by == "Mean":
            merged = was + (other - was) * length[right] / together
        else:
            more, fewer = members[left], members[right]
            if len(more) < len(fewer):
                more, fewer = fewer, more
            for value in fewer:
                insort(more, value)
            members[left], merged = more, more[rank[together]]
        level[left], length[left], length[right] = merged, together, 0
        smooth_index[left] = smooth_index[right] = NO_PAIR
        remaining -= 1
        if left and merged != was:
            before = previous[left]
            index = smooth_index[before] = abs(merged - level[before])
            heappush(changed, (index, before))
        if (following := left + together) < slots:
            previous[following] = left
            index = smooth_index[left] = abs(merged - level[following])
            heappush(changed, (index, left))
    lengths = np.array(length, dtype=np.int64)
    return lengths[lengths > 0]


def _smoothest_first(smooth_index: list[float], changed: list[tuple[float, int]]) -> Iterator[int]:
    """The left segment of each pair, in order of smooth index, while merges push new indices onto the heap `changed`.

    The first indices are sorted once instead, which is far quicker than taking them through the heap.
    """
    first = np.array(smooth_index[:-1])
    order = np.argsort(first, kind="stable")
    for pair in (*zip(first[order].tolist(), order.tolist(), strict=True), (np.inf, 0)):
        while changed and changed[0] < pair:
            index, left = heappop(changed)
            if smooth_index[left] == index:
                yield left
        if smooth_index[pair[1]] == pair[0]:
            yield pair[1]
