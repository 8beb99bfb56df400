"""Choose which pools a polishing step may move in each period."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from powerplan.arrays import Floats, Ints
from powerplan.planning.engines.periods import Moves

AXES = 4


def choose_movers(moves: Moves, relaxed: Floats, merit: Ints, *, seed: int) -> Iterator[tuple[Ints, int]]:
    """Movers [axis, period] and their reach, without end. They favour the pools that `relaxed` left at the margin."""
    pools = len(merit)
    axes = min(AXES, pools)
    rank = np.argsort(merit)
    interior = np.minimum(relaxed - moves.lower, moves.upper - relaxed) > 1e-6
    marginal = np.abs(relaxed - np.rint(relaxed)) + 0.2 * interior
    margin = (marginal + 1e-9 * (relaxed > moves.lower)).T @ rank / (marginal.sum(axis=0) + 1e-9 * pools / 2)
    near = -0.02 * np.abs(rank[:, None] - margin) - (moves.lower == moves.upper)
    random = np.random.default_rng(seed)
    for step in count(seed):
        axis = (random.permutation(pools) if step else rank) % axes
        score = near + marginal * (step % 2 == 0) + 0.1 * random.random((pools, 1))
        movers = [np.flatnonzero(axis == each)[score[axis == each].argmax(axis=0)] for each in range(axes)]
        yield np.array(movers), (2 if step % 4 > 1 else 1) + (axes < AXES)
