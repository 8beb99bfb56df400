"""How far aggregated demand is from demand, in units of demand times slots.

The two measures add up to the sum of |required - demand|. By Max all of it is over-provisioning, and by Mean all of it
is rearrangement: these are the paper's two objectives.
"""

import numpy as np

from powerplan.arrays import Floats


def over_provisioning(demand: Floats, required: Floats) -> float:
    """What each stretch at one level supplies beyond all the work that falls in it."""
    return _split(demand, required)[0]


def rearrangement(demand: Floats, required: Floats) -> float:
    """Work that leaves its slot plus work that other slots take up; what Percentile drops counts once."""
    return _split(demand, required)[1]


def _split(demand: Floats, required: Floats) -> tuple[float, float]:
    starts = np.flatnonzero(np.diff(required, prepend=np.inf))
    spare = np.add.reduceat(np.maximum(required - demand, 0), starts)
    short = np.add.reduceat(np.maximum(demand - required, 0), starts)
    surplus = spare - short
    # A mean is rounded, so its two sides differ by a trace.
    surplus[(surplus <= 1e-12 * np.add.reduceat(required, starts)) & (short > 0)] = 0
    return float(surplus.sum()), float((spare - surplus + short).sum())
