"""Choose which pools a polishing step may move in each period."""

from random import Random

import numpy as np

from powerplan.arrays import Floats, Ints
from powerplan.planning.engines.moves import Moves

AXES = 4


def choose_movers(moves: Moves, relaxed: Floats, merit: Ints, *, step: int) -> tuple[Ints, int]:
    """Movers [axis, period] and their reach: the pools that `relaxed` left at the margin, and others at each step."""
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
    movers = [np.flatnonzero(axis == each)[score[axis == each].argmax(axis=0)] for each in range(axes)]
    return np.array(movers), (2 if step % 4 > 1 else 1) + (axes < AXES)
