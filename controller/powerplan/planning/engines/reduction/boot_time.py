"""Boot time planned away: count the replicas that have booted, and charge each switch on for its wait.

A plan's booted replicas cost the same here as the plan does, apart from orders that are withdrawn before they serve.
Those cost money unless prices are far below zero, and what they could earn is taken off the bound.
"""

from dataclasses import replace

import numpy as np

from powerplan.arrays import Floats, Ints
from powerplan.planning.engines.reduction.periods import Periods, merge_slots, slot_moves
from powerplan.planning.engines.reduction.pool_moves import Moves
from powerplan.planning.engines.sliding_windows import least_behind, most_ahead
from powerplan.planning.problem import Problem


def booted_periods(problem: Problem) -> Periods:
    """A relaxation in which replicas serve at once. It is exact unless a negative price makes idle replicas pay."""
    moves, boot = slot_moves(problem), problem.fleet.boot_slots
    if not boot.any():
        return merge_slots(problem, moves, boot)
    slot = np.arange(problem.slots)
    ordered = np.maximum(slot - boot[:, None], 0)
    spent = np.cumsum(moves.run, axis=1) - moves.run

    def when_ordered(values: Floats) -> Floats:
        return np.take_along_axis(values, ordered, axis=1)

    booted = replace(
        moves,
        lower=least_behind(moves.lower, boot),
        upper=least_behind(moves.upper, boot),
        max_up=np.take_along_axis(moves.max_up, ordered, axis=1) * ((ordered > 0) | (slot == 0)),
        on=when_ordered(moves.on) + (spent - when_ordered(spent)),
    )
    periods = merge_slots(problem, booted, np.zeros_like(boot))
    return replace(periods, offset=_most_earned_by_waiting(moves, boot))


def to_orders(problem: Problem, periods: Periods, counts: Ints) -> Ints:
    return most_ahead(periods.to_slots(counts), problem.fleet.boot_slots)


def to_booted(problem: Problem, periods: Periods, replicas: Ints) -> Ints:
    return periods.from_slots(least_behind(replicas, problem.fleet.boot_slots))


def _most_earned_by_waiting(moves: Moves, boot: Ints) -> float:
    """Zero or less: the cost of every order that could earn money if it were withdrawn before it had booted."""
    if min(moves.run.min(), moves.on.min(), moves.off.min()) >= 0:
        return 0.0
    slots = moves.run.shape[1]
    spent = np.cumsum(moves.run, axis=1)
    # What has been spent when a replica leaves after each slot; nothing is charged after the last.
    leaving = spent + np.pad(moves.off[:, 1:], ((0, 0), (0, 1)))
    cheapest = np.full_like(spent, np.inf)
    for wait in range(min(int(boot.max()), slots)):
        early = cheapest[:, : slots - wait]
        np.minimum(early, leaving[:, wait:], out=early, where=(boot > wait)[:, None])
    earned = np.minimum(moves.on + cheapest - (spent - moves.run), 0.0)
    return float((earned * moves.rise)[:, 1:].sum())
