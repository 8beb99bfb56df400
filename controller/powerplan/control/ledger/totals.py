"""What a ledger has added up in one currency."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from powerplan.arrays import Floats
from powerplan.planning.cost import COMPONENTS

ACCOUNTS = ("realized", "projected", "baseline")
METERED = ("kwh", "standby_kwh", "cost", "modelled_kwh", "modelled_cost", "server_hours", "metered_hours")


@dataclass(frozen=True, kw_only=True, eq=False)
class Totals:
    since: float
    currency: str | None = None
    """None if it was not stored. The plan's is then taken."""
    net: Floats = field(default_factory=lambda: np.zeros((len(ACCOUNTS), len(COMPONENTS))))
    kwh: Floats = field(default_factory=lambda: np.zeros(len(ACCOUNTS)))
    grams: Floats = field(default_factory=lambda: np.zeros(len(ACCOUNTS)))
    not_saved: float = 0.0
    """The part of baseline less realized that is no saving."""
    switches: int = 0
    metered: Floats = field(default_factory=lambda: np.zeros(len(METERED)))

    def parts(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(Totals)}

    def plus(self, other: "Totals") -> "Totals":
        assert self.currency == other.currency
        sums = {name: getattr(self, name) + getattr(other, name) for name in _SUMS}
        return Totals(since=min(self.since, other.since), currency=self.currency, **sums)

    def could_grow_into(self, later: "Totals") -> bool:
        return self.since == later.since and all(
            np.all(np.abs(getattr(self, name)) <= np.abs(getattr(later, name))) for name in _SUMS
        )


_SUMS = ("net", "kwh", "grams", "not_saved", "switches", "metered")
