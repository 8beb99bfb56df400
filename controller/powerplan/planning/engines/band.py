"""Guess which pools are all on or all off in each period, so that the linear program need only place the rest."""

import numpy as np

from powerplan.arrays import Bools
from powerplan.planning.engines.periods import Periods
from powerplan.planning.engines.windows import least_behind, most_ahead

NEARBY = 3
"""Periods either side whose demand counts as this period's."""
SPELLS = (4, 100)
"""The merit order depends on how long a replica stays on. A pool must be clear of the margin for both."""
MARGIN = 0.02
"""The share of the fleet's capacity, beyond demand on either side, that is left free."""


def guess_band(periods: Periods) -> tuple[Bools, Bools]:
    """Where each pool is far inside the merit order, and where far outside it. Arrays are [pool, period]."""
    moves = periods.moves
    supply = periods.capacity * periods.serving_range[1]
    margin = MARGIN * supply.sum(axis=0)
    capacity = np.maximum(periods.capacity.mean(axis=1), 1e-100)
    load_price, _ = periods.load.flatten(np.ones_like(periods.load.rate), np.zeros_like(periods.load.rate))
    running = (np.abs(moves.run).sum(axis=1) / capacity + load_price.sum(axis=1)) / periods.slots
    switching = (moves.on + moves.off).mean(axis=1) / capacity
    inside, outside = np.ones((2, *supply.shape), dtype=np.bool_)
    for slots in SPELLS:
        merit = np.argsort(running + switching / slots, kind="stable")
        through = np.cumsum(supply[merit], axis=0)
        inside[merit] &= through < periods.need - margin
        outside[merit] &= through - supply[merit] > periods.need + margin
    starts = np.flatnonzero(np.diff(periods.period, prepend=-1))
    inside, outside = (np.logical_and.reduceat(side, starts, axis=1) for side in (inside, outside))
    return _throughout(inside, periods), _throughout(outside & (moves.run > 0), periods)


def narrow_to(periods: Periods, full: Bools, empty: Bools) -> Periods:
    moves = periods.moves
    return periods.within(np.where(full, moves.upper, moves.lower), np.where(empty, moves.lower, moves.upper))


def release(periods: Periods, fixed: Bools, wrong: Bools) -> Bools:
    """`fixed`, without the periods near those in which the guess was `wrong`."""
    return fixed & _throughout(~wrong, periods)


def _throughout(holds: Bools, periods: Periods) -> Bools:
    """Where something holds in every nearby period, with time for a pool with step limits to cross its range."""
    moves = periods.moves
    step = np.minimum(moves.max_up.max(axis=1), moves.max_down.max(axis=1))
    reach = NEARBY + (moves.upper - moves.lower).max(axis=1) // np.maximum(step, 1)
    return most_ahead(-least_behind(holds.astype(np.int64), reach), reach) < 0
