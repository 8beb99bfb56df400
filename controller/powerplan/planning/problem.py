"""What an engine is given, and what it gives back."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from powerplan.arrays import Bools, Floats, Ints
from powerplan.planning.cost import Bill, Tariff, price_schedule
from powerplan.planning.fleet import UNLIMITED, Fleet
from powerplan.planning.rows import Row, stack

ROUNDING = 1e-12
"""Capacity within this share of demand meets it, so that 100 plus 10% does not need one replica more than 110."""


Demand = TypeVar("Demand", float, Floats)


def least_supply(demand: Demand) -> Demand:
    """The least capacity that counts as meeting `demand`."""
    return demand * (1 - ROUNDING)


def total_supply(capacity: Floats, serving: Ints | Floats) -> Floats:
    """[row, slot], from `capacity` [row, pool, slot] and `serving` [pool, slot]."""
    if len(capacity) == 1:
        return np.asarray(np.add.reduce(capacity * serving, axis=1))
    return np.asarray(np.einsum("kjt,jt->kt", capacity, serving.astype(np.float64)))


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """Choose whole numbers of ordered replicas z [pool, slot] for the least `bill(z).cost.total`, such that

    - `lower <= z <= upper`;
    - z moves by at most the fleet's `max_up` and `max_down` from `initial` to the first slot, and from slot to slot;
    - z moves only in the slots marked in `review_points`;
    - `supply_by_row(z)` is at least `least_supply(target_by_row)`.

    The bounds are tight: `lower` and `upper` both obey the step limits and the review points. So `upper` is always a
    feasible plan, and it supplies the most in every slot at once. The fleet's own min_replicas and max_replicas are
    already folded into the bounds.
    """

    fleet: Fleet
    tariff: Tariff
    slot_hours: float
    rows: tuple[Row, ...]
    """With demand after headroom and aggregation. Whatever is not named `by_row` here describes the first."""
    load: Floats
    """The first row's demand before headroom and aggregation, which decides the draw above idle."""
    initial: Ints
    lower: Ints
    upper: Ints
    available: Ints
    """The most replicas that can serve, whatever is ordered now: in a pool's first `boot_slots`, those that are
    ready or ordered early enough; in a pool that fails to provision, those that are ready; elsewhere UNLIMITED."""
    review_points: Bools
    """Always true for the first slot. Without aggregation, true for every slot."""

    @classmethod
    def of(cls, *, fleet: Fleet, tariff: Tariff, slot_hours: float, demand: Floats, initial: Ints) -> "Problem":
        """The plain problem: no aggregation, and `initial` replicas that are within their bounds and ready."""
        slots = len(demand)
        steps = np.arange(1, slots + 1)
        start = initial[:, None]
        return cls(
            fleet=fleet,
            tariff=tariff,
            slot_hours=slot_hours,
            rows=(Row("demand", demand, np.repeat(fleet.capacity[:, None], slots, axis=1)),),
            load=demand,
            initial=initial,
            lower=np.maximum(fleet.min_replicas[:, None], start - steps * fleet.max_down[:, None]),
            upper=np.minimum(fleet.max_replicas[:, None], start + steps * fleet.max_up[:, None]),
            available=np.where(steps <= fleet.boot_slots[:, None], start, UNLIMITED),
            review_points=np.ones(slots, dtype=np.bool_),
        )

    @property
    def slots(self) -> int:
        return len(self.load)

    @property
    def required(self) -> Floats:
        return self.rows[0].demand

    @property
    def capacity(self) -> Floats:
        return self.rows[0].capacity

    @cached_property
    def required_by_row(self) -> Floats:
        """d_kt [row, slot]."""
        return stack([row.demand for row in self.rows])

    @cached_property
    def capacity_by_row(self) -> Floats:
        """v_kjt [row, pool, slot]."""
        return stack([row.capacity for row in self.rows])

    def serving(self, replicas: Ints) -> Ints:
        """r_jt: a replica serves once it has been on order for `boot_slots` whole slots."""
        serving = np.minimum(replicas, self.available)
        for lag in range(1, min(self.fleet.longest_boot, self.slots - 1) + 1):
            slow = len(self.fleet) == 1 or (self.fleet.boot_slots >= lag)[:, None]
            np.minimum(serving[:, lag:], replicas[:, :-lag], out=serving[:, lag:], where=slow)
        return serving

    def supply(self, replicas: Ints) -> Floats:
        """Serving capacity [pool, slot]."""
        return self.capacity * self.serving(replicas)

    def supply_by_row(self, replicas: Ints) -> Floats:
        """Serving capacity [row, slot] of the whole fleet."""
        return total_supply(self.capacity_by_row, self.serving(replicas))

    @cached_property
    def target_by_row(self) -> Floats:
        """What can be supplied of each row. Meeting this is minimising shortfall first and cost second."""
        return np.minimum(self.required_by_row, self.supply_by_row(self.upper))

    @property
    def target(self) -> Floats:
        first: Floats = self.target_by_row[0]
        return first

    def bill(self, replicas: Ints, supply: Floats | None = None) -> Bill:
        """`supply` is that of `replicas`, for a caller that has it already."""
        return price_schedule(
            fleet=self.fleet,
            tariff=self.tariff,
            hours=self.slot_hours,
            initial=self.initial,
            replicas=replicas,
            supply=self.supply(replicas) if supply is None else supply,
            load=self.load,
        )

    @cached_property
    def run_cost(self) -> Floats:
        """c^p [pool, slot], with rent and without the draw that load adds."""
        return (self.fleet.base_kw[:, None] * self.tariff.per_kwh + self.fleet.hourly_cost[:, None]) * self.slot_hours

    @cached_property
    def on_cost(self) -> Floats:
        """c^{s+} [pool, slot]."""
        return self.fleet.on_wear[:, None] + self.fleet.on_kwh[:, None] * self.tariff.per_kwh

    @cached_property
    def off_cost(self) -> Floats:
        """c^{s-} [pool, slot]."""
        return self.fleet.off_wear[:, None] + self.fleet.off_kwh[:, None] * self.tariff.per_kwh


@dataclass(frozen=True, kw_only=True, eq=False)
class Solution:
    replicas: Ints
    lower_bound: float
    """No feasible plan costs less."""


def relative_gap(cost: float, lower_bound: float) -> float:
    """(cost - bound) / |cost|; for a cost near zero, which negative prices can bring, at most 1."""
    excess = cost - lower_bound
    return 0.0 if excess <= 1e-12 * max(1.0, abs(cost)) else excess / max(abs(cost), excess)
