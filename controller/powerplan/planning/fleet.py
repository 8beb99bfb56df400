"""The pools of a plan, as one array per property."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np

from powerplan.arrays import Floats, Ints

UNLIMITED = 10**7
"""More replicas than a pool may have: stands for no limit."""


@dataclass(frozen=True, kw_only=True)
class Pool:
    """One cluster j of alike servers. Figures are per replica."""

    name: str
    max_replicas: int
    capacity: float
    """In the unit of the load, which is the first row's. May be zero."""
    watts: float
    idle_watts: float | None = None
    min_replicas: int = 0
    hourly_cost: float = 0.0
    on_wear: float = 0.0
    on_energy_wh: float = 0.0
    off_wear: float = 0.0
    off_energy_wh: float = 0.0
    drain_seconds: float = 0.0
    boot_slots: int = 0
    max_up: int = UNLIMITED
    max_down: int = UNLIMITED


@dataclass(frozen=True, kw_only=True, eq=False)
class Fleet:
    """Every array has one entry per pool."""

    names: tuple[str, ...]
    min_replicas: Ints
    max_replicas: Ints
    capacity: Floats
    base_kw: Floats
    """Draw of a replica that exists, whatever its load."""
    load_kw: Floats
    """Further draw for each unit of load served; zero without idleWatts."""
    hourly_cost: Floats
    on_wear: Floats
    on_kwh: Floats
    off_wear: Floats
    off_kwh: Floats
    """Includes running on while the replica drains: c^{p-} + c^{n-}."""
    boot_slots: Ints
    max_up: Ints
    max_down: Ints

    @classmethod
    def of(cls, pools: Sequence[Pool]) -> Self:
        def floats(name: str) -> Floats:
            return np.array([getattr(pool, name) for pool in pools], dtype=np.float64)

        def ints(name: str) -> Ints:
            return np.array([getattr(pool, name) for pool in pools], dtype=np.int64)

        watts, capacity = floats("watts"), floats("capacity")
        idle = np.array([pool.watts if pool.idle_watts is None else pool.idle_watts for pool in pools], np.float64)
        return cls(
            names=tuple(pool.name for pool in pools),
            min_replicas=ints("min_replicas"),
            max_replicas=ints("max_replicas"),
            capacity=capacity,
            base_kw=idle / 1000,
            load_kw=np.divide((watts - idle) / 1000, capacity, out=np.zeros_like(capacity), where=capacity > 0),
            hourly_cost=floats("hourly_cost"),
            on_wear=floats("on_wear"),
            on_kwh=floats("on_energy_wh") / 1000,
            off_wear=floats("off_wear"),
            off_kwh=(floats("off_energy_wh") + watts * floats("drain_seconds") / 3600) / 1000,
            boot_slots=ints("boot_slots"),
            max_up=ints("max_up"),
            max_down=ints("max_down"),
        )

    def __len__(self) -> int:
        return len(self.names)

    def take(self, pools: Ints) -> Self:
        """The fleet made of these pools, in this order."""
        arrays = {field.name: getattr(self, field.name)[pools] for field in fields(self) if field.name != "names"}
        return type(self)(names=tuple(self.names[j] for j in pools), **arrays)

    @cached_property
    def longest_boot(self) -> int:
        """In slots."""
        return int(self.boot_slots.max())

    @cached_property
    def has_step_limits(self) -> bool:
        return bool(min(self.max_up.min(), self.max_down.min()) < UNLIMITED)

    @cached_property
    def draws_with_load(self) -> bool:
        return bool(self.load_kw.any())

    @cached_property
    def fill_order(self) -> Ints:
        """Pools in the order in which load fills them."""
        return np.argsort(self.load_kw, kind="stable")
