"""Demand constraints in a form that a solver's tolerances cannot misread, whatever unit demand is in."""

from dataclasses import dataclass

import numpy as np

from powerplan.arrays import Bools, Floats, Ints
from powerplan.planning.problem import total_supply

NOISE = 2e-14
"""More than the relative error of a sum of supplies, and far less than the share by which a plan may miss demand."""
NEGLIGIBLE = 1e-8
"""HiGHS drops coefficients a little smaller than this, which would make a constraint stricter than it is."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Cover:
    """Every feasible plan has `total_supply(weight, serving) >= least`. Weights [row, pool, check] are at most 1."""

    weight: Floats
    least: Floats


def least_serving(capacity: Floats, most: Ints, need: Floats) -> Ints:
    """How many of a pool's replicas must serve even when every other pool does all that it can."""
    supply = capacity * most
    total = supply.sum(axis=1, keepdims=True)
    missing = need[:, None] - (total - supply) - NOISE * total
    wanted = np.divide(missing, capacity, out=np.zeros_like(supply), where=capacity > 0)
    return np.asarray(np.clip(np.ceil(wanted.max(axis=0)), 0, most), dtype=np.int64)


def scale_cover(capacity: Floats, fewest: Ints, most: Ints, need: Floats) -> Cover:
    """Restate `capacity * serving >= need` for whole numbers from `fewest` to `most`, each row in its own unit."""
    weights, least = zip(*(_scale_row(v, fewest, most, d) for v, d in zip(capacity, need, strict=True)), strict=True)
    return Cover(weight=np.array(weights), least=np.array(least))


def _scale_row(capacity: Floats, fewest: Ints, most: Ints, need: Floats) -> tuple[Floats, Floats]:
    missing = np.maximum(need * (1 - NOISE) - (capacity * fewest).sum(axis=0), 0.0)
    weight = np.where(most > fewest, capacity, 0.0)
    weight, missing = _in_common_divisors(weight, missing)
    weight = np.minimum(weight, missing)
    largest = weight.max(axis=0)
    largest[largest == 0] = 1.0
    weight, missing = weight / largest, missing / largest
    small = weight < NEGLIGIBLE
    missing -= (weight * (most - fewest) * small).sum(axis=0)
    weight[small] = 0.0
    return weight, missing + (weight * fewest).sum(axis=0)


def with_margin(cover: Cover, checks: Bools, most: Ints) -> Cover:
    """Stricter in `checks` [row, check] by more than HiGHS's tolerance. Good for finding a plan, not for a bound."""
    return Cover(weight=cover.weight, least=np.minimum(cover.least + 1e-5 * checks, total_supply(cover.weight, most)))


def _in_common_divisors(weight: Floats, missing: Floats) -> tuple[Floats, Floats]:
    """Where capacities have a common divisor, so has every supply, and demand can be rounded up to a multiple of it."""
    largest = weight.max(axis=0)
    unit = 10.0 ** (np.floor(np.log10(np.where(largest > 1e-290, largest, 1.0))) - 6)
    digits = weight / unit
    whole = np.rint(digits)
    divisor = np.gcd.reduce(whole.astype(np.int64), axis=0)
    found = (np.abs(digits - whole) <= 1e-15 * digits).all(axis=0) & (divisor > 0)
    divisor = np.maximum(divisor, 1)
    return np.where(found, whole / divisor, weight), np.where(found, np.ceil(missing / unit / divisor), missing)
