"""The paper's local smooth algorithm, in T log T: a heap of neighbouring pairs over a linked list of segments."""

from bisect import insort
from collections.abc import Callable, Iterator
from heapq import heappop, heappush
from typing import Any

import numpy as np

from powerplan.arrays import Floats, Ints
from powerplan.planning.aggregation.segments import Aggregation, nearest_rank

NO_PAIR = -1.0
"""The smooth index of a segment that is the last, or has been merged into the one before it."""


def local_smooth(demand: Floats, how: Aggregation, *, count: int) -> Ints:
    """Merge the neighbours whose levels differ least, leftmost on a tie, until `count` segments are left.

    `demand` is [row, slot], and differences are summed over its rows.
    More are left if no two neighbours fit in `max_slots`. Returns the segments' lengths.
    """
    (rows, slots), by = demand.shape, how.by
    longest = how.max_slots or slots
    # A segment is known by its first slot, so the next one is at first + length. A merged one has length 0.
    # One row's levels are plain floats, which are several times quicker than arrays.
    several = rows > 1
    level: list[Any] = list(demand.T) if several else demand[0].tolist()
    size: Callable[[Any], float] = _summed_size if several else abs
    length = [1] * slots
    previous = list(range(-1, slots - 1))
    members = [[[value] for value in row] for row in demand.tolist()] if by == "Percentile" else []
    rank = nearest_rank(how.percentile, np.arange(slots + 1)).tolist() if members else []
    smooth_index: list[float] = [*np.abs(np.diff(demand)).sum(axis=0).tolist(), NO_PAIR]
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
            merged = np.maximum(was, other) if several else was if was > other else other
        elif by == "Mean":
            merged = was + (other - was) * length[right] / together
        else:
            ranked = [_join(row, left, right)[rank[together]] for row in members]
            merged = np.array(ranked) if several else ranked[0]
        level[left], length[left], length[right] = merged, together, 0
        smooth_index[left] = smooth_index[right] = NO_PAIR
        remaining -= 1
        if left and size(merged - was):
            before = previous[left]
            index = smooth_index[before] = size(merged - level[before])
            heappush(changed, (index, before))
        if (following := left + together) < slots:
            previous[following] = left
            index = smooth_index[left] = size(merged - level[following])
            heappush(changed, (index, left))
    lengths = np.array(length, dtype=np.int64)
    return lengths[lengths > 0]


def _summed_size(difference: Floats) -> float:
    return float(np.abs(difference).sum())


def _join(members: list[list[float]], left: int, right: int) -> list[float]:
    """Give the segment at `left` the sorted values of both."""
    more, fewer = members[left], members[right]
    if len(more) < len(fewer):
        more, fewer = fewer, more
    for value in fewer:
        insort(more, value)
    members[left] = more
    return more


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
