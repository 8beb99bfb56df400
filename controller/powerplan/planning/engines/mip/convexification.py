"""Replace each concave cost by a linear one that is never above it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from powerplan.arrays import Floats, Ints
from powerplan.planning.engines.reduction.periods import Periods


@dataclass(frozen=True, kw_only=True, eq=False)
class Planes:
    """In each of `spells`, min(S_tier, load) is at least the intercept plus `slope` [pool, spell] times the supply."""

    tier: int
    spells: Ints
    slope: Floats
    intercept: Floats


def convex_periods(periods: Periods, *, near: Ints) -> Periods:
    """A relaxation that is as close as it can be at the counts `near`."""
    return _with_convex_load(_with_convex_switching(periods), near)


def _with_convex_switching(periods: Periods) -> Periods:
    """The chord from switching all that can be switched off to switching all on."""
    moves = periods.moves
    if not moves.earning.any():
        return periods
    slope = (moves.on * moves.rise - moves.off * moves.fall) / np.maximum(moves.rise + moves.fall, 1)
    on, off = np.where(moves.earning, slope, moves.on), np.where(moves.earning, -slope, moves.off)
    constant = float(((moves.on - on) * moves.rise).sum())
    return replace(periods, moves=replace(moves, on=on, off=off), offset=periods.offset + constant)


def _with_convex_load(periods: Periods, near: Ints) -> Periods:
    load = periods.load
    concave = load.rate > 0
    if not concave.any():
        return periods
    terms = periods.load_terms()
    linear, constant = load.flatten(
        np.where(concave, terms.below, 0.0), load.load * (concave & ~terms.below & ~terms.open)
    )

    prices = np.zeros_like(load.rate)
    for planes in closest_planes(periods, periods.serving(near)):
        rate = load.rate[planes.tier, planes.spells]
        prices[:, planes.spells] += rate * planes.slope
        constant += float(rate @ planes.intercept)
    np.add.at(linear.T, load.check, prices.T)
    convex = replace(load, rate=np.minimum(load.rate, 0.0), linear=linear)
    return replace(periods, load=convex, offset=periods.offset + constant)


def closest_planes(periods: Periods, serving: Ints | Floats) -> Iterator[Planes]:
    """For each concave open term, whichever of three planes is highest at `serving` [pool, check]."""
    load = periods.load
    if not (load.rate > 0).any():
        return
    terms = periods.load_terms()
    concave = terms.open & (load.rate > 0)
    # Work on each pool's supply above its least, with the pools that are fullest first.
    least, most, given = ((periods.capacity * each)[:, load.check] for each in (*periods.serving_range, serving))
    order = np.argsort(-_ratio(given - least, most - least), axis=0, kind="stable")
    ranked = [np.take_along_axis(supply, order, axis=0) for supply in (least, most - least, given - least)]
    for tier in np.flatnonzero(concave.any(axis=1)).tolist():
        spells = np.flatnonzero(concave[tier])
        floor, room, used = (values[:, spells] for values in ranked)
        first, demand, low = order[:, spells] <= tier, load.load[spells], terms.least[tier, spells]
        own, others = (floor * first).sum(axis=0), (floor * ~first).sum(axis=0)
        chord = (demand - low) / (terms.most[tier, spells] - low)
        choices = [
            (low + chord * (own - low), chord * first),
            _through_corners(own, room, np.where(first, 1.0, 0.0), demand),
            # Demand is met, so the first pools supply whatever the others do not.
            _through_corners(periods.need[load.check[spells]] - others, room, np.where(first, 0.0, -1.0), demand),
        ]
        best = np.argmax([start + (slope * used).sum(axis=0) for start, slope in choices], axis=0)
        start, slope = (np.choose(best, part) for part in zip(*choices, strict=True))
        by_pool = np.empty_like(slope)
        np.put_along_axis(by_pool, order[:, spells], slope, axis=0)
        yield Planes(tier=tier, spells=spells, slope=by_pool, intercept=start - (slope * floor).sum(axis=0))


def _through_corners(start: Floats, room: Floats, sign: Floats, load: Floats) -> tuple[Floats, Floats]:
    """The plane below min(start + sign x, load) that meets it as each x in turn goes from 0 to its `room`."""
    first = np.minimum(start, load)
    corners = np.minimum(start + np.cumsum(sign * room, axis=0), load)
    return first, _ratio(np.diff(corners, axis=0, prepend=first[None]), room)


def _ratio(part: Floats, whole: Floats) -> Floats:
    return np.asarray(np.divide(part, whole, out=np.zeros_like(part), where=whole > 0))
