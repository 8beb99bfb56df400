"""How to aggregate, what comes of it, and the level that a segment takes."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from powerplan.arrays import Floats, Ints

Mode = Literal["Max", "Mean", "Percentile"]
Method = Literal["Static", "Dynamic", "Optimal"]
MODES: tuple[Mode, ...] = get_args(Mode)
METHODS: tuple[Method, ...] = get_args(Method)


@dataclass(frozen=True)
class Aggregation:
    by: Mode
    method: Method
    degree: int
    """alpha: T slots become ceil(T / degree) segments."""
    percentile: float = 95
    max_slots: int | None = None
    """S: the longest segment. At least `degree`."""


@dataclass(frozen=True, eq=False)
class Segments:
    lengths: Ints
    levels_by_row: Floats
    """[row, segment]."""

    @property
    def levels(self) -> Floats:
        """The first row's."""
        first: Floats = self.levels_by_row[0]
        return first

    @property
    def starts(self) -> Ints:
        """The first slot of each segment."""
        return starts_of(self.lengths)

    def per_slot(self) -> Floats:
        return np.repeat(self.levels, self.lengths)

    def per_slot_by_row(self) -> Floats:
        return np.repeat(self.levels_by_row, self.lengths, axis=1)


def starts_of(lengths: Ints) -> Ints:
    return np.cumsum(lengths) - lengths


def nearest_rank(percentile: float, lengths: Ints) -> Ints:
    """Where the percentile stands, from 0, among that many sorted values."""
    # 1.1% of 1,000 is 11.000000000000002 in floating point, which must not round up to 12.
    return np.maximum(np.ceil(percentile * lengths / 100 - 1e-9).astype(np.int64), 1) - 1


def levels_of(demand: Floats, lengths: Ints, how: Aggregation) -> Floats:
    starts = starts_of(lengths)
    if how.by == "Percentile":
        ordered: Floats = demand[np.lexsort((demand, np.repeat(starts, lengths)))]
        return ordered.take(starts + nearest_rank(how.percentile, lengths))
    peaks = np.maximum.reduceat(demand, starts)
    if how.by == "Max":
        return peaks
    # Clipping keeps the mean of equal values at that value, whatever the rounding of their sum.
    means: Floats = np.add.reduceat(demand, starts) / lengths
    np.clip(means, np.minimum.reduceat(demand, starts), peaks, out=means)
    return means


def level_of(demand: Floats, how: Aggregation) -> float:
    """The level of one segment that spans all of `demand`."""
    return float(levels_of(np.asarray(demand, dtype=np.float64), np.array([len(demand)]), how)[0])
