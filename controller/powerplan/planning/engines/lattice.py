"""The exact optimum of a few pools, by dynamic programming over every combination of counts.

Arrays of states have one axis for each pool, the last pool first. Pools switch independently, so the step from one
period to the one before is taken an axis at a time.
"""

import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from powerplan.arrays import Floats, Ints
from powerplan.planning.engines.cover import NOISE
from powerplan.planning.engines.periods import Moves, Periods
from powerplan.planning.engines.windows import previous

States = NDArray[np.floating[Any]]

TABLE = 30_000
"""Up to this many pairs of states, a step is quickest through a table of every move."""


def count_states(moves: Moves) -> float:
    """Time and memory are proportional to this. Between two periods an axis spans the range of both."""
    lower, upper = previous(moves.lower, moves.lower[:, 0]), previous(moves.upper, moves.upper[:, 0])
    widths = np.maximum(moves.upper - moves.lower, upper - lower) + 1
    return float(np.exp(np.minimum(np.log(widths).sum(axis=0), 100)).sum())


def solve_lattice(periods: Periods, *, error: float, deadline: float) -> tuple[Ints, float] | None:
    """The cheapest counts, and a bound at most `error` below their cost. None if time runs out or nothing is feasible."""
    moves = periods.moves
    rounding = _single_precision_error(periods)
    kind = np.float32 if rounding <= error else np.float64
    widths = (moves.upper - moves.lower + 1).T.tolist()
    costs = _PeriodCosts(periods)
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
    def __init__(self, periods: Periods) -> None:
        self.periods, load = periods, periods.load
        terms = periods.load_terms()
        self.price = load.settled(terms)[0]
        self.open: list[list[list[int]]] = [[[] for _ in periods.pools] for _ in periods.period]
        for tier, spell in np.argwhere(terms.open).tolist():
            self.open[load.check[spell]][tier].append(spell)
        self.checks = np.searchsorted(periods.period, np.arange(len(periods.starts) + 1)).tolist()
        self.need = (periods.need * (1 - NOISE)).tolist()
        self.options = np.arange((periods.moves.upper - periods.moves.lower).max() + 1)

    def add(self, states: States, period: int, *, less: float) -> States:
        """Add what each state costs in this period, up to a constant: infinity if it does not meet demand."""
        periods, load, moves = self.periods, self.periods.load, self.periods.moves
        lower = moves.lower[:, period]
        widths = (moves.upper[:, period] - lower + 1).tolist()
        options = self.options[: max(widths)]
        grid = states.reshape(widths[-1], -1)
        own = options * moves.run[:, period, None]
        own[0] -= less
        for check in range(self.checks[period], self.checks[period + 1]):
            supplies = np.minimum(lower[:, None] + options, periods.available[:, check, None])
            supplies = supplies * periods.capacity[:, check, None]
            own = own + supplies * self.price[:, check, None]
            supply: Floats = np.zeros(1)
            cost: Floats = np.zeros(1)
            for pool, width in enumerate(widths[:-1]):
                supply = (supplies[pool, :width, None] + supply).ravel()
                cost = (own[pool, :width, None] + cost).ravel()
                for spell in self.open[check][pool]:
                    cost += load.rate[pool, spell] * np.minimum(supply, load.load[spell])
            last = supplies[-1, : widths[-1], None]
            grid += cost.astype(grid.dtype)
            grid += own[-1, : widths[-1], None].astype(grid.dtype)
            for spell in self.open[check][-1]:
                grid += load.rate[-1, spell] * np.minimum(supply + last, load.load[spell])
            np.copyto(grid, np.inf, where=supply < self.need[check] - last)
            own = np.zeros_like(own)
        return states


class _Steps:
    def __init__(self, moves: Moves, kind: type[np.floating[Any]]) -> None:
        self.kind, self.initial = kind, moves.initial.tolist()
        arrays = moves.lower, moves.upper, moves.on, moves.off, moves.rise, moves.fall
        self.cells = [list(zip(*rows, strict=True)) for rows in zip(*(a.T.tolist() for a in arrays), strict=True)]

    def back(self, states: States, period: int) -> States:
        """The least cost from each state of the period before, given the cost of each state of this one."""
        for now, (first, last, *_) in zip(self.cells[period][::-1], self.cells[period - 1][::-1], strict=True):
            low, high, on, off, rise, fall = now
            if low == high and first == last:
                continue
            grid = states.reshape(high - low + 1, -1)
            if grid.size * (last - first + 1) <= TABLE or min(high - low, last - first) <= 2:
                table = self._switching(np.arange(low, high + 1)[:, None] - np.arange(first, last + 1), now)
                grid = np.minimum.reduce(grid[:, None] + table[:, :, None])
            else:
                origin = min(low, first)
                line = np.empty((max(high, last) - origin + 1, grid.shape[1]), dtype=self.kind)
                line[: low - origin] = line[high - origin + 1 :] = np.inf
                line[low - origin : high - origin + 1] = grid
                # Up and then down is never cheaper than the net move, unless switching earns.
                other = line.copy() if on + off < 0 else line
                _slide(line, on, rise)
                _slide(other[::-1], off, fall)
                grid = (line if other is line else np.minimum(line, other))[first - origin : last - origin + 1]
            states = grid.T
        return states.flatten()

    def follow(self, futures: list[States], *, tie: float) -> Ints | None:
        """The best path. In the first period, costs within `tie` are equal, and the fewest switches win."""
        path, counts = [], self.initial
        for cells, future in zip(self.cells, futures, strict=True):
            changes = [
                np.arange(cell[0] - count, cell[1] + 1 - count) for cell, count in zip(cells, counts, strict=True)
            ]
            total = future + _outer_sum([self._switching(*pair) for pair in zip(changes, cells, strict=True)])
            state = int(total.argmin())
            if total[state] == np.inf:
                return None
            if not path:
                switches = _outer_sum([np.abs(change) for change in changes])
                state = int(np.where(total <= total[state] + tie, switches, np.inf).argmin())
            counts = []
            for low, high, *_ in cells:
                state, option = divmod(state, high - low + 1)
                counts.append(low + option)
            path.append(counts)
        return np.array(path, dtype=np.int64).T

    def _switching(self, change: Ints, cell: tuple[Any, ...]) -> States:
        _, _, on, off, rise, fall = cell
        cost = (np.maximum if on + off >= 0 else np.minimum)(change * on, change * -off).astype(self.kind)
        cost[(change > rise) | (change < -fall)] = np.inf
        return np.asarray(cost)


def _outer_sum(parts: list[NDArray[Any]]) -> NDArray[Any]:
    total = parts[0]
    for part in parts[1:]:
        total = (part[:, None] + total).ravel()
    return total


def _slide(line: States, cost: float, limit: int) -> None:
    """Let each row take any of the next `limit` rows at `cost` a step, in log(limit) passes."""
    limit, reached = min(limit, len(line) - 1), 0
    while reached < limit:
        shift = min(reached + 1, limit - reached)
        np.minimum(line[:-shift], line[shift:] + cost * shift, out=line[:-shift])
        reached += shift
