"""When a plan's windows are open, and what follows from that: floors, freezes and time that is not learnt from."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator

import numpy as np

from powerplan.api.quantity import parse_quantity
from powerplan.api.spec import PowerPlanSpec
from powerplan.api.windows import WindowSpec
from powerplan.arrays import Bools, Floats
from powerplan.text.calendars import firings_in_week
from powerplan.text.times import WEEK

Span = tuple[float, float]
"""From an instant until just before another."""


def open_spans(spec: PowerPlanSpec, window: WindowSpec, first: float, last: float) -> list[Span]:
    """Those that hold some instant from `first` to `last`, in order. Openings that overlap make one span."""
    spans: list[Span] = []
    for opens in _openings(spec, window, first - window.duration, last):
        start = spans.pop()[0] if spans and opens <= spans[-1][1] else opens
        spans.append((start, opens + window.duration))
    return spans


def has_floors(spec: PowerPlanSpec) -> bool:
    return any(window.has_floor for window in spec.windows or ())


def floors_over(spec: PowerPlanSpec, edges: Floats) -> Floats:
    """The highest floor [resource, interval] that holds at any time in each interval, before headroom."""
    names = [resource.name for resource in spec.demands]
    floors = np.zeros((len(names), len(edges) - 1))
    for window in (each for each in spec.windows or () if each.has_floor):
        amounts = window.min_resources or {names[0]: window.min_demand or 0.0}
        floor = np.array([[parse_quantity(amounts.get(name, 0))] for name in names])
        for start, end in open_spans(spec, window, edges[0], edges[-1]):
            touched = slice(max(0, bisect_right(edges, start) - 1), bisect_left(edges, end))
            floors[:, touched] = np.maximum(floors[:, touched], floor)
    return floors


def freezes_at(spec: PowerPlanSpec, instant: float) -> list[str]:
    """The names of the open windows that forbid scale-downs."""
    freezes = (window for window in spec.windows or () if not window.scale_down)
    return [window.name for window in freezes if open_spans(spec, window, instant, instant)]


def frozen_at(spec: PowerPlanSpec, instants: Floats) -> Bools:
    frozen = np.zeros(len(instants), dtype=np.bool_)
    for window in (each for each in spec.windows or () if not each.scale_down):
        for start, end in open_spans(spec, window, instants[0], instants[-1]):
            frozen[bisect_left(instants, start) : bisect_left(instants, end)] = True
    return frozen


def _openings(spec: PowerPlanSpec, window: WindowSpec, after: float, until: float) -> Iterator[float]:
    if window.schedule is None:
        yield from (at for at in (window.start,) if at is not None and after < at <= until)
        return
    for week in range(int(after // WEEK), int(until // WEEK) + 1):
        firings = firings_in_week(window.schedule, spec.time_zone, week)
        yield from firings[bisect_right(firings, after) : bisect_right(firings, until)]
