"""The paper's local smooth algorithm, in T log T: a heap of neighbouring pairs over a linked list of segments."""

import heapq
from bisect import insort

import numpy as np

from powerplan.arrays import Floats, Ints
from powerplan.planning.aggregation.segments import Aggregation, nearest_rank


def local_smooth(demand: Floats, how: Aggregation, *, count: int) -> Ints:
    """Merge the neighbours whose levels differ least, leftmost on a tie, until `count` segments are left.

    More are left if no two neighbours fit in `max_slots`. Returns the segments' lengths.
    """
    slots = len(demand)
    longest = how.max_slots or slots
    # A segment is known by its first slot, so the next one is at first + length. A merged one has length 0.
    level: list[float] = demand.tolist()
    length = [1] * slots
    previous = list(range(-1, slots - 1))
    members = [[value] for value in level] if how.by == "Percentile" else []
    rank = nearest_rank(how.percentile, np.arange(slots + 1)).tolist()

    def merged_level(left: int, right: int) -> float:
        together = length[left] + length[right]
        if how.by == "Max":
            return max(level[left], level[right])
        if how.by == "Mean":
            return level[left] + (level[right] - level[left]) * length[right] / together
        fewer, more = sorted((members[left], members[right]), key=len)
        for value in fewer:
            insort(more, value)
        members[left] = more
        return float(more[rank[together]])

    # The smooth index of a pair, its first slot and its length.
    heap = [(index, left, 2) for left, index in enumerate(np.abs(np.diff(demand)).tolist())]
    heapq.heapify(heap)
    remaining = slots
    while remaining > count and heap:
        _, left, together = heapq.heappop(heap)
        right = left + length[left]
        # Segments only grow, so a pair whose length has changed is out of date.
        if not length[left] or right == slots or length[left] + length[right] != together or together > longest:
            continue
        level[left] = merged_level(left, right)
        length[left], length[right] = together, 0
        remaining -= 1
        if left:
            before = previous[left]
            heapq.heappush(heap, (abs(level[left] - level[before]), before, length[before] + together))
        if (following := left + together) < slots:
            previous[following] = left
            heapq.heappush(heap, (abs(level[left] - level[following]), left, together + length[following]))
    return np.array([size for size in length if size], dtype=np.int64)
