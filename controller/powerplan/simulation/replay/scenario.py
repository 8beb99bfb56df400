"""The world in which every policy is run, and the one way in which each is scored.

A slot is divided into steps as fine as the trace's. Every policy is scored step by step, however often it acts.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from powerplan.api.spec import PowerPlanSpec
from powerplan.arrays import Bools, Floats, Ints
from powerplan.control.state.inputs import Inputs
from powerplan.forecast.rolling import trailing_min
from powerplan.planning.cost import Bill, Tariff, price_schedule
from powerplan.planning.fleet import Fleet
from powerplan.planning.problem import least_supply
from powerplan.series.timeline import Slots, slots_to_cover

Values = TypeVar("Values", Floats, Ints, Bools)


@dataclass(frozen=True, kw_only=True, eq=False)
class Run:
    """A policy's result over the slots after the warm-up."""

    replicas: Ints
    """[pool, slot]: the most on order, booting ones included."""
    supply: Floats
    """The least ready capacity in each slot."""
    short: Bools
    """The slots in which ready capacity was below demand at some step."""
    unserved_percent: float
    """Of all demand."""
    worst_shortfall_percent: float
    """Of the demand of one step."""
    bill: Bill
    """By step."""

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
    trace: Floats
    """Demand at each step."""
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

    @property
    def steps_per_slot(self) -> int:
        return len(self.trace) // self.slots.count

    @property
    def step_seconds(self) -> float:
        return self.slots.seconds / self.steps_per_slot

    def by_slot(self, values: Values) -> Values:
        """[..., step] as [..., slot, step of the slot]."""
        return values.reshape(*values.shape[:-1], -1, self.steps_per_slot)

    def by_step(self, values: Values) -> Values:
        """[..., slot] as [..., step]."""
        return values.repeat(self.steps_per_slot, axis=-1)

    @cached_property
    def demand(self) -> Floats:
        """The highest in each slot."""
        demand: Floats = self.by_slot(self.trace).max(axis=-1)
        return demand

    @cached_property
    def step_capacity(self) -> Floats:
        return self.by_step(self.capacity)

    def tariff_of(self, slots: slice | Ints) -> Tariff:
        whole = self.tariff
        return Tariff(price=whole.price[slots], intensity=whole.intensity[slots], price_per_tonne=whole.price_per_tonne)

    @property
    def _scored_steps(self) -> slice:
        return slice(self.warmup * self.steps_per_slot, None)

    @cached_property
    def _scored_tariff(self) -> Tariff:
        return self.tariff_of(self.by_step(np.arange(self.warmup, self.slots.count)))

    def supply(self, ordered: Ints) -> Floats:
        """Ready capacity [pool, step] after the warm-up. A replica serves once it has been on order for its boot."""
        boots = (slots_to_cover(pool.boot_time, self.step_seconds) for pool in self.spec.pools)
        serving = np.array([trailing_min(row, boot + 1) for row, boot in zip(ordered, boots, strict=True)])
        supply: Floats = self.step_capacity[:, self._scored_steps] * serving[:, self._scored_steps]
        return supply

    def short(self, supply: Floats) -> Bools:
        short: Bools = self.by_slot(supply.sum(axis=0) < least_supply(self.trace[self._scored_steps])).any(axis=-1)
        return short

    def score(self, replicas: Ints) -> Run:
        """Of a policy that acts once a slot: `replicas` is [pool, slot]."""
        return self.score_steps(self.by_step(replicas))

    def score_steps(self, ordered: Ints) -> Run:
        """`ordered` is [pool, step]. As in the operator's ledger, the first counts seen are no switch."""
        supply, ordered, demand = self.supply(ordered), ordered[:, self._scored_steps], self.trace[self._scored_steps]
        bill = price_schedule(
            fleet=self.fleet,
            tariff=self._scored_tariff,
            hours=self.step_seconds / 3600,
            initial=ordered[:, 0],
            replicas=ordered,
            supply=supply,
            load=demand,
        )
        ready = supply.sum(axis=0)
        short = ready < least_supply(demand)
        unserved = (demand - ready)[short]
        return Run(
            replicas=self.by_slot(ordered).max(axis=-1),
            supply=self.by_slot(ready).min(axis=-1),
            short=self.short(supply),
            unserved_percent=100 * float(unserved.sum() / demand.sum()) if short.any() else 0.0,
            worst_shortfall_percent=100 * float((unserved / demand[short]).max(initial=0)),
            bill=bill,
        )
