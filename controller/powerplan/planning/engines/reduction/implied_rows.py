"""Rows that every plan meets once it meets another, such as memory in a fleet that always runs out of CPU first."""

from dataclasses import replace

import numpy as np

from powerplan.arrays import Bools, Floats
from powerplan.planning.engines.reduction.demand_cover import NOISE
from powerplan.planning.problem import Problem


def without_implied_rows(problem: Problem) -> Problem:
    """The first row always stays, for it serves the load."""
    if len(problem.rows) == 1:
        return problem
    capacity, target = problem.capacity_by_row, problem.target_by_row
    kept = target.max(axis=1) > 0
    kept[0] = True
    for row in np.flatnonzero(kept)[:0:-1].tolist():
        # One slot rules out nearly every pair, at a small part of the cost.
        peak = [int(target[row].argmax())]
        likely = kept & _implies(capacity[..., peak], target[:, peak], capacity[row][:, peak], target[row, peak])
        likely[row] = False
        kept[row] = not any(
            _implies(capacity[k], target[k], capacity[row], target[row]) for k in np.flatnonzero(likely)
        )
    return problem if kept.all() else replace(problem, rows=tuple(problem.rows[k] for k in np.flatnonzero(kept)))


def _implies(capacity: Floats, need: Floats, other_capacity: Floats, other_need: Floats) -> Bools:
    """Whether every replica, in every slot, supplies as large a share of the other need as of this one."""
    covers = other_capacity * need[..., None, :] >= capacity * other_need * (1 - NOISE)
    return np.asarray((covers.all(axis=-2) & ((need > 0) | (other_need == 0))).all(axis=-1))
