"""The cost of the draw above idle, as a sum of terms that are each convex or concave.

With pools in fill order, let e_m be the kW that pool m adds for a unit of load and S_m the supply of pools 0 to m.
Those pools serve min(S_m, load), so the draw is the sum of (e_m - e_{m+1}) min(S_m, load), with e = 0 past the last
pool. Priced, a term with a negative rate is convex, and one with a positive rate is concave.
"""

from dataclasses import dataclass

import numpy as np

from powerplan.arrays import Bools, Floats, Ints
from powerplan.planning.problem import ROUNDING, Problem


@dataclass(frozen=True, kw_only=True, eq=False)
class Terms:
    """Which side of its load each S_m can be on, for some range of supply. Arrays are [pool, spell]."""

    least: Floats
    most: Floats
    below: Bools
    """S_m is never above the load, so the term is linear."""
    open: Bools
    """S_m can be on either side. A term that is neither open nor below is constant."""


@dataclass(frozen=True, kw_only=True, eq=False)
class LoadCost:
    """A *spell* is a run of slots with one check, one load and one sign of price. Without idleWatts there are none."""

    check: Ints
    load: Floats
    rate: Floats
    """[pool, spell]: the price of min(S_m, load)."""
    linear: Floats
    """[pool, check]: a further price on each pool's own supply."""

    @classmethod
    def of(cls, problem: Problem, *, check: Ints) -> "LoadCost":
        kw = problem.fleet.load_kw[problem.fleet.fill_order]
        price = problem.tariff.per_kwh * problem.slot_hours
        linear = np.zeros((len(kw), check[-1] + 1))
        if not kw.any():
            return cls(check=check[:0], load=price[:0], rate=linear[:, :0], linear=linear)
        differs = (np.diff(check) != 0) | (np.diff(problem.load) != 0) | (np.diff(np.sign(price)) != 0)
        starts = np.flatnonzero(np.concatenate([[True], differs]))
        rate = -np.diff(kw, append=0.0)[:, None] * np.add.reduceat(price, starts)
        return cls(check=check[starts], load=problem.load[starts], rate=rate, linear=linear)

    def cost(self, supply: Floats) -> float:
        served = np.minimum(np.cumsum(supply[:, self.check], axis=0), self.load)
        return float((self.rate * served).sum() + (self.linear * supply).sum())

    def terms(self, least: Floats, most: Floats, need: Floats) -> Terms:
        """For plans that meet `need` [check] with supplies [pool, check] from `least` to `most`."""
        most = most[:, self.check]
        rest = np.zeros_like(most)
        rest[:-1] = np.cumsum(most[:0:-1], axis=0)[::-1]
        low = np.maximum(np.cumsum(least[:, self.check], axis=0), need[self.check] - rest)
        high = np.cumsum(most, axis=0)
        varies = (low < self.load * (1 - 2 * ROUNDING)) & (self.rate != 0)
        below = varies & (high <= self.load)
        return Terms(least=low, most=high, below=below, open=varies & ~below)

    def flatten(self, slope: Floats, intercept: Floats) -> tuple[Floats, float]:
        """The price [pool, check] of supply, and the constant, if each min(S_m, load) were slope S_m + intercept."""
        price = self.linear.copy()
        np.add.at(price.T, self.check, np.cumsum((self.rate * slope)[::-1], axis=0)[::-1].T)
        return price, float((self.rate * intercept).sum())

    def gains_by_less(self, terms: Terms) -> Bools:
        """[pool, check]: where a plan might cost less if fewer of the pool's replicas served."""
        gains = self.settled(terms)[0] > 0
        np.logical_or.at(gains.T, self.check, np.logical_or.accumulate((terms.open & (self.rate > 0))[::-1])[::-1].T)
        return gains

    def settled(self, terms: Terms) -> tuple[Floats, float]:
        """`flatten`, for all but the open terms."""
        return self.flatten(terms.below.astype(np.float64), self.load * ~(terms.below | terms.open))
