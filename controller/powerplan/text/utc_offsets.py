"""A time zone's offset from UTC, and the instants at which it changes."""

import math
from datetime import datetime
from functools import lru_cache

import numpy as np

from powerplan.arrays import Floats
from powerplan.text.times import DAY, parse_zone


def utc_offset(instant: float, time_zone: str) -> float:
    offset = datetime.fromtimestamp(instant, parse_zone(time_zone)).utcoffset()
    return offset.total_seconds() if offset else 0.0


def clock_changes(start: float, end: float, time_zone: str) -> tuple[Floats, Floats]:
    """The instants after `start` and up to `end` at which the offset changes, and the offsets before, between and
    after them."""
    found = (_change_on(day, time_zone) for day in range(math.floor(start / DAY), math.floor(end / DAY) + 1))
    changes = [instant for instant in found if instant is not None and start < instant <= end]
    return np.array(changes), np.array([utc_offset(instant, time_zone) for instant in (start, *changes)])


@lru_cache(maxsize=4096)
def _change_on(day: int, time_zone: str) -> float | None:
    """zoneinfo does not list its transitions, so bisect for the second at which the offset changes."""
    before, after = int(day * DAY), int((day + 1) * DAY)
    offset = utc_offset(before, time_zone)
    if offset == utc_offset(after, time_zone):
        return None
    while after - before > 1:
        middle = (before + after) // 2
        before, after = (middle, after) if utc_offset(middle, time_zone) == offset else (before, middle)
    return float(after)
