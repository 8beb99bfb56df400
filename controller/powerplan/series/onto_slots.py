"""Lay a series onto slots."""

import math
from dataclasses import replace
from typing import Literal

import numpy as np

from powerplan.arrays import Floats
from powerplan.series.timeline import INSTANT, Series
from powerplan.text.times import DAY
from powerplan.text.utc_offsets import clock_changes, utc_offset

Reduction = Literal["max", "min", "mean"]


def onto_slots(series: Series, edges: Floats, *, by: Reduction, time_zone: str = "UTC") -> Floats:
    """One value for each interval between `edges`, from what overlaps it.

    Beyond either end of a series that does not repeat, the same time of its nearest known day stands in, or its nearest
    value if that time is not known. That suits prices; a caller with demand must keep within `start` and `end`.
    """
    if series.period is None and covers(series, edges[0], edges[-1]):
        # Most often no interval holds a change, and a look-up is all that it takes.
        steps = (edges - series.start) / series.step
        within = (steps[:-1] + INSTANT / series.step).astype(np.int64)
        if (steps[1:] - within <= 1 + INSTANT / series.step).all():
            return series.values.take(within, mode="clip")
    changes = _changes(series, float(edges[0]), float(edges[-1]), time_zone)
    # A change within rounding of an edge is on that edge; otherwise a sliver of a neighbouring peak would count.
    after = np.searchsorted(edges, changes).clip(1, len(edges) - 1)
    changes = changes[np.minimum(changes - edges[after - 1], edges[after] - changes) > INSTANT]
    if not len(changes):
        return _values_at(series, (edges[:-1] + edges[1:]) / 2, time_zone)
    cuts = np.union1d(edges, changes)
    values = _values_at(series, (cuts[:-1] + cuts[1:]) / 2, time_zone)
    firsts = np.searchsorted(cuts, edges[:-1])
    if by == "mean":
        return np.add.reduceat(values * np.diff(cuts), firsts) / np.diff(edges)
    return (np.maximum if by == "max" else np.minimum).reduceat(values, firsts)


def covers(series: Series, start: float, end: float) -> bool:
    return series.period is not None or (series.start - INSTANT <= start and end <= series.end + INSTANT)


def scaled(series: Series, factor: float) -> Series:
    return series if factor == 1 else replace(series, values=series.values * factor)


def _values_at(series: Series, times: Floats, time_zone: str) -> Floats:
    if series.period is not None:
        shifts, offsets = clock_changes(float(times[0]), float(times[-1]), time_zone)
        wall = times + offsets[np.searchsorted(shifts, times, side="right")]
        elapsed = (wall - series.start - utc_offset(series.start, time_zone)) % series.period
    else:
        elapsed = times - series.start
        length = series.end - series.start
        if elapsed[0] < 0 or elapsed[-1] >= length:
            last_day = length - DAY + (elapsed - length) % DAY
            elapsed = np.where(elapsed >= length, np.where(last_day >= 0, last_day, length), elapsed)
            elapsed = np.where(elapsed < 0, np.where(elapsed % DAY < length, elapsed % DAY, 0), elapsed)
    return series.values[np.minimum((elapsed / series.step).astype(np.int64), len(series.values) - 1)]


def _changes(series: Series, start: float, end: float, time_zone: str) -> Floats:
    """Every instant in the window at which the value may change."""
    if series.period is not None:
        origin = series.start + utc_offset(series.start, time_zone)
        shifts, offsets = clock_changes(start, end, time_zone)
        spans = zip(offsets, [start, *shifts], [*shifts, end], strict=True)
        ticks = [_ticks(origin - offset, series.step, left, right) for offset, left, right in spans]
        return np.concatenate([*ticks, shifts])
    parts = [_ticks(series.start, series.step, max(start, series.start), min(end, series.end))]
    for left, right, day in (
        (start, min(end, series.start), series.start),
        (max(start, series.end), end, series.end - DAY),
    ):
        if left < right:
            known = _ticks(series.start, series.step, max(day, series.start), min(day + DAY, series.end))
            days = np.arange(math.floor((left - day) / DAY), math.ceil((right - day) / DAY)) * DAY
            copies = (days[:, None] + np.append(known, day)).ravel()
            parts.append(copies[(copies >= left) & (copies <= right)])
    return np.concatenate(parts)


def _ticks(origin: float, step: float, start: float, end: float) -> Floats:
    first, last = math.ceil((start - origin) / step), math.floor((end - origin) / step)
    return origin + step * np.arange(first, last + 1, dtype=np.float64)
