"""Choose which pools a polishing step may move in each period."""

from random import Random

import numpy as np

from powerplan.arrays import Floats, Ints
from powerplan.planning.engines.reduction.pool_moves import Moves

AXES = 4


def choose_neighbourhood(moves: Moves, relaxed: Floats, merit: Ints, *, step: int) -> tuple[Ints, int]:
    """The free pools [axis, period] and their reach: those that `relaxed` left at the margin, and others by `step`."""
    pools = len(merit)
    axes = min(AXES, pools)
    rank = np.argsort(merit)
    interior = np.minimum(relaxed - moves.lower, moves.upper - relaxed) > 1e-3
    marginal = np.abs(relaxed - np.rint(relaxed)) + 0.2 * interior
    last_used = (relaxed > moves.lower).sum(axis=0) - 0.5
    margin = (rank @ marginal + 1e-6 * last_used) / (marginal.sum(axis=0) + 1e-6)
    # Python's generator, as numpy's takes longer to import than a small plan takes to solve.
    random = Random(step)
    axis = (np.array(random.sample(range(pools), pools)) if step else rank) % axes
    score = marginal * (step % 2 == 0) - 0.02 * np.abs(rank[:, None] - margin) - (moves.lower == moves.upper)
    score += [[0.1 * random.random()] for _ in range(pools)]
    free_pools = [np.flatnonzero(axis == each)[score[axis == each].argmax(axis=0)] for each in range(axes)]
    return np.array(free_pools), (2 if step % 4 > 1 else 1) + (axes < AXES)


def around(moves: Moves, counts: Ints, reach: int | Ints) -> tuple[Ints, Ints]:
    """The bounds within `reach` of `counts`."""
    return np.maximum(moves.lower, counts - reach), np.minimum(moves.upper, counts + reach)


def choose_subset(moves: Moves, counts: Ints, *, states: int, step: int) -> tuple[Ints, Ints]:
    """Bounds near `counts` for as many pools as `states` in the mean period allow: another choice at each `step`."""
    reach = 1 + step % 3
    lower, upper = around(moves, counts, reach)
    # A pool that stays at a bound has seldom anything to trade.
    settled = ((counts == moves.lower) | (counts == moves.upper)).mean(axis=1)
    random = Random(step)
    order = np.argsort(settled / 2 + [random.random() for _ in settled])
    fits = np.exp(np.minimum(np.cumsum(np.log(upper - lower + 1)[order], axis=0), 100)).mean(axis=1) <= states
    return around(moves, counts, reach * fits[np.argsort(order), None])
