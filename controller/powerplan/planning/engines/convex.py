"""Replace each concave cost by its chord, which lies below it and meets it at both ends."""

from dataclasses import replace

import numpy as np

from powerplan.planning.engines.periods import Periods


def convex_periods(periods: Periods) -> Periods:
    return _with_convex_load(_with_convex_switching(periods))


def _with_convex_switching(periods: Periods) -> Periods:
    moves = periods.moves
    if not moves.earning.any():
        return periods
    slope = (moves.on * moves.rise - moves.off * moves.fall) / np.maximum(moves.rise + moves.fall, 1)
    return replace(
        periods,
        moves=replace(
            moves, on=np.where(moves.earning, slope, moves.on), off=np.where(moves.earning, -slope, moves.off)
        ),
        offset=periods.offset + float(((moves.on - slope) * moves.rise)[moves.earning].sum()),
    )


def _with_convex_load(periods: Periods) -> Periods:
    load = periods.load
    concave = load.rate > 0
    if not concave.any():
        return periods
    terms = periods.load_terms()
    chord = np.divide(load.load - terms.least, terms.most - terms.least, out=terms.below * 1.0, where=terms.open)
    intercept = np.where(terms.open | terms.below, (1 - chord) * terms.least, load.load)
    linear, constant = load.flatten(chord * concave, intercept * concave)
    return replace(
        periods, load=replace(load, rate=np.minimum(load.rate, 0.0), linear=linear), offset=periods.offset + constant
    )
