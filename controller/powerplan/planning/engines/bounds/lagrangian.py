"""The Lagrangian bound. Once demand and load have a price the pools separate, and each is solved exactly."""

from dataclasses import dataclass, replace

import numpy as np

from powerplan.arrays import Floats, Ints
from powerplan.planning.engines.exact.independent_pools import solve_independently
from powerplan.planning.engines.reduction.periods import Periods


@dataclass(frozen=True, kw_only=True, eq=False)
class Prices:
    """Any values within the stated ranges give a true bound; good ones give a close one."""

    demand: Floats
    """[row, check], for the cover: zero or more."""
    load: Floats
    """[pool, spell], from 0 to 1: min(S_m, load) is at most this share of S_m and the remaining share of the load."""
    holding: Floats
    """[pool, period]: what one more replica is thought to cost, switching included."""


def lagrangian_bound(periods: Periods, prices: Prices) -> tuple[float, Ints]:
    """The bound, and what each pool would run on its own. `periods` must be convex, with no boot time."""
    moves, load = periods.moves, periods.load
    load_price, constant = load.flatten(prices.load, (1 - prices.load) * load.load)
    price = load_price * periods.capacity - np.einsum("ki,kji->ji", prices.demand, periods.cover.weight)

    # Serving replicas are min(count, available). Replace their cost by a line in the count that is never above it.
    fewest, most = periods.serving_range
    lower, upper = moves.lower[:, periods.period], moves.upper[:, periods.period]
    capped = most < upper
    chord = price * (most - fewest) / np.maximum(upper - lower, 1)
    holding = prices.holding + periods.by_period(np.where(capped, 0.0, price))
    tangent = np.where(capped, np.clip(-holding[:, periods.period], price, 0.0), price)
    slope = np.where(price < 0, tangent, chord)
    intercept = np.where(price < 0, (price - slope) * most, price * fewest - slope * lower)

    priced = replace(moves, run=moves.run + periods.by_period(slope))
    constant += float(np.vdot(prices.demand, periods.cover.least) + intercept.sum())
    preferred = solve_independently(priced)
    return periods.offset + constant + priced.cost(preferred), preferred
