"""The one function that prices a schedule. Planner, ledger, baselines and simulator all use it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from powerplan.arrays import Floats, Ints
from powerplan.planning.fleet import Fleet

COMPONENTS = ("energy", "wear", "rent", "carbon")
GRAMS_PER_TONNE = 1e6


@dataclass(frozen=True, kw_only=True, eq=False)
class Tariff:
    """What a kWh costs and emits in each slot."""

    price: Floats
    intensity: Floats
    """Grams of CO2eq per kWh."""
    price_per_tonne: float = 0.0

    @classmethod
    def flat(cls, price: float, slots: int) -> "Tariff":
        return cls(price=np.full(slots, float(price)), intensity=np.zeros(slots))

    @cached_property
    def carbon_price(self) -> Floats:
        """Per kWh."""
        return self.intensity * (self.price_per_tonne / GRAMS_PER_TONNE)

    @cached_property
    def per_kwh(self) -> Floats:
        return self.price + self.carbon_price


@dataclass(frozen=True, kw_only=True)
class Cost:
    """total = energy + wear + rent + carbon = running + switching."""

    total: float
    energy: float
    wear: float
    rent: float
    carbon: float
    running: float
    switching: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Bill:
    """Every array is [pool, slot]."""

    tariff: Tariff
    running_kwh: Floats
    switching_kwh: Floats
    wear: Floats
    rent: Floats
    switched_on: Ints
    switched_off: Ints

    @cached_property
    def kwh(self) -> Floats:
        return self.running_kwh + self.switching_kwh

    @property
    def energy(self) -> Floats:
        return self.kwh * self.tariff.price

    @property
    def carbon(self) -> Floats:
        return self.kwh * self.tariff.carbon_price

    @property
    def grams(self) -> Floats:
        return self.kwh * self.tariff.intensity

    @property
    def switches(self) -> int:
        return int(self.switched_on.sum() + self.switched_off.sum())

    @cached_property
    def cost(self) -> Cost:
        kwh = self.kwh.sum(axis=0)
        energy, carbon = float(kwh @ self.tariff.price), float(kwh @ self.tariff.carbon_price)
        wear, rent = float(self.wear.sum()), float(self.rent.sum())
        total = energy + wear + rent + carbon
        switching = wear + float(self.switching_kwh.sum(axis=0) @ self.tariff.per_kwh)
        return Cost(
            total=total,
            energy=energy,
            wear=wear,
            rent=rent,
            carbon=carbon,
            running=total - switching,
            switching=switching,
        )


def price_schedule(
    *, fleet: Fleet, tariff: Tariff, hours: float | Floats, initial: Ints, replicas: Ints, supply: Floats, load: Floats
) -> Bill:
    """Price `replicas` [pool, slot], which follow on from `initial` [pool].

    `hours` is the length of each slot, `supply` [pool, slot] the capacity of the replicas that serve, and `load` [slot]
    what they are offered. A switch is billed in the slot that it opens; nothing is billed after the last slot.
    """
    change = replicas - np.concatenate([initial[:, None], replicas[:, :-1]], axis=1)
    on = np.maximum(change, 0)
    off = on - change
    kw = fleet.base_kw[:, None] * replicas
    if fleet.draws_with_load:
        kw = kw + fleet.load_kw[:, None] * share_load(fleet, supply, load)
    return Bill(
        tariff=tariff,
        running_kwh=kw * hours,
        switching_kwh=fleet.on_kwh[:, None] * on + fleet.off_kwh[:, None] * off,
        wear=fleet.on_wear[:, None] * on + fleet.off_wear[:, None] * off,
        rent=fleet.hourly_cost[:, None] * replicas * hours,
        switched_on=on,
        switched_off=off,
    )


def saving_percent(cost: float, baseline: float) -> float | None:
    """None where negative prices leave nothing to take a share of."""
    return 100 * (baseline - cost) / baseline if baseline > 0 else None


def share_load(fleet: Fleet, supply: Floats, load: Floats) -> Floats:
    """The load on each pool: the one that adds the fewest watts per unit fills first, whatever the price."""
    if len(fleet) == 1:
        return np.minimum(supply, load)
    ranked = supply[fleet.fill_order]
    served = np.empty_like(ranked)
    served[fleet.fill_order] = np.minimum(np.maximum(load - (ranked.cumsum(axis=0) - ranked), 0.0), ranked)
    return served
