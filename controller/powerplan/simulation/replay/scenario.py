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
from powerplan.control.state.needs import Needs
from powerplan.forecast.rolling import trailing_min
from powerplan.planning.cost import Bill, Tariff, price_schedule
from powerplan.planning.fleet import UNLIMITED, Fleet
from powerplan.planning.problem import least_supply, total_supply
from powerplan.series.timeline import Slots, slots_to_cover

Values = TypeVar("Values", Floats, Ints, Bools)


@dataclass(frozen=True, kw_only=True, eq=False)
class Run:
    """A policy's result over the slots after the warm-up."""

    replicas: Ints
    """[pool, slot]: the most on order, booting ones included."""
    supply: Floats
    """[resource, slot]: the least ready capacity."""
    short_by_resource: Bools
    """[resource, slot]: ready capacity was below demand at some step."""
    uncovered: Bools
    """[slot]: short, or without the cover for some zone's loss."""
    unserved_by_resource: Floats
    """In percent of all demand."""
    worst_shortfall_percent: float
    """Of the demand of one step."""
    bill: Bill
    """By step."""

    @property
    def cost(self) -> float:
        return self.bill.cost.total

    @property
    def short(self) -> Bools:
        """[slot]: in any resource."""
        return np.asarray(self.short_by_resource.any(axis=0))

    @property
    def short_percent(self) -> float:
        return 100 * float(self.short.mean())

    @property
    def unserved_percent(self) -> float:
        """Of the resource that fared worst."""
        return float(self.unserved_by_resource.max())


@dataclass(frozen=True, kw_only=True, eq=False)
class Scenario:
    """Arrays cover the whole trace. Before it, everything is on."""

    spec: PowerPlanSpec
    inputs: Inputs
    slots: Slots
    warmup: int
    """Slots that are run but not scored."""
    trace: Floats
    """Demand [resource, step]."""
    tariff: Tariff
    capacity: Floats
    """[row, pool, slot], of one replica."""
    floors: Floats
    """[resource, slot]: what the plan's windows keep ready, whatever the demand."""
    frozen: Bools
    """[slot]: where they let no count fall."""
    notes: tuple[str, ...] = ()

    @property
    def fleet(self) -> Fleet:
        return self.inputs.fleet

    @property
    def needs(self) -> Needs:
        return self.inputs.needs

    @property
    def scored(self) -> slice:
        return slice(self.warmup, None)

    @property
    def steps_per_slot(self) -> int:
        return int(self.trace.shape[1]) // self.slots.count

    @property
    def step_seconds(self) -> float:
        return self.slots.seconds / self.steps_per_slot

    @cached_property
    def boot_steps(self) -> list[int]:
        return [slots_to_cover(pool.boot_time, self.step_seconds) for pool in self.spec.pools]

    def by_slot(self, values: Values) -> Values:
        """[..., step] as [..., slot, step of the slot]."""
        return values.reshape(*values.shape[:-1], -1, self.steps_per_slot)

    def by_step(self, values: Values) -> Values:
        """[..., slot] as [..., step]."""
        return values.repeat(self.steps_per_slot, axis=-1)

    @cached_property
    def demand(self) -> Floats:
        """[resource, slot]: the highest in each slot."""
        demand: Floats = self.by_slot(self.trace).max(axis=-1)
        return demand

    @property
    def required(self) -> Floats:
        """[resource, slot]: demand over the floors."""
        return np.maximum(self.demand, self.floors)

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

    @cached_property
    def _least_supply(self) -> Floats:
        return least_supply(self.needs.by_row(self.trace[:, self._scored_steps]))

    def _serving(self, ordered: Ints) -> Ints:
        """[pool, step] after the warm-up. A replica serves once it has been on order for its boot."""
        serving = [trailing_min(row, boot + 1) for row, boot in zip(ordered, self.boot_steps, strict=True)]
        return np.array(serving)[:, self._scored_steps]

    def _ready(self, serving: Ints) -> Floats:
        return total_supply(self.step_capacity[..., self._scored_steps], serving)

    def within_limits(self, wanted: Ints) -> Ints:
        """The counts [pool, slot or step] nearest to `wanted` that step limits and freezes allow."""
        fleet = self.fleet
        if not self.frozen.any() and (fleet.max_up == UNLIMITED).all() and (fleet.max_down == UNLIMITED).all():
            return wanted
        counts = wanted.reshape(len(fleet), self.slots.count, -1).copy()
        counts[:, self.frozen] = np.maximum.accumulate(counts[:, self.frozen], axis=-1)
        for pool, row in enumerate(counts):
            # Limits are per slot, so they count from where the slot before ended.
            up, downs = int(fleet.max_up[pool]), np.where(self.frozen, 0, fleet.max_down[pool])
            starts = [before := int(fleet.max_replicas[pool])]
            for count, down in zip(row[:-1, -1].tolist(), downs.tolist(), strict=False):
                before = before + up if count > before + up else before - down if count < before - down else count
                starts.append(before)
            start = np.array(starts)
            row.clip((start - downs)[:, None], (start + up)[:, None], out=row)
        return counts.reshape(wanted.shape)

    def uncovered(self, ordered: Ints) -> Bools:
        """As in a `Run`, without the cost of pricing it."""
        lacking = self._ready(self._serving(ordered)) < self._least_supply
        return np.asarray(self.by_slot(lacking).any(axis=(0, 2)))

    def score(self, replicas: Ints) -> Run:
        """Of a policy that acts once a slot: `replicas` is [pool, slot]."""
        return self.score_steps(self.by_step(replicas))

    def score_steps(self, ordered: Ints) -> Run:
        """`ordered` is [pool, step]. As in the operator's ledger, the first counts seen are no switch."""
        scored, resources = self._scored_steps, slice(len(self.trace))
        serving, ordered, demand = self._serving(ordered), ordered[:, scored], self.trace[:, scored]
        bill = price_schedule(
            fleet=self.fleet,
            tariff=self._scored_tariff,
            hours=self.step_seconds / 3600,
            initial=ordered[:, 0],
            replicas=ordered,
            supply=self.step_capacity[0, :, scored] * serving,
            load=demand[0],
        )
        ready = self._ready(serving)
        lacking = ready < self._least_supply
        short, lacking_by_slot = lacking[resources], np.asarray(self.by_slot(lacking).any(axis=-1))
        unserved, total = np.where(short, demand - ready[resources], 0.0), demand.sum(axis=1)
        return Run(
            replicas=self.by_slot(ordered).max(axis=-1),
            supply=self.by_slot(ready[resources]).min(axis=-1),
            short_by_resource=lacking_by_slot[resources],
            uncovered=np.asarray(lacking_by_slot.any(axis=0)),
            unserved_by_resource=100 * unserved.sum(axis=1) / np.where(total > 0, total, 1.0),
            worst_shortfall_percent=100 * float((unserved[short] / demand[short]).max(initial=0)),
            bill=bill,
        )
