"""Which of a BMC's power readings can be believed."""

from dataclasses import dataclass, replace
from enum import StrEnum

LEAST_WATTS = 0.5
"""A BMC that answers draws more than this itself, so less means that it does not measure."""
MOST_WATTS = 30_000.0
"""Above any one server, and below 0x7FFF and 0xFFFF, which firmware gives for "no reading"."""
FROZEN_SECONDS = 900.0
STANDS_SECONDS = 180.0
"""How long a reading stands if no other follows."""
_STANDBY_WATTS, _STANDBY_SHARE = 60.0, 0.1
"""Standby is at most so many watts or, for a large server, this share of its draw while serving."""
_UNCHANGED_SHARE = 0.9


class Unknown(StrEnum):
    MISSING = "Missing"
    IMPOSSIBLE = "Impossible"
    FROZEN = "Frozen"


@dataclass(frozen=True, kw_only=True, slots=True)
class Sensor:
    """Times are on any one clock that is never set."""

    verdict: float | Unknown = Unknown.MISSING
    read_at: float = 0.0
    on: bool = False
    value: float | None = None
    """The last possible value, believed or not."""
    moved_at: float = 0.0
    moved_while_on: bool = False
    serving_watts: float | None = None

    def at(self, now: float) -> float | Unknown:
        return self.verdict if now <= self.read_at + STANDS_SECONDS else Unknown.MISSING


def take_reading(sensor: Sensor, watts: float | None, *, on: bool, serving: bool, now: float) -> Sensor:
    sensor = replace(sensor, read_at=now, on=on)
    if watts is None:
        return replace(sensor, verdict=Unknown.MISSING)
    if not LEAST_WATTS <= watts <= MOST_WATTS:
        return replace(sensor, verdict=Unknown.IMPOSSIBLE)
    if watts != sensor.value:
        sensor = replace(sensor, value=watts, moved_at=now, moved_while_on=on)
    if not on:
        return replace(sensor, verdict=watts if _could_be_standby(watts, sensor.serving_watts) else Unknown.FROZEN)
    frozen = not sensor.moved_while_on or now - sensor.moved_at >= FROZEN_SECONDS
    return replace(
        sensor, verdict=Unknown.FROZEN if frozen else watts, serving_watts=watts if serving else sensor.serving_watts
    )


def _could_be_standby(watts: float, serving_watts: float | None) -> bool:
    """Many BMCs keep their last value, or a moving average, once the server is off."""
    if serving_watts is None:
        return watts <= _STANDBY_WATTS
    return watts <= min(max(_STANDBY_WATTS, _STANDBY_SHARE * serving_watts), _UNCHANGED_SHARE * serving_watts)
