"""Model-HH as a sparse matrix, built without a loop over pools or slots. `pyomo_model` states it readably."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from powerplan.arrays import Bools, Floats, Ints
from powerplan.planning.engines.mip.convexification import Planes
from powerplan.planning.engines.mip.highs import Program
from powerplan.planning.engines.mip.rounding_cuts import Cuts
from powerplan.planning.engines.reduction.demand_cover import NEGLIGIBLE
from powerplan.planning.engines.reduction.load_cost import Terms
from powerplan.planning.engines.reduction.periods import Periods
from powerplan.planning.engines.reduction.pool_moves import Moves
from powerplan.planning.engines.sliding_windows import previous


@dataclass(frozen=True, eq=False)
class Matrix:
    """A program, and where its parts are."""

    periods: Periods
    program: Program
    counts: Ints
    on: Ints
    off: Ints
    serving: Ints
    served: Ints
    """[pool, spell]: the column of each concave open term, or else -1."""
    served_unit: Floats


def build_matrix(periods: Periods, cuts: Iterable[Cuts | Planes]) -> Matrix:
    program, moves, load = Program(), periods.moves, periods.load
    counts = program.add_columns(moves.lower, moves.upper, integer=True)
    program.add_cost(counts, moves.run)
    on, off = _add_switching(program, moves, counts)

    terms = periods.load_terms()
    price, constant = load.settled(terms)
    concave = terms.open & (load.rate > 0)
    serving = _add_serving(program, periods, counts, exact=load.gains_by_less(terms))

    for weight, least in zip(periods.cover.weight, periods.cover.least, strict=True):
        program.add_rows(least, np.inf, (serving, weight))
    program.offset = periods.offset + constant
    program.add_cost(serving, price * periods.capacity)
    _add_convex_load(program, periods, serving, terms.open & ~concave)
    served, unit = np.full(concave.shape, -1), np.ones(concave.shape)
    if concave.any():
        served[concave], unit[concave] = _add_concave_load(program, periods, serving, terms, concave)
    matrix = Matrix(periods, program, counts=counts, on=on, off=off, serving=serving, served=served, served_unit=unit)
    for each in cuts:
        add_cuts(program, matrix, each)
    return matrix


def add_cuts(program: Program, matrix: Matrix, cuts: Cuts | Planes) -> None:
    if isinstance(cuts, Cuts):
        program.add_rows(cuts.least, np.inf, (matrix.serving[:, cuts.check], cuts.weight))
        return
    periods, unit = matrix.periods, matrix.served_unit[cuts.tier, cuts.spells]
    served, check = matrix.served[cuts.tier, cuts.spells], periods.load.check[cuts.spells]
    weight = cuts.slope * periods.capacity[:, check] / unit
    safe = (served >= 0) & ((weight == 0) | ((np.abs(weight) > 1e-6) & (np.abs(weight) < 1e6))).all(axis=0)
    terms = (served[safe], 1), (matrix.serving[:, check[safe]], -weight[:, safe])
    program.add_rows((cuts.intercept / unit)[safe] - 1e-9, np.inf, *terms)


def _add_switching(program: Program, moves: Moves, counts: Ints) -> tuple[Ints, Ints]:
    on = program.add_columns(np.maximum(moves.lower - previous(moves.upper, moves.initial), 0), moves.rise)
    off = program.add_columns(np.maximum(previous(moves.lower, moves.initial) - moves.upper, 0), moves.fall)
    program.add_cost(on, moves.on)
    program.add_cost(off, moves.off)
    before = previous(counts, program.add_columns(moves.initial, moves.initial))
    program.add_rows(np.zeros(counts.shape), 0.0, (counts, 1), (before, -1), (on, -1), (off, 1))
    if moves.earning.any():
        rise, fall = moves.rise[moves.earning], moves.fall[moves.earning]
        rising = program.add_columns(np.zeros(len(rise)), 1, integer=True)
        program.add_rows(-np.inf, np.zeros(len(rise)), (on[moves.earning], 1), (rising, -rise))
        program.add_rows(-np.inf, fall, (off[moves.earning], 1), (rising, fall))
    return on, off


def _add_serving(program: Program, periods: Periods, counts: Ints, *, exact: Bools) -> Ints:
    """At most the fewest of its window and what is available; where less would be cheaper, exactly that."""
    fewest, most = periods.serving_range
    serving = counts[:, periods.period]
    own = (periods.since < periods.period) | (most < periods.moves.upper[:, periods.period])
    if not own.any():
        return serving
    serving[own] = program.add_columns(fewest[own], most[own])
    pool, check = np.nonzero(own & (most > fewest))
    sizes = periods.period[check] - periods.since[pool, check] + 1
    cell = np.repeat(np.arange(len(pool)), sizes)
    period = periods.period[check[cell]] - (np.arange(len(cell)) - (np.cumsum(sizes) - sizes)[cell])
    served, count = serving[pool, check], counts[pool[cell], period]
    program.add_rows(-np.inf, np.zeros(len(cell)), (served[cell], 1), (count, -1))

    # A binary picks each count that the serving replicas reach; with none picked they reach what is available.
    pinned = exact[pool, check]
    among = pinned[cell]
    low, high = fewest[pool, check], most[pool, check]
    slack = (periods.moves.upper[pool[cell], period] - low[cell])[among]
    picked = program.add_columns(np.zeros(len(slack)), 1, integer=True)
    program.add_rows(-slack, np.inf, (served[cell][among], 1), (count[among], -1), (picked, -slack))
    rows = program.add_rows(high[pinned], np.inf, (served[pinned], 1))
    program.add_entries(rows[(np.cumsum(pinned) - 1)[cell][among]], picked, (high - low)[cell][among])
    return serving


def _add_convex_load(program: Program, periods: Periods, serving: Ints, chosen: Bools) -> None:
    """Pools 0 to m serve at most the load, and at most the last such amount plus the supply of the pools between."""
    load = periods.load
    spell, tier = np.nonzero(chosen.T)
    if not len(spell):
        return
    # In units of a large replica, so that tolerances stay far below one replica.
    unit = np.minimum(periods.capacity.max(axis=0)[load.check], load.load)
    served = program.add_columns(0.0, load.load[spell] / unit[spell])
    program.add_cost(served, load.rate[tier, spell] * unit[spell])
    rows = program.add_rows(-np.inf, np.zeros(len(spell)), (served, 1))
    follows = np.flatnonzero(spell[1:] == spell[:-1])
    program.add_entries(rows[follows + 1], served[follows], -1)

    onward = np.logical_or.accumulate(chosen[::-1])[::-1]
    at, pool = np.nonzero(onward.T)
    link: Ints = (np.cumsum(chosen.T) - chosen.T.ravel()).reshape(chosen.T.shape)[at, pool]
    capacity = np.minimum(periods.capacity[pool, load.check[at]], load.load[at]) / unit[at]
    capacity = np.where(capacity > 0, np.maximum(capacity, NEGLIGIBLE), 0.0)
    program.add_entries(rows[link], serving[pool, load.check[at]], -capacity)


def _add_concave_load(
    program: Program, periods: Periods, serving: Ints, terms: Terms, chosen: Bools
) -> tuple[Ints, Floats]:
    """A binary says whether pools 0 to m can take all the load. If so they serve all of it, and else all they can."""
    load = periods.load
    tier, spell = np.nonzero(chosen)
    check, demand = load.check[spell], load.load[spell]
    capacity = np.minimum(periods.capacity[:, check], demand) * (np.arange(len(serving))[:, None] <= tier)
    unit = capacity.max(axis=0)
    capacity, demand, least = capacity / unit, demand / unit, terms.least[chosen] / unit
    capacity[capacity < NEGLIGIBLE] = 0.0
    excess = np.maximum((capacity * periods.serving_range[1][:, check]).sum(axis=0) - demand, 0.0)
    served = program.add_columns(least, demand)
    program.add_cost(served, load.rate[chosen] * unit)
    full = program.add_columns(np.zeros(len(tier)), 1, integer=True)
    program.add_rows(least, np.inf, (served, 1), (full, least - demand))
    program.add_rows(np.zeros(len(tier)), np.inf, (served, 1), (full, excess), (serving[:, check], -capacity))
    return served, unit
