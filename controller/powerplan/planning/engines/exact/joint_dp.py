"""The exact optimum of a few pools, by dynamic programming over every combination of counts.

Arrays of states have one axis for each pool, the last pool first. Pools switch independently, so the step from one
period to the one before is taken an axis at a time.
"""

import time
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from powerplan.arrays import Bools, Floats, Ints
from powerplan.planning.engines.reduction.demand_cover import NOISE
from powerplan.planning.engines.reduction.periods import Periods
from powerplan.planning.engines.reduction.pool_moves import Moves
from powerplan.planning.engines.sliding_windows import previous
from powerplan.planning.problem import total_supply

States = NDArray[np.floating[Any]]
Kind = type[np.floating[Any]]

TABLE = 30_000
"""Up to this many pairs of states, a step is quickest through a table of every move."""


def count_states(moves: Moves) -> float:
    """Time and memory are proportional to this."""
    widths = moves.upper - moves.lower + 1
    # Between two periods an axis has the states of one or the other.
    states = np.exp(np.minimum(np.log(np.maximum(widths, previous(widths, widths[:, 0]))).sum(axis=0), 100)).sum()
    return max(float(states), 4.0 * widths.size * widths.max())


def solve_joint_dp(periods: Periods, *, error: float, deadline: float) -> tuple[Ints, float] | None:
    """The cheapest counts and a bound at most `error` below their cost, or None if time ran out."""
    moves = periods.moves
    rounding = _single_precision_error(periods)
    kind = np.float32 if rounding <= error else np.float64
    widths = (moves.upper - moves.lower + 1).T.tolist()
    costs = _PeriodCosts(periods, kind)
    steps = _Steps(moves, kind)
    futures: list[States] = []
    future: States = np.zeros(np.prod(widths[-1]), dtype=kind)
    for period in reversed(range(len(widths))):
        least = future.min()
        if least == np.inf or time.monotonic() > deadline:
            return None
        futures.append(costs.add(future, period, less=float(least)))
        if period:
            future = steps.back(future, period)
    counts = steps.follow(futures[::-1], tie=rounding / len(widths) / 8 if kind is np.float32 else 0.0)
    return None if counts is None else (counts, periods.cost(counts) - (rounding if kind is np.float32 else 0.0))


def _single_precision_error(periods: Periods) -> float:
    """Half the memory is twice the speed. Each sum in a step errs by a share of the spread of costs among states."""
    moves = periods.moves
    spread = ((moves.upper - moves.lower + 1) * (np.abs(moves.run) + np.abs(moves.on) + np.abs(moves.off))).sum()
    supply = periods.capacity * periods.serving_range[1]
    spread += (np.abs(periods.load.rate) * periods.load.load).sum() + np.abs(periods.load.linear * supply).sum()
    return float(8 * len(moves.initial) * np.finfo(np.float32).eps * spread) if 1e-25 < spread < 1e25 else np.inf


class _PeriodCosts:
    def __init__(self, periods: Periods, kind: Kind) -> None:
        moves, load, terms = periods.moves, periods.load, periods.load_terms()
        self.kind, self.widths = kind, (moves.upper - moves.lower + 1).T.tolist()
        self.checks = [*periods.first_checks.tolist(), len(periods.period)]
        self.need = (periods.need * (1 - NOISE)).tolist()
        self.open: list[list[list[tuple[float, float]]]] = [[[] for _ in periods.pools] for _ in periods.period]
        for tier, spell in np.argwhere(terms.open).tolist():
            self.open[load.check[spell]][tier].append((load.rate[tier, spell], load.load[spell]))

        # [check, pool, option, 1]
        options = np.arange((moves.upper - moves.lower).max() + 1)[:, None]
        lower, available, capacity, price, run = (
            values.T[..., None, None]
            for values in (moves.lower, periods.available, periods.capacity, load.settled(terms)[0], moves.run)
        )
        serving = np.minimum(lower[periods.period] + options, available)
        self.supply = serving * capacity
        self.cost = (self.supply - self.supply[:, :, :1]) * price
        self.cost[periods.first_checks] += options * run

        # The rows after the first are counted from each pool's first option, which leaves most with nothing missing.
        others = periods.capacity_by_row[1:]
        missing = periods.need_by_row[1:] * (1 - NOISE) - total_supply(others, serving[..., 0, 0].T)
        self.missing, self.others, self.added = missing.T, others.T, serving - serving[:, :, :1]
        self.lacking = (missing.max(axis=0, initial=0) > 0).tolist()

    def add(self, states: States, period: int, *, less: float) -> States:
        """Add what each state costs in this period, up to a constant: infinity if it does not meet demand."""
        *widths, last_width = self.widths[period]
        grid = states.reshape(last_width, -1)
        for check in range(self.checks[period], self.checks[period + 1]):
            supplies, costs, terms = self.supply[check], self.cost[check], self.open[check]
            supply: Floats = np.zeros(1)
            cost: Floats = supply - less
            for pool, width in enumerate(widths):
                supply = (supplies[pool, :width] + supply).ravel()
                if width > 1:
                    cost = (costs[pool, :width] + cost).ravel()
                for rate, load in terms[pool]:
                    cost += rate * np.minimum(supply, load)
            last = supplies[-1, :last_width]
            grid += cost.astype(self.kind)
            grid += costs[-1, :last_width].astype(self.kind)
            for rate, load in terms[-1]:
                grid += rate * np.minimum(supply + last, load)
            np.putmask(grid, supply < self.need[check] - last, np.inf)
            if self.lacking[check]:
                np.putmask(grid, self._short_in_other_rows(check, widths, last_width), np.inf)
            less = 0.0
        return states

    def _short_in_other_rows(self, check: int, widths: list[int], last_width: int) -> Bools:
        """[last pool's option, state of the rest]."""
        rows = self.missing[check] > 0
        added, capacity, missing = self.added[check], self.others[check][:, rows, None], self.missing[check, rows, None]
        for pool, width in enumerate(widths):
            if width > 1:
                missing = (missing[:, None] - capacity[pool, :, None] * added[pool, :width]).reshape(len(missing), -1)
        return np.asarray(added[-1, :last_width] < (missing / np.maximum(capacity[-1], 1e-200)).max(axis=0))


class _Steps:
    def __init__(self, moves: Moves, kind: Kind) -> None:
        self.moves, widths = moves, moves.upper - moves.lower + 1
        self.widths = widths.T.tolist()
        # The cost [period, pool, option now, option before counted from the top] is a view of one row of costs.
        least = moves.lower - previous(moves.upper, moves.initial)
        change = least.T[..., None] + np.arange(2 * widths.max() - 1)
        on, off, rise, fall = (values.T[..., None] for values in (moves.on, moves.off, moves.rise, moves.fall))
        costs = (np.where(change > 0, on, -off) * change).astype(kind)
        costs[(change > rise) | (change < -fall)] = np.inf
        self.tables = sliding_window_view(costs, int(widths.max()), axis=2)

    def back(self, states: States, period: int) -> States:
        """The least cost from each state of the period before, given the cost of each state of this one."""
        for pool in reversed(range(len(self.moves.initial))):
            now, before = self.widths[period][pool], self.widths[period - 1][pool]
            if now == before == 1:
                continue
            grid, table = states.reshape(now, -1), self.tables[period, pool, :now, before - 1 :: -1]
            if grid.size * before > TABLE and min(now, before) > 4:
                states = self._slide_axis(grid, pool, period).T
            elif grid.shape[1] < before:
                states = np.minimum.reduce(grid[:, :, None] + table[:, None])
            else:
                states = np.minimum.reduce(grid[:, None] + table[:, :, None]).T
        return states.flatten()

    def _slide_axis(self, grid: States, pool: int, period: int) -> States:
        moves = self.moves
        (first, low), (last, high) = (
            ends[pool, period - 1 : period + 1].tolist() for ends in (moves.lower, moves.upper)
        )
        on, off = moves.on.item(pool, period), moves.off.item(pool, period)
        origin = min(low, first)
        line = np.empty((max(high, last) - origin + 1, grid.shape[1]), dtype=grid.dtype)
        line[: low - origin] = line[high - origin + 1 :] = np.inf
        line[low - origin : high - origin + 1] = grid
        # Up and then down is never cheaper than the net move, unless switching earns.
        other = line.copy() if on + off < 0 else line
        _slide(line, on, moves.rise.item(pool, period), upwards=True)
        _slide(other, off, moves.fall.item(pool, period), upwards=False)
        return (line if other is line else np.minimum(line, other))[first - origin : last - origin + 1]

    def follow(self, futures: list[States], *, tie: float) -> Ints | None:
        """The best path. In the first period, costs within `tie` are equal, and the fewest switches win."""
        moves, path = self.moves, list[list[int]]()
        from_top = [0] * len(moves.initial)
        for tables, widths, future in zip(self.tables, self.widths, futures, strict=True):
            steps = [tables[pool, :width, from_top[pool]] for pool, width in enumerate(widths) if width > 1]
            total = future + _outer_sum(steps)
            state = int(total.argmin())
            if total[state] == np.inf:
                return None
            if not path:
                changes = map(np.arange, moves.lower[:, 0] - moves.initial, moves.upper[:, 0] + 1 - moves.initial)
                switches = _outer_sum([np.abs(change) for change in changes])
                state = int(np.where(total <= total[state] + tie, switches, np.inf).argmin())
            from_top = []
            for width in widths:
                state, option = divmod(state, width)
                from_top.append(width - 1 - option)
            path.append(from_top)
        return moves.upper - np.array(path, dtype=np.int64).T


def _outer_sum(parts: list[NDArray[Any]]) -> NDArray[Any]:
    total = parts[0] if parts else np.zeros(1)
    for part in parts[1:]:
        total = (part[:, None] + total).ravel()
    return total


def _slide(line: States, cost: float, limit: int, *, upwards: bool) -> None:
    """Let each row take any row up to `limit` away at `cost` a step, in log(limit) passes."""
    limit, reached = min(limit, len(line) - 1), 0
    while reached < limit:
        shift = min(reached + 1, limit - reached)
        here, there = (line[:-shift], line[shift:]) if upwards else (line[shift:], line[:-shift])
        np.minimum(here, there + cost * shift, out=here)
        reached += shift
