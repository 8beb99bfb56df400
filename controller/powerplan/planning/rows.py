"""A need that the fleet must cover in every slot: a resource, a resource with one zone lost, or any other."""

from dataclasses import dataclass

import numpy as np

from powerplan.arrays import Floats


@dataclass(frozen=True, eq=False)
class Row:
    """In each slot, `capacity` times the replicas that serve, summed over pools, is at least `demand`."""

    name: str
    demand: Floats
    """[slot], in any unit."""
    capacity: Floats
    """[pool, slot]: what one replica supplies, in that unit. May be zero."""


def stack(parts: list[Floats]) -> Floats:
    """One array with the rows as its first axis. One row, which most plans have, is not copied."""
    return np.asarray(parts[0][None] if len(parts) == 1 else parts, dtype=np.float64)
