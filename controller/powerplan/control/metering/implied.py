"""The watts, idleWatts and bootTime that a pool's readings imply."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from powerplan.api.base import Json
from powerplan.api.metering import LOAD_BANDS
from powerplan.control.metering.tally import Tally
from powerplan.text.times import format_duration

LEAST_SPAN = 0.4
"""Of load. A line through less is too uncertain at no load and at full load."""
_LEAST_READINGS = 5
"""In a band that counts towards the span, since a reading may lag a change of load."""
_READINGS_PER_SERVER = 20_000
"""About a week's. Beyond it, all so far count for half."""
_BOOT_QUANTILE = 0.9


@dataclass(frozen=True, slots=True)
class Band:
    readings: float
    load: float
    watts: float


Bands = Mapping[int, Band]


def band_of(load: float) -> int:
    return min(int(load * LOAD_BANDS), LOAD_BANDS - 1)


def with_reading(bands: Bands, load: float, watts: float, *, servers: int) -> Bands:
    load = min(max(load, 0.0), 1.0)
    if sum(each.readings for each in bands.values()) > _READINGS_PER_SERVER * servers:
        bands = {key: replace(each, readings=each.readings / 2) for key, each in bands.items() if each.readings >= 1}
    old = bands.get(band_of(load), Band(0, load, watts))
    count = old.readings + 1
    new = Band(count, old.load + (load - old.load) / count, old.watts + (watts - old.watts) / count)
    return {**bands, band_of(load): new}


def implied(bands: Bands, boot_seconds: Sequence[float], tally: Tally) -> Json:
    figures, notes = _draw(list(bands.values()))
    if tally.standby_kwh and tally.metered_standby_hours > 0:
        figures["standbyWatts"] = round(1000 * tally.standby_kwh / tally.metered_standby_hours, 1)
    else:
        notes.append("No standbyWatts: no server that is off has had a reading.")
    if boot_seconds:
        figures["bootTime"] = format_duration(math.ceil(np.quantile(boot_seconds, _BOOT_QUANTILE, method="higher")))
    else:
        notes.append("No bootTime: no server has been seen to boot.")
    return figures | ({"note": " ".join(notes)} if notes else {})


def _draw(bands: Sequence[Band]) -> tuple[Json, list[str]]:
    if not bands:
        return {}, ["No watts or idleWatts: no serving server has had a reading."]
    readings, load, watts = np.array([(each.readings, each.load, each.watts) for each in bands]).T
    mean = {"watts": round(float(np.average(watts, weights=readings)))}
    seen = load[readings >= _LEAST_READINGS]
    if not len(seen) or np.ptp(seen) < LEAST_SPAN - 1e-9:
        why = f"too few readings are {LEAST_SPAN:.0%} of CPU requests apart"
    else:
        rise, idle = map(float, np.polyfit(load, watts, 1, w=np.sqrt(readings)))
        if idle >= 1 and round(rise) >= 0:
            return {"watts": round(idle) + round(rise), "idleWatts": round(idle)}, []
        why = "draw does not follow CPU requests in a rising line"
    return mean, [f"No idleWatts, and watts is the mean draw: {why}."]
