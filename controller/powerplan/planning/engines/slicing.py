"""Part of the horizon as a problem of its own."""

from dataclasses import fields, replace

import numpy as np

from powerplan.arrays import Floats
from powerplan.planning.engines.cover import Cover
from powerplan.planning.engines.load import LoadCost
from powerplan.planning.engines.periods import Moves, Periods
from powerplan.planning.fleet import UNLIMITED


def slice_periods(periods: Periods, first: int, end: int, entry: Floats) -> Periods:
    """Periods `first` to `end`, with no boot time. Unless it opens the horizon, replicas come in at the price `entry`."""
    if first == 0 and end == len(periods.starts):
        return periods
    names = [field.name for field in fields(Moves) if field.name != "initial"]
    moves = replace(periods.moves, **{name: getattr(periods.moves, name)[:, first:end].copy() for name in names})
    if first:
        moves.run[:, 0] += entry
        moves.on[:, 0] = moves.off[:, 0] = 0.0
        moves.max_up[:, 0] = moves.max_down[:, 0] = UNLIMITED
    checks = slice(*np.searchsorted(periods.period, [first, end]))
    load = periods.load
    spells = slice(*np.searchsorted(load.check, [checks.start, checks.stop]))
    return replace(
        periods,
        moves=moves,
        starts=periods.starts[first:end],
        period=periods.period[checks] - first,
        since=periods.since[:, checks] - first,
        available=periods.available[:, checks],
        capacity=periods.capacity[:, checks],
        need=periods.need[checks],
        cover=Cover(weight=periods.cover.weight[:, checks], least=periods.cover.least[checks]),
        load=LoadCost(
            check=load.check[spells] - checks.start,
            load=load.load[spells],
            rate=load.rate[:, spells],
            linear=load.linear[:, checks],
        ),
    )
