"""The loss, the sum of |demand - level|, of every segment that could be cut."""

from collections.abc import Iterator

import numpy as np

from powerplan.arrays import Floats, Ints
from powerplan.planning.aggregation.segments import Aggregation, nearest_rank

BATCH = 16_384
"""Segments weighed at once: few enough to stay in the processor's cache."""


def segment_losses(demand: Floats, how: Aggregation, *, longest: int) -> list[Floats]:
    """Entry t has the loss of each segment whose last slot is t, longest first."""
    if how.by == "Max":
        return [_losses_by_max(demand[max(end - longest, 0) : end]) for end in range(1, len(demand) + 1)]
    # Running sums lose fewer digits without the part that all slots share.
    ranges = Ranges(demand - demand.min())
    losses: list[Floats] = []
    for ends in _batches(len(demand), longest):
        counts = np.minimum(ends, longest)
        bounds = np.cumsum(counts)
        end = np.repeat(ends, counts)
        length = np.repeat(bounds, counts) - np.arange(bounds[-1])
        start = end - length
        total = ranges.sums[end] - ranges.sums[start]
        if how.by == "Mean":
            level = total / length
            below, below_total = ranges.less_than(start, end, level)
        else:
            below = nearest_rank(how.percentile, length)
            level, below_total = ranges.at_rank(start, end, below)
        loss = total - 2 * below_total + (2 * below - length) * level
        losses += np.split(np.maximum(loss, 0), bounds[:-1])
    return losses


def _losses_by_max(window: Floats) -> Floats:
    excess = window[::-1] - window[-1]
    losses: Floats = np.maximum.accumulate(excess) * np.arange(1, len(window) + 1) - np.cumsum(excess)
    return losses[::-1].copy()


def _batches(slots: int, longest: int) -> Iterator[Ints]:
    step = max(BATCH // longest, 1)
    for first in range(1, slots + 1, step):
        yield np.arange(first, min(first + step, slots + 1))


class Ranges:
    """Order statistics of many ranges [start, end) at once, in log T steps each: a wavelet matrix.

    Each layer splits the values, keeping their order, by one bit of their rank. A range of one layer is then a range
    among the lower values and a range among the higher values of the next.
    """

    def __init__(self, values: Floats) -> None:
        self.sums = _running(values)
        self._sorted = np.sort(values)
        self._layers: list[tuple[int, Ints, Ints, Floats]] = []
        ranks = np.argsort(np.argsort(values, kind="stable"))
        for bit in reversed(range(len(values).bit_length())):
            low = (ranks >> bit) & 1 == 0
            lows = np.concatenate([[0], np.cumsum(low)])
            highs = lows[-1] + np.arange(len(lows)) - lows
            self._layers.append((bit, lows, highs, _running(self._sorted[ranks] * low)))
            ranks = np.concatenate([ranks[low], ranks[~low]])
        self._last = self._sorted[ranks]

    def less_than(self, start: Ints, end: Ints, limit: Floats) -> tuple[Ints, Floats]:
        """How many values in each range are under its `limit`, and their sum."""
        rank = np.searchsorted(self._sorted, limit)
        count, total = np.zeros_like(start), np.zeros(len(start))
        for bit, lows, highs, sums in self._layers:
            high = (rank >> bit) & 1
            count += high * (lows[end] - lows[start])
            total += high * (sums[end] - sums[start])
            start, end = _descend(lows, highs, high, start, end)
        return count, total

    def at_rank(self, start: Ints, end: Ints, rank: Ints) -> tuple[Floats, Floats]:
        """The value that has `rank` others before it when each range is sorted, and the sum of those others."""
        total = np.zeros(len(start))
        for _, lows, highs, sums in self._layers:
            lower = lows[end] - lows[start]
            high = (rank >= lower).astype(np.int64)
            rank = rank - high * lower
            total += high * (sums[end] - sums[start])
            start, end = _descend(lows, highs, high, start, end)
        return self._last[start], total


def _descend(lows: Ints, highs: Ints, high: Ints, start: Ints, end: Ints) -> tuple[Ints, Ints]:
    both, side = np.concatenate([lows, highs]), high * len(lows)
    return both[side + start], both[side + end]


def _running(values: Floats) -> Floats:
    return np.concatenate([[0.0], np.cumsum(values)])
