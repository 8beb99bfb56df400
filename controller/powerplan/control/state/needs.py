"""The rows that a plan must cover: each resource, and then each resource again with each zone lost."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from powerplan.api.spec import PowerPlanSpec
from powerplan.arrays import Floats, Ints


@dataclass(frozen=True, kw_only=True, eq=False)
class Needs:
    """The resources' own rows come first, in the spec's order, so a resource's index is also its row's."""

    resources: tuple[str, ...]
    resource: Ints
    """[row]: whose demand it covers."""
    lost_zone: tuple[str | None, ...]
    share: Floats
    """[row]: how much of that demand."""
    capacity: Floats
    """[row, pool]: what a replica supplies, before capacityFactor."""

    @classmethod
    def of(cls, spec: PowerPlanSpec) -> Self:
        names, zones = tuple(each.name for each in spec.demands), [None, *spec.covered_zones]
        amounts = np.array([[pool.amount(name) for pool in spec.pools] for name in names], dtype=np.float64)
        left = [[zone is None or pool.zone != zone for pool in spec.pools] for zone in zones]
        return cls(
            resources=names,
            resource=np.tile(np.arange(len(names)), len(zones)),
            lost_zone=tuple(zone for zone in zones for _ in names),
            share=np.repeat([spec.zone_loss_cover_percent / 100 if zone else 1.0 for zone in zones], len(names)),
            capacity=np.vstack([amounts * pools for pools in left]),
        )

    def __len__(self) -> int:
        return len(self.lost_zone)

    @property
    def amounts(self) -> Floats:
        """[resource, pool]"""
        return self.capacity[: len(self.resources)]

    def resource_of(self, row: int) -> str:
        return self.resources[row % len(self.resources)]

    def name(self, row: int) -> str:
        resource, zone = self.resource_of(row), self.lost_zone[row]
        return f"{resource} without zone {zone}" if zone else resource

    def by_row(self, demand: Floats) -> Floats:
        """From [resource] or [resource, slot], to the same for each row."""
        if len(self.lost_zone) == len(self.resources):
            return demand
        rows: Floats = (demand[self.resource].T * self.share).T
        return rows
