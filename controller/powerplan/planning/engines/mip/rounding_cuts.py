"""Rounding cuts: what a demand constraint says once it is known that replicas come whole."""

from dataclasses import dataclass

import numpy as np

from powerplan.arrays import Floats, Ints
from powerplan.planning.engines.reduction.periods import Periods
from powerplan.planning.problem import total_supply

DIVISORS = 4
"""How many pools' capacities are tried as the divisor in each check."""
CLEARLY = 1e-4


@dataclass(frozen=True, kw_only=True, eq=False)
class Cuts:
    """Every feasible plan has `(weight * serving[:, check]).sum(axis=0) >= least`."""

    check: Ints
    weight: Floats
    least: Floats


def find_rounding_cuts(periods: Periods, serving: Floats) -> Cuts:
    """For each row and check, the mixed-integer rounding that `serving` [pool, check] breaks most, if any."""
    cover = periods.cover
    # A constraint with a whole replica to spare is not worth rounding.
    fractional = np.abs(serving - np.rint(serving)) > 1e-9
    slack = total_supply(cover.weight, serving) - cover.least
    row, check = np.nonzero((slack < 1) & fractional.any(axis=0))
    fewest, most = (bound[:, check] for bound in periods.serving_range)
    serving = serving[:, check]
    weight, least = cover.weight[row, :, check].T, cover.least[row, check]
    inside = np.minimum(serving - fewest, most - serving)
    fraction = np.abs(serving - np.rint(serving))
    likely = np.argsort(-(fraction + 1e-3 * (inside > CLEARLY)), axis=0, kind="stable")[:DIVISORS]
    divisors = np.take_along_axis(weight, likely, axis=0)
    divisors = np.concatenate([divisors, divisors / 2, divisors / 3])
    divisors = np.where(divisors > CLEARLY, divisors, 1.0)[:, None]

    # Count each pool from the bound that it is nearer to.
    sign = np.where(most - serving < serving - fewest, -1, 1)
    origin = np.where(sign > 0, fewest, most)
    side = (least - (weight * origin).sum(axis=0)) / divisors - 1e-9
    scaled = sign * weight / divisors
    share = side - np.floor(side)
    rounded = np.floor(scaled) + np.minimum((scaled - np.floor(scaled)) / np.maximum(share, CLEARLY), 1.0)
    breach = np.ceil(side[:, 0]) - (rounded * inside).sum(axis=1)
    breach *= (share[:, 0] > 10 * CLEARLY) & (share[:, 0] < 1 - CLEARLY)
    depth = breach / np.sqrt(((rounded**2) * (inside > CLEARLY)).sum(axis=1) + 1e-2)

    deep = np.flatnonzero(depth.max(axis=0) > 1e-2)
    best = depth.argmax(axis=0)[deep]
    cut = rounded[best, :, deep].T
    cut = np.where(np.abs(cut) < 1e-6, (cut > 0) * 1e-6, cut) * sign[:, deep]
    least = np.ceil(side[best, 0, deep]) + (cut * origin[:, deep]).sum(axis=0)
    return Cuts(check=check[deep], weight=cut, least=least)
