"""Energy, with the time that it covers."""

from dataclasses import dataclass, fields
from typing import Self

from pydantic.alias_generators import to_camel

from powerplan.api.base import Json
from powerplan.api.metering import MeterTotals
from powerplan.control.metering.sensor import STANDS_SECONDS, Sensor, Unknown


@dataclass(frozen=True, kw_only=True, slots=True)
class Tally:
    """The fields are those of `MeterTotals`."""

    kwh: float = 0.0
    standby_kwh: float = 0.0
    server_hours: float = 0.0
    metered_hours: float = 0.0
    running_hours: float = 0.0
    metered_running_hours: float = 0.0

    @classmethod
    def of(cls, totals: MeterTotals) -> Self:
        return cls(**{name: getattr(totals, name) or 0.0 for name in _NAMES})

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(**{name: getattr(self, name) + getattr(other, name) for name in _NAMES})

    def since(self, earlier: "Tally") -> "Tally | None":
        """None if this cannot have grown from `earlier`."""
        growth = {name: getattr(self, name) - getattr(earlier, name) for name in _NAMES}
        return Tally(**growth) if min(growth.values()) >= 0 else None

    @property
    def metered_standby_hours(self) -> float:
        return self.metered_hours - self.metered_running_hours

    def to_json(self) -> Json:
        """Energy that was never read is left out."""
        return {to_camel(name): value for name in _NAMES if (value := getattr(self, name)) or name.endswith("hours")}


_NAMES = tuple(each.name for each in fields(Tally))


def tally_between(sensor: Sensor, start: float, end: float, *, running: bool) -> Tally:
    """One server's time, in which no new reading came. `running` stands in for a BMC that does not say."""
    hours, metered, kwh = (end - start) / 3600, 0.0, 0.0
    if not isinstance(watts := sensor.at(start), Unknown):
        metered = (min(end, sensor.read_at + STANDS_SECONDS) - start) / 3600
        kwh, running = watts * metered / 1000, sensor.on
    return Tally(
        kwh=kwh,
        standby_kwh=0.0 if running else kwh,
        server_hours=hours,
        metered_hours=metered,
        running_hours=hours * running,
        metered_running_hours=metered * running,
    )


def coverage(metered_hours: float, server_hours: float) -> Json:
    return {"coveragePercent": round(100 * metered_hours / server_hours, 2)} if server_hours else {}
