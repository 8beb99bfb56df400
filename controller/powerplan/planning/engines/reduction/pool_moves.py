"""What each pool may do on its own, and what it pays for it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from powerplan.arrays import Bools, Floats, Ints
from powerplan.planning.engines.sliding_windows import previous
from powerplan.planning.problem import Problem


@dataclass(frozen=True, kw_only=True, eq=False)
class Moves:
    """Arrays are [pool, period]."""

    initial: Ints
    lower: Ints
    upper: Ints
    max_up: Ints
    max_down: Ints
    run: Floats
    on: Floats
    off: Floats

    @classmethod
    def of(cls, problem: Problem, *, lower: Ints) -> "Moves":
        """One period for each slot."""
        return cls(
            initial=problem.initial,
            lower=lower,
            upper=problem.upper,
            max_up=problem.fleet.max_up[:, None] * problem.review_points,
            max_down=problem.fleet.max_down[:, None] * problem.review_points,
            run=problem.run_cost,
            on=problem.on_cost,
            off=problem.off_cost,
        )

    @cached_property
    def rise(self) -> Ints:
        """The most that can be switched on."""
        return _within(self.upper - previous(self.lower, self.initial), self.max_up)

    @cached_property
    def fall(self) -> Ints:
        return _within(previous(self.upper, self.initial) - self.lower, self.max_down)

    @cached_property
    def earning(self) -> Bools:
        """Where an on and an off together would earn money, so that a model must forbid having both."""
        return (self.on + self.off < 0) & (self.rise > 0) & (self.fall > 0)

    def cost(self, counts: Ints) -> float:
        change = counts - previous(counts, self.initial)
        return float((self.run * counts + np.where(change > 0, self.on, -self.off) * change).sum())


def _within(change: Ints, limit: Ints) -> Ints:
    return np.minimum(np.maximum(change, 0), limit)
