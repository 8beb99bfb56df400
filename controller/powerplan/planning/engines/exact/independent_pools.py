"""The cheapest counts of pools that do not depend on one another."""

from dataclasses import replace

import numpy as np

from powerplan.arrays import Bools, Ints
from powerplan.planning.engines.exact.convex_dp import solve_convex_dp
from powerplan.planning.engines.reduction.pool_moves import Moves

MANY = 6
"""From this many pools on, one pass for all is quicker than a pass for each."""


def solve_independently(moves: Moves) -> Ints:
    """Needs that nothing is `earning`."""
    # Where the bounds rule a direction out, its cost may be anything, and must not be looked at.
    moves = replace(moves, max_up=moves.max_up * (moves.rise > 0), max_down=moves.max_down * (moves.fall > 0))
    span = moves.upper - moves.lower
    plain = ((moves.lower == moves.lower[:, :1]) & (span == span[:, :1])).all(axis=1)
    plain &= (moves.lower[:, 0] <= moves.initial) & (moves.initial <= moves.upper[:, 0])
    for limit in (moves.max_up, moves.max_down):
        plain &= ((limit == 0) | (limit >= span)).all(axis=1)
    plain &= plain.sum() >= MANY
    counts = np.empty_like(span)
    if plain.any():
        counts[plain] = _replica_by_replica(moves, plain)
    for pool in np.flatnonzero(~plain).tolist():
        counts[pool] = solve_convex_dp(moves, pool)
    return counts


def _replica_by_replica(moves: Moves, pools: Bools) -> Ints:
    """With fixed bounds and no step limit, replicas that start on all act as one, and so do those that start off."""
    on = np.where(moves.rise > 0, moves.on, np.inf)[pools].T.copy()
    off = np.where(moves.fall > 0, moves.off, np.inf)[pools].T.copy()
    dearer = moves.run[pools].T.copy()  # How much more the future costs with the replica on than off.
    for period in range(len(dearer) - 1, 0, -1):
        dearer[period - 1] += np.minimum(np.maximum(dearer[period], -on[period]), off[period])
    starts, stops = dearer < -on, dearer > off
    decided = np.maximum.accumulate(np.where(starts | stops, np.arange(len(dearer))[:, None], -1))
    running = np.take_along_axis(starts, np.maximum(decided, 0), axis=0)
    moved = np.where(running.T, moves.upper[pools], moves.lower[pools])
    return np.where(decided.T < 0, moves.initial[pools, None], moved)
