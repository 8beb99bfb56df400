"""A problem with its slots merged: the form on which the engines work.

A *period* is a run of slots in which no pool may move, so it has one count per pool. A *check* is a run of slots in
which the same replicas serve with the same capacity, so it has one demand constraint for each row. Pools are in the
order in which load fills them.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from powerplan.arrays import Bools, Floats, Ints
from powerplan.planning.engines.construction.repair import smallest_plan_above
from powerplan.planning.engines.reduction.demand_cover import Cover, least_serving, scale_cover
from powerplan.planning.engines.reduction.load_cost import LoadCost, Terms
from powerplan.planning.engines.reduction.pool_moves import Moves
from powerplan.planning.engines.sliding_windows import least_behind, most_ahead
from powerplan.planning.problem import Problem, least_supply, total_supply


@dataclass(frozen=True, kw_only=True, eq=False)
class Periods:
    moves: Moves
    pools: Ints
    """The problem's index of each pool."""
    starts: Ints
    """The first slot of each period."""
    slots: int
    period: Ints
    """The period of each check."""
    since: Ints
    """[pool, check]: the replicas that serve are the fewest of any period from this one to the check's own."""
    available: Ints
    """[pool, check]."""
    capacity_by_row: Floats
    """[row, pool, check]."""
    need_by_row: Floats
    """[row, check]: the least supply."""
    cover: Cover
    load: LoadCost
    offset: float = 0.0
    """A cost that every plan pays."""

    @property
    def capacity(self) -> Floats:
        """The first row's, which serves the load."""
        first: Floats = self.capacity_by_row[0]
        return first

    @property
    def need(self) -> Floats:
        first: Floats = self.need_by_row[0]
        return first

    def serving(self, counts: Ints) -> Ints:
        """[pool, check]."""
        serving = np.minimum(counts[:, self.period], self.available)
        for lag in range(1, int((self.period - self.since).max()) + 1):
            serving = np.minimum(serving, np.take_along_axis(counts, np.maximum(self.period - lag, self.since), 1))
        return serving

    @cached_property
    def serving_range(self) -> tuple[Ints, Ints]:
        return self.serving(self.moves.lower), self.serving(self.moves.upper)

    def cost(self, counts: Ints) -> float:
        return self.offset + self.moves.cost(counts) + self.load.cost(self.capacity * self.serving(counts))

    @cached_property
    def first_checks(self) -> Ints:
        """Of each period."""
        return np.searchsorted(self.period, np.arange(len(self.starts)))

    def by_period(self, values: Floats) -> Floats:
        """Sum [pool, check] into [pool, period]."""
        return values if len(self.period) == len(self.starts) else np.add.reduceat(values, self.first_checks, axis=1)

    def load_terms(self) -> Terms:
        fewest, most = self.serving_range
        return self.load.terms(self.capacity * fewest, self.capacity * most, self.need)

    def short(self, counts: Ints) -> Bools:
        """[row, check]: where `counts` fail."""
        return total_supply(self.capacity_by_row, self.serving(counts)) < self.need_by_row

    def within(self, lower: Ints, upper: Ints) -> "Periods":
        return replace(self, moves=replace(self.moves, lower=lower, upper=upper))

    def to_slots(self, counts: Ints) -> Ints:
        """`counts` [pool, period] in the problem's own pools and slots."""
        return np.repeat(counts, np.diff(self.starts, append=self.slots), axis=1)[np.argsort(self.pools)]

    def from_slots(self, replicas: Ints) -> Ints:
        return replicas[self.pools][:, self.starts]


def slot_moves(problem: Problem) -> Moves:
    """One period for each slot, with the lower bounds raised to what demand leaves no choice about."""
    forced = least_serving(problem.capacity_by_row, problem.serving(problem.upper), least_supply(problem.target_by_row))
    return Moves.of(problem, lower=smallest_plan_above(problem, most_ahead(forced, problem.fleet.boot_slots)))


def exact_periods(problem: Problem) -> Periods:
    """The same plans at the same costs as `problem`."""
    return merge_slots(problem, slot_moves(problem), problem.fleet.boot_slots)


def merge_slots(problem: Problem, moves: Moves, boot_slots: Ints) -> Periods:
    pools = problem.fleet.fill_order
    opens = (moves.max_up + moves.max_down).max(axis=0) > 0
    opens[0] = True
    starts, period = np.flatnonzero(opens), np.cumsum(opens) - 1
    since = period[np.maximum(np.arange(problem.slots) - boot_slots[pools, None], 0)]
    least, most = (
        np.minimum(least_behind(b, boot_slots), problem.available)[pools] for b in (moves.lower, moves.upper)
    )
    capacity = problem.capacity_by_row[:, pools]

    for values in (since, most, *capacity):
        opens[1:] |= (values[:, 1:] != values[:, :-1]).any(axis=0)
    checks = np.flatnonzero(opens)
    need = np.maximum.reduceat(least_supply(problem.target_by_row), checks, axis=1)
    capacity = capacity.take(checks, axis=2)
    return Periods(
        moves=Moves(
            initial=moves.initial[pools],
            lower=moves.lower[:, starts][pools],
            upper=moves.upper[:, starts][pools],
            max_up=moves.max_up[:, starts][pools],
            max_down=moves.max_down[:, starts][pools],
            run=np.add.reduceat(moves.run, starts, axis=1)[pools],
            on=moves.on[:, starts][pools],
            off=moves.off[:, starts][pools],
        ),
        pools=pools,
        starts=starts,
        slots=problem.slots,
        period=period[checks],
        since=since[:, checks],
        available=most[:, checks],
        capacity_by_row=capacity,
        need_by_row=need,
        cover=scale_cover(capacity, least[:, checks], most[:, checks], need),
        load=LoadCost.of(problem, check=np.cumsum(opens) - 1),
    )
