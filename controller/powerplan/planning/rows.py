"""A need that the fleet must cover in every slot: a resource, a resource with one zone lost, or any other."""

from dataclasses import dataclass

from powerplan.arrays import Floats

MOST_ROWS = 128
"""Eight resources take 80 with nine zones that may each be lost."""


@dataclass(frozen=True, eq=False)
class Row:
    """In each slot, `capacity` times the replicas that serve, summed over pools, is at least `demand`."""

    name: str
    demand: Floats
    """[slot], in any unit."""
    capacity: Floats
    """[pool, slot]: what one replica supplies, in that unit. May be zero."""
