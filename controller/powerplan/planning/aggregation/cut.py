"""Cut a horizon into segments by the method asked for."""

import math
import sys

import numpy as np

from powerplan.arrays import Floats, Ints
from powerplan.errors import InputError
from powerplan.planning.aggregation.local_smooth import local_smooth
from powerplan.planning.aggregation.optimal import optimal_cut
from powerplan.planning.aggregation.segments import Aggregation, Segments, levels_of

OPTIMAL_SLOTS = 2880
OPTIMAL_CANDIDATES = OPTIMAL_SLOTS * (OPTIMAL_SLOTS + 1) // 2
"""Optimal weighs every segment that could be cut. This many take 33 MB and a few seconds."""


def most_slots(how: Aggregation) -> int:
    """The longest horizon that `aggregate` accepts."""
    if how.method != "Optimal" or how.degree == 1:
        return sys.maxsize
    return max(OPTIMAL_SLOTS, OPTIMAL_CANDIDATES // how.max_slots if how.max_slots else 0)


def aggregate(demand: Floats, how: Aggregation, *, phase: int = 0) -> Segments:
    """For Static, `phase` slots of the first segment have already passed. The other methods ignore it."""
    demand = np.asarray(demand, dtype=np.float64)
    slots = len(demand)
    if slots > most_slots(how):
        raise InputError(
            f"aggregation: Optimal takes at most {most_slots(how):,} slots, and the horizon has {slots:,}; "
            f"set maxSlots to {OPTIMAL_CANDIDATES // slots} or less, or use Dynamic"
        )
    count = math.ceil(slots / how.degree)
    if how.method == "Static":
        lengths = static_cut(slots, degree=how.degree, phase=phase)
    elif count == slots:
        lengths = np.ones(slots, dtype=np.int64)
    elif how.method == "Dynamic":
        lengths = local_smooth(demand, how, count=count)
    else:
        lengths = optimal_cut(demand, how, count=count)
    return Segments(lengths=lengths, levels=levels_of(demand, lengths, how))


def static_cut(slots: int, *, degree: int, phase: int = 0) -> Ints:
    cuts = np.arange(degree - phase % degree, slots, degree)
    return np.diff(cuts, prepend=0, append=slots) if slots else cuts
