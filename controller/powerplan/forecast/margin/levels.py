"""Counted demand comes in lumps. A margin that is smaller than a lump covers nothing, and would keep a node on."""

import numpy as np

from powerplan.arrays import Floats

IDLE = 0.05
"""Of the usual demand when there is any. To expect less than this, while there is none, is to expect none."""
NEXT_LEVEL = 1.01
"""Times the highest, so that a margin for growth is kept and a rounding error is not."""


def onto_levels(upper: Floats, *, expected: Floats, history: Floats) -> Floats:
    """Lower each value to the level seen below it, if that is nearer than the one above."""
    known = history[history >= 0]
    levels = np.unique(known)
    above = np.searchsorted(levels, upper, side="right")
    low, high = levels[np.maximum(above - 1, 0)], np.append(levels, NEXT_LEVEL * levels[-1])[above]
    upper = np.where((low <= upper) & (upper < (low + high) / 2), low, upper)
    if known[-1] == 0 < levels[-1]:
        upper[expected < IDLE * known[known > 0].mean()] = 0.0
    return upper
