"""What a forecast is asked for."""

from dataclasses import dataclass
from datetime import date
from zoneinfo import ZoneInfo


@dataclass(frozen=True)
class ForecastSettings:
    slot_seconds: float
    horizon_slots: int
    lead_slots: int
    """The fleet's longest boot. Orders are placed this far ahead, so the margin is learnt for this lead."""
    quantile: float
    time_zone: str | ZoneInfo
    break_even_seconds: float = 0.0
    """The fleet's shortest lull that pays for an off and an on. Replicas held through a shorter one cover demand that
    the margin then need not."""
    replica_capacity: float = 0.0
    """If capacity comes only in multiples of this, rounding up provides a little of the margin."""
    holidays: frozenset[date] = frozenset()
    """Local dates that count as days off, in history and ahead."""
    unlearnt: tuple[tuple[float, float], ...] = ()
    """Spans of epoch seconds that nothing is learnt from. While one lasts, the forecast still follows demand."""
    exact: bool = False
    """Demand is counted, as pods are, and not measured by a query that could break or change its unit. What the
    forecast misses is ordered once it comes, so a short history needs no wide margin."""

    def slots_in(self, seconds: float) -> int:
        return round(seconds / self.slot_seconds)
