"""The relaxation of a large problem, in time linear in pools and periods.

This is the primal-dual hybrid gradient method with Halpern's averaging and restarts. Counts move down their costs;
the prices of switching, demand and load move up whatever the counts violate. A few hundred rounds come within a few
hundredths of a percent, whatever the size. Nothing rests on convergence: the bound is worked out from the prices.

Arrays here are [period, pool] in single precision, and money is in units of a typical price of capacity.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from powerplan.arrays import Floats, Ints
from powerplan.planning.engines.bounds.lagrangian import Prices
from powerplan.planning.engines.reduction.periods import Periods

Singles = NDArray[np.float32]

BALANCE = 0.3
"""The length of the counts' steps against the prices', at first."""
FIRST_RESTART = 30


@dataclass(frozen=True, kw_only=True, eq=False)
class Estimate:
    counts: Floats
    """[pool, period]: fractions, which may leave demand a little short."""
    prices: Prices


def estimates(periods: Periods, start: Ints, *, deadline: float) -> Iterator[Estimate]:
    """Ever better estimates for convex `periods` with no boot time, each after half as many rounds again."""
    method = _Method(periods)
    point = method.start(start)
    done = 0
    while True:
        rounds = max(FIRST_RESTART, done // 2)
        anchor = [part.copy() for part in point]
        for step in range(rounds - 1):
            if time.monotonic() > deadline:
                return
            for part, stepped, origin in zip(point, method.step(point), anchor, strict=True):
                # Reflect through the step, then draw towards the anchor.
                np.subtract(stepped, part, out=part)
                part += stepped
                part -= origin
                part *= (step + 1) / (step + 2)
                part += origin
        point = [part.copy() for part in method.step(point)]
        done += rounds
        method.rebalance([now - then for now, then in zip(point, anchor, strict=True)])
        yield method.estimate(point)


def _single(values: ArrayLike) -> Singles:
    return np.ascontiguousarray(np.clip(np.transpose(values), -1e30, 1e30), dtype=np.float32)


def _pick(index: Ints, count: int) -> Ints | slice:
    """Indexing by a slice copies nothing, and most problems have one check and one spell for each period."""
    return slice(None) if np.array_equal(index, np.arange(count)) else index


class _Method:
    def __init__(self, periods: Periods) -> None:
        self.periods, moves, load = periods, periods.moves, periods.load
        count = len(periods.starts)
        span = np.maximum(moves.upper.max(axis=1) - moves.lower.min(axis=1), 1)[:, None]
        self.size = float(periods.capacity.max()) or 1.0
        load_size = np.maximum(periods.capacity.mean(axis=1, keepdims=True) / self.size, 1e-6)
        total = float((load_size * span).sum())
        # Every row is scaled to the same total. A replica's size, which sets its step, is its mean over the rows.
        shapes = periods.capacity_by_row[1:].mean(axis=2, keepdims=True)
        shapes *= total / np.maximum((shapes * span).sum(axis=1, keepdims=True), 1e-300)
        rows = len(periods.need_by_row)
        size = (load_size + shapes.sum(axis=0)) / rows
        stake = np.abs(moves.run) + np.abs(moves.on + moves.off) / 10
        self.money = float((stake * span).sum() / total + np.abs(load.rate).sum() * self.size / 4) / count or 1.0
        self.row_scale = total / np.maximum((periods.cover.weight * span).sum(axis=1), 1e-6)

        self.run, self.lower, self.upper = _single(moves.run / self.money), _single(moves.lower), _single(moves.upper)
        self.on = _single(np.where(moves.rise > 0, moves.on / self.money, np.inf))
        self.off = _single(np.where(moves.fall > 0, -moves.off / self.money, -np.inf))
        self.weight = _single((periods.cover.weight * self.row_scale[:, None]).transpose(1, 0, 2))
        """[check, row, pool]."""
        self.need = _single(periods.cover.least * self.row_scale)
        self.check_period, self.spell_check = _pick(periods.period, count), _pick(load.check, len(periods.period))
        self.first_checks = periods.first_checks

        self.loaded = bool(len(load.check))
        self.load, self.capacity = _single(load.load / self.size), _single(periods.capacity / self.size)
        self.linear = _single(load.linear * periods.capacity / self.money)
        self.ceilings = _single(np.cumsum(-load.rate, axis=0) * self.size / self.money)
        self.floors = self.ceilings - _single(-load.rate * self.size / self.money)

        capped = periods.available < moves.upper[:, periods.period]
        self.head = int(periods.period[capped.any(axis=0)].max(initial=-1)) + 1
        """The periods in which some replicas may not be available."""
        self.head_checks = int(np.searchsorted(periods.period, self.head))
        self.capped = _single(capped[:, : self.head_checks])
        self.available = _single(periods.available[:, : self.head_checks])
        self.cap = _single(np.maximum.reduceat(periods.available * capped, self.first_checks, axis=1)[:, : self.head])

        checks = np.diff(self.first_checks, append=len(periods.period))
        spells = np.bincount(periods.period[load.check], minlength=count)
        self.count_step = _single(BALANCE * span / (size * (2 + checks) + load_size * np.minimum(spells, 1)))
        self.switch_step = _single(np.repeat(size / (2 * BALANCE * span), count, axis=1))
        self.demand_step = 1 / (BALANCE * total * rows)
        self.load_step = _single(self.demand_step * rows / spells[periods.period[load.check]])
        limited = ((moves.max_up > 0) & (moves.max_up < span)) | ((moves.max_down > 0) & (moves.max_down < span))
        self.limits = [self.switch_step * _single(limit) for limit in (moves.rise, moves.fall)] if limited.any() else []
        self.scratch = [np.empty_like(self.run) for _ in range(3)]

    def start(self, counts: Ints) -> list[Singles]:
        """Counts, and the prices of switching, demand and load."""
        demand = np.full_like(self.need, 1 / self.need.shape[1])
        return [_single(counts), np.zeros_like(self.run), demand, _single(self.ceilings[:, -1] / 2)]

    def step(self, point: list[Singles]) -> list[Singles]:
        counts, switching, demand, load = point
        moved, ahead, priced = self.scratch
        serving_price = self._serving_price(demand, load)
        np.add(self.run, switching, out=moved)
        moved[:-1] -= switching[1:]
        moved += self._by_period(serving_price)
        moved *= self.count_step
        np.subtract(counts, moved, out=moved)
        if self.head:
            # Replicas beyond those available earn nothing by serving.
            earned = serving_price[: self.head_checks] * self.capped
            earned = np.add.reduceat(earned, self.first_checks[: self.head]) * self.count_step[: self.head]
            moved[: self.head] = np.maximum(moved[: self.head] + earned, np.minimum(moved[: self.head], self.cap))
        np.minimum(np.maximum(moved, self.lower, out=moved), self.upper, out=moved)

        np.subtract(moved, counts, out=ahead)
        ahead += moved
        np.subtract(ahead[1:], ahead[:-1], out=priced[1:])
        priced[0] = ahead[0] - self.periods.moves.initial
        priced *= self.switch_step
        priced += switching
        pulled = priced.copy() if self.limits else priced
        np.minimum(np.maximum(priced, self.off, out=priced), self.on, out=priced)
        if self.limits:
            np.minimum(np.maximum(priced, pulled - self.limits[0], out=priced), pulled + self.limits[1], out=priced)

        serving = ahead[self.check_period]
        if self.head:
            now, then = (np.minimum(z[self.check_period][: self.head_checks], self.available) for z in (moved, counts))
            serving[: self.head_checks] = 2 * now - then
        demand = np.maximum(demand + self.demand_step * (self.need - np.einsum("ikj,ij->ik", self.weight, serving)), 0)
        if self.loaded:
            # The price of load settles where the pools that it pays to use can just take the load.
            unserved = self.load[:, None] - np.cumsum((self.capacity * serving)[self.spell_check], axis=1)
            load = np.minimum(load[:, None] + self.load_step[:, None] * unserved, self.ceilings).max(axis=1, initial=0)
        return [moved, priced, demand, load]

    def rebalance(self, travelled: list[Singles]) -> None:
        """Lengthen the steps of whichever have had further to go, the counts or the prices."""
        steps: list[Singles | float] = [self.count_step, self.switch_step, self.demand_step, self.load_step]
        counts, *prices = (float(np.sum(part * part / step)) for part, step in zip(travelled, steps, strict=True))
        if min(counts, sum(prices)) > 0:
            factor = float(np.clip((counts / sum(prices)) ** 0.25, 0.25, 4))
            self.count_step *= factor
            self.demand_step /= factor
            for scaled in (self.switch_step, self.load_step, *self.limits):
                scaled /= factor

    def _serving_price(self, demand: Singles, load: Singles) -> Singles:
        price: Singles = np.einsum("ik,ikj->ij", -demand, self.weight)
        if self.loaded:
            saved = np.maximum(load[:, None] - self.floors, 0)
            if not isinstance(self.spell_check, slice):
                saved = np.add.reduceat(saved, np.flatnonzero(np.diff(self.spell_check, prepend=-1)))
            price += self.linear - saved * self.capacity
        return price

    def _by_period(self, values: Singles) -> Singles:
        return values if isinstance(self.check_period, slice) else np.add.reduceat(values, self.first_checks)

    def estimate(self, point: list[Singles]) -> Estimate:
        counts, switching, demand, load = point
        width = self.ceilings - self.floors
        slopes = np.divide(load[:, None] - self.floors, width, out=np.zeros_like(width), where=width > 0)
        switching_prices = switching.T.astype(np.float64) * self.money
        return Estimate(
            counts=counts.T.astype(np.float64),
            prices=Prices(
                demand=demand.T.astype(np.float64) * self.row_scale * self.money,
                load=np.clip(slopes.T.astype(np.float64), 0, 1),
                holding=self.periods.moves.run - np.diff(switching_prices, append=0.0),
            ),
        )
