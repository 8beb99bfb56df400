"""Rule out counts that no plan worth finding can have."""

from dataclasses import replace

import numpy as np

from powerplan.arrays import Bools, Floats, Ints
from powerplan.planning.engines.exact.independent_pools import solve_independently
from powerplan.planning.engines.reduction.periods import Periods
from powerplan.planning.engines.reduction.pool_moves import Moves
from powerplan.planning.engines.sliding_windows import least_behind, most_ahead

NEARBY = 2
MOST_COUNTS = 2_000_000
"""In all pools and periods. Past this, trying each takes more memory than it is worth."""


def drop_dominated(periods: Periods) -> Periods:
    """Some optimum has no pool above what that pool would run if it had to serve everything alone.

    Switching costs are submodular, so capping a plan at that level cannot make it dearer.
    """
    moves, load = periods.moves, periods.load
    if moves.earning.any():
        return periods
    everything, capacity = periods.need_by_row.copy(), periods.capacity_by_row
    np.maximum.at(everything[0], load.check, load.load)
    alone = np.divide(everything[:, None], capacity, out=np.zeros_like(capacity), where=capacity > 0).max(axis=0)
    alone = np.minimum(np.floor(alone * (1 + 1e-12)) + (alone > 0), periods.available).astype(np.int64)
    floor = np.maximum.reduceat(alone, periods.first_checks, axis=1)
    return periods.within(moves.lower, solve_independently(replace(moves, lower=np.maximum(moves.lower, floor))))


def fix_by_agreement(periods: Periods, plan: Ints, preferred: Ints) -> Periods:
    """A guess: fix a pool where, for some periods around, `plan` and `preferred` both have it all on or all off."""
    moves = periods.moves
    nearby = np.full(len(plan), NEARBY)

    def fixed_at(bound: Ints) -> Bools:
        differs = ((plan != bound) | (preferred != bound)).astype(np.int64)
        return most_ahead(-least_behind(-differs, nearby), nearby) < 1

    return periods.within(
        np.where(fixed_at(moves.upper), moves.upper, moves.lower),
        np.where(fixed_at(moves.lower), moves.lower, moves.upper),
    )


def fix_by_reduced_costs(moves: Moves, excess: Moves, allowance: float) -> tuple[Ints, Ints]:
    """The least and most counts at which `excess`, the reduced costs of a relaxation, sum to at most `allowance`."""
    if (moves.upper.max() + 1) * moves.run.size > MOST_COUNTS:
        return moves.lower, moves.upper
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
    return counts[:, :1] + possible.argmax(axis=2).T, counts[:, -1:] - possible[..., ::-1].argmax(axis=2).T
