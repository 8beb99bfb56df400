"""A plan's present rates, as gauges. Counters move in steps, of which `rate` can miss one in every window.

Running is shown as it is now. A switch takes no time, so the switches of one slot are spread over the next.
"""

from collections.abc import Collection

import numpy as np

from powerplan.arrays import Floats
from powerplan.control.ledger.accrual import GRAMS, KWH, MONEY, OFF, ON, Entry
from powerplan.control.ledger.totals import ACCOUNTS
from powerplan.control.state.situation import Situation
from powerplan.operator.telemetry.gauges import Gauges
from powerplan.planning.cost import COMPONENTS


class Rates:
    def __init__(self) -> None:
        self._entry: Entry | None = None
        self._present: Collection[str] = ()
        self._slot, self._seconds = 0, 0.0
        self._switched: dict[int, Floats] = {}
        """By the number of the slot: this one and the last."""

    def note(self, situation: Situation, entry: Entry, present: Collection[str]) -> None:
        old, seconds = self._entry, situation.spec.slot
        if old is None or (old.pools, old.currency, self._seconds) != (entry.pools, entry.currency, seconds):
            self._switched = {}
        slot = round(situation.slot_start / seconds)
        self._entry, self._present, self._slot, self._seconds = entry, present, slot, seconds
        self._switched = {slot - 1: self._in(slot - 1, entry), slot: self._in(slot, entry) + entry.switching}

    def show(self, gauges: Gauges) -> None:
        if (entry := self._entry) is None or not self._present:
            return
        hourly = entry.hourly + self._in(self._slot - 1, entry) * 3600 / self._seconds
        for account, amounts in zip(ACCOUNTS, hourly.sum(axis=2).tolist(), strict=True):
            gauges.set("hourly_cost", sum(amounts[MONEY]), account, entry.currency)
            gauges.set("power_watts", 1000 * amounts[KWH], account)
            gauges.set("hourly_carbon_grams", amounts[GRAMS], account)
        for pool, amounts in zip(entry.pools, hourly[ACCOUNTS.index("realized")].T.tolist(), strict=True):
            if pool in self._present:
                for component, cost in zip(COMPONENTS, amounts[MONEY], strict=True):
                    gauges.set("pool_hourly_cost", cost, pool, component, entry.currency)
                gauges.set("pool_hourly_switches", amounts[ON], pool, "on")
                gauges.set("pool_hourly_switches", amounts[OFF], pool, "off")

    def _in(self, slot: int, like: Entry) -> Floats:
        return self._switched.get(slot, np.zeros_like(like.switching))
