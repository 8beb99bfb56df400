"""The world in which every policy is run, and the one way in which each is scored."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from powerplan.api.spec import PowerPlanSpec
from powerplan.arrays import Bools, Floats, Ints
from powerplan.control.state.inputs import Inputs
from powerplan.forecast.rolling import trailing_min
from powerplan.planning.cost import Bill, Tariff, price_schedule
from powerplan.planning.fleet import Fleet
from powerplan.planning.problem import least_supply
from powerplan.series.timeline import Slots


@dataclass(frozen=True, kw_only=True, eq=False)
class Run:
    """A policy's result over the slots after the warm-up."""

    replicas: Ints
    """[pool, slot]: on order, booting ones included."""
    supply: Floats
    """Ready capacity in each slot."""
    short: Bools
    bill: Bill

    @property
    def cost(self) -> float:
        return self.bill.cost.total

    @property
    def short_percent(self) -> float:
        return 100 * float(self.short.mean())


@dataclass(frozen=True, kw_only=True, eq=False)
class Scenario:
    """Arrays cover the whole trace. Before it, everything is on."""

    spec: PowerPlanSpec
    inputs: Inputs
    slots: Slots
    warmup: int
    """Slots that are run but not scored."""
    demand: Floats
    tariff: Tariff
    capacity: Floats
    """[pool, slot], of one replica."""
    notes: tuple[str, ...] = ()

    @property
    def fleet(self) -> Fleet:
        return self.inputs.fleet

    @property
    def scored(self) -> slice:
        return slice(self.warmup, None)

    def tariff_of(self, slots: slice) -> Tariff:
        whole = self.tariff
        return Tariff(price=whole.price[slots], intensity=whole.intensity[slots], price_per_tonne=whole.price_per_tonne)

    @cached_property
    def _scored_tariff(self) -> Tariff:
        return self.tariff_of(self.scored)

    @cached_property
    def _needed(self) -> Floats:
        return least_supply(self.demand[self.scored])

    def supply(self, replicas: Ints) -> Floats:
        """Ready capacity [pool, slot] after the warm-up. A replica serves once it has been on order for its boot."""
        serving = [trailing_min(row, boot + 1) for row, boot in zip(replicas, self.fleet.boot_slots, strict=True)]
        supply: Floats = self.capacity[:, self.scored] * np.array(serving)[:, self.scored]
        return supply

    def short(self, supply: Floats) -> Bools:
        short: Bools = supply.sum(axis=0) < self._needed
        return short

    def score(self, replicas: Ints) -> Run:
        """As in the operator's ledger, the first counts seen are no switch."""
        supply, replicas = self.supply(replicas), replicas[:, self.scored]
        bill = price_schedule(
            fleet=self.fleet,
            tariff=self._scored_tariff,
            hours=self.slots.seconds / 3600,
            initial=replicas[:, 0],
            replicas=replicas,
            supply=supply,
            load=self.demand[self.scored],
        )
        return Run(replicas=replicas, supply=supply.sum(axis=0), short=self.short(supply), bill=bill)
