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
    """One set of cuts for `demand`, which is [slot] or [row, slot], with a level for each row.

    For Static, `phase` slots of the first segment have already passed. The other methods ignore it.
    """
    demand = np.atleast_2d(np.asarray(demand, dtype=np.float64))
    slots = demand.shape[1]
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
        lengths = local_smooth(_comparable(demand), how, count=count)
    else:
        lengths = optimal_cut(_comparable(demand), how, count=count)
    return Segments(lengths=lengths, levels_by_row=np.array([levels_of(row, lengths, how) for row in demand]))


def _comparable(demand: Floats) -> Floats:
    """Each row as a share of its own peak. A row that is a multiple of another, as a zone's is, counts once."""
    if len(demand) == 1:
        return demand
    shares = demand / np.maximum(demand.max(axis=1, keepdims=True), 1e-300)
    kept: list[int] = []
    for row in np.flatnonzero(np.ptp(shares, axis=1)).tolist():
        if not (np.abs(shares[kept] - shares[row]).max(axis=1) < 1e-12).any():
            kept.append(row)
    return shares[kept] if len(kept) > 1 else demand[kept or [0]]


def static_cut(slots: int, *, degree: int, phase: int = 0) -> Ints:
    cuts = np.arange(degree - phase % degree, slots, degree)
    return np.diff(cuts, prepend=0, append=slots) if slots else cuts
