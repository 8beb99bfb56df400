"""Rounding cuts: what a demand constraint says once it is known that replicas come whole."""

from dataclasses import dataclass

import numpy as np

from powerplan.arrays import Floats, Ints
from powerplan.planning.engines.reduction.periods import Periods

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
    """For each check, the mixed-integer rounding of its constraint that `serving` [pool, check] breaks most, if any."""
    fewest, most = periods.serving_range
    weight = periods.cover.weight
    inside = np.minimum(serving - fewest, most - serving)
    fraction = np.abs(serving - np.rint(serving))
    likely = np.argsort(-(fraction + 1e-3 * (inside > CLEARLY)), axis=0, kind="stable")[:DIVISORS]
    divisors = np.take_along_axis(weight, likely, axis=0)
    divisors = np.concatenate([divisors, divisors / 2, divisors / 3])
    divisors = np.where(divisors > CLEARLY, divisors, 1.0)[:, None]

    # Count each pool from the bound that it is nearer to.
    sign = np.where(most - serving < serving - fewest, -1, 1)
    origin = np.where(sign > 0, fewest, most)
    side = (periods.cover.least - (weight * origin).sum(axis=0)) / divisors - 1e-9
    scaled = sign * weight / divisors
    share = side - np.floor(side)
    rounded = np.floor(scaled) + np.minimum((scaled - np.floor(scaled)) / np.maximum(share, CLEARLY), 1.0)
    breach = np.ceil(side[:, 0]) - (rounded * inside).sum(axis=1)
    breach *= (share[:, 0] > 10 * CLEARLY) & (share[:, 0] < 1 - CLEARLY)
    depth = breach / np.sqrt(((rounded**2) * (inside > CLEARLY)).sum(axis=1) + 1e-2)

    check = np.flatnonzero(depth.max(axis=0) > 1e-2)
    best = depth.argmax(axis=0)[check]
    cut = rounded[best, :, check].T
    cut = np.where(np.abs(cut) < 1e-6, (cut > 0) * 1e-6, cut) * sign[:, check]
    return Cuts(check=check, weight=cut, least=np.ceil(side[best, 0, check]) + (cut * origin[:, check]).sum(axis=0))
