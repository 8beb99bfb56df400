"""Rule out counts that no plan worth finding can have."""

from dataclasses import replace

import numpy as np

from powerplan.arrays import Floats
from powerplan.planning.engines.periods import Moves, Periods
from powerplan.planning.engines.separate import cheapest_apart
from powerplan.planning.engines.windows import previous


def drop_surplus(periods: Periods) -> Periods:
    """Some optimum has no pool above what that pool would run if it had to serve everything alone.

    Switching costs are submodular, so capping a plan at that level cannot make it dearer.
    """
    moves, load = periods.moves, periods.load
    if moves.earning.any():
        return periods
    everything = periods.need.copy()
    np.maximum.at(everything, load.check, load.load)
    alone = np.divide(everything, periods.capacity, out=np.zeros_like(periods.capacity), where=periods.capacity > 0)
    alone = np.minimum(np.floor(alone * (1 + 1e-12)) + (alone > 0), periods.available).astype(np.int64)
    floor = np.maximum.reduceat(alone, np.flatnonzero(np.diff(periods.period, prepend=-1)), axis=1)
    return periods.within(moves.lower, cheapest_apart(replace(moves, lower=np.maximum(moves.lower, floor))))


def within_excess(periods: Periods, excess: Moves, allowance: float) -> Periods:
    """The counts that a pool can take while `excess`, the reduced costs of a relaxation, sum to at most `allowance`."""
    moves = periods.moves
    counts = moves.lower.min(axis=1)[:, None] + np.arange((moves.upper.max(axis=1) - moves.lower.min(axis=1)).max() + 1)
    lower, upper, run, on, off = (a.T[..., None] for a in (moves.lower, moves.upper, excess.run, excess.on, excess.off))
    own = np.where((counts < lower) | (counts > upper), np.inf, run * (counts - np.where(run < 0, upper, lower)))
    rising, falling = on * counts, off * counts

    def cheapest_step(cost: Floats, from_below: Floats, from_above: Floats) -> Floats:
        below = np.minimum.accumulate(cost - from_below, axis=1) + from_below
        above = np.minimum.accumulate((cost + from_above)[:, ::-1], axis=1)[:, ::-1] - from_above
        return np.asarray(np.minimum(below, above))

    change = counts - moves.initial[:, None]
    past, future = own.copy(), np.zeros_like(own)
    past[0] += np.maximum(on[0] * change, -off[0] * change)
    for period in range(1, len(own)):
        past[period] += cheapest_step(past[period - 1], rising[period], falling[period])
        future[-period - 1] = cheapest_step(future[-period] + own[-period], falling[-period], rising[-period])
    total = past + future
    possible = total <= np.maximum(allowance, total.min(axis=2, keepdims=True))
    return periods.within(
        counts[:, :1] + possible.argmax(axis=2).T, counts[:, -1:] - possible[..., ::-1].argmax(axis=2).T
    )


def excess_costs(moves: Moves, *, run: Floats, on: Floats, off: Floats) -> Moves:
    """Reduced costs, less those of switches that are forced or at their limit: leaving a term out is safe."""
    return replace(
        moves,
        run=run,
        on=np.where(moves.lower > previous(moves.upper, moves.initial), 0.0, np.maximum(on, 0.0)),
        off=np.where(previous(moves.lower, moves.initial) > moves.upper, 0.0, np.maximum(off, 0.0)),
    )
