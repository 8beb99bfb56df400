"""A series of values over time, and the row of slots that it is laid onto."""

import math
from dataclasses import dataclass

import numpy as np

from powerplan.arrays import Floats

# Epoch seconds as doubles are good to a fraction of a microsecond, so instants closer than this are the same.
INSTANT = 1e-5


@dataclass(frozen=True, eq=False)
class Series:
    """`values[i]` holds from `start + i * step` for one step. With a `period`, they repeat by the local wall clock."""

    start: float
    step: float
    values: Floats
    period: float | None = None
    notes: tuple[str, ...] = ()
    """What the user should know about how the series was read, such as gaps that were filled."""
    captions: tuple[str, ...] = ()
    """What its file says of the values, nearest first: their heading, then labels and titles. These may give a unit."""

    @property
    def end(self) -> float:
        return self.start + self.step * len(self.values)


@dataclass(frozen=True)
class Slots:
    """`count` slots of `seconds` each, from `start`."""

    start: float
    seconds: float
    count: int

    @property
    def edges(self) -> Floats:
        return self.start + self.seconds * np.arange(self.count + 1, dtype=np.float64)

    @property
    def end(self) -> float:
        return self.start + self.seconds * self.count


def slot_start(instant: float, seconds: float) -> float:
    """The start of the slot that holds `instant`. Slots begin at whole multiples of their length since the epoch."""
    return math.floor((instant + INSTANT) / seconds) * seconds


def slots_to_cover(duration: float, seconds: float) -> int:
    return max(0, math.ceil((duration - INSTANT) / seconds))
