"""From what each rule would have cost and needed in the past, how far to trust it and how wide to make its margin.

A short slot is given a price, the lowest at which `quantile` of slots are covered. Rules and margins are then weighted
by their cost at that price. Those that chance could not tell from the cheapest all count, so a refit moves little.
"""

import math
from dataclasses import dataclass

import numpy as np

from powerplan.arrays import Floats
from powerplan.forecast.margin.backtest import Backtest
from powerplan.forecast.settings import ForecastSettings

WORTH = 6.0
"""Covering one more slot is worth this many times what it would cost if all errors were ordinary ones."""
ALIKE = 0.25
"""Choices whose costs differ by less than this share may be blended."""
_OPTIONS = 64
_COMMON, _RARER = 3, 12
"""Errors between the highest third and the highest twelfth are ordinary: large, and yet no surge."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Ensemble:
    """An entry for each rule."""

    shares: Floats
    multiples: Floats


def _exponential_tail(ranked: Floats) -> tuple[Floats, Floats]:
    """From scores in falling order along the last axis: the score that one slot in twelve exceeds, and how much higher
    it must be to be exceeded e times less often, were the tail exponential."""
    count = ranked.shape[-1]
    rarer = ranked[..., count // _RARER]
    return rarer, np.maximum((rarer - ranked[..., count // _COMMON]) / math.log(_RARER / _COMMON), 1e-9)


def ordinary_quantile(scores: Floats, *, beyond: float) -> float:
    """The score that a share `beyond` of slots would exceed if there were no surges."""
    start, scale = _exponential_tail(np.sort(scores)[::-1])
    return max(float(start + scale * math.log(1 / _RARER / beyond)), 0.0)


def fit_ensemble(backtest: Backtest, settings: ForecastSettings) -> Ensemble:
    ranked, count = np.sort(backtest.scores)[:, ::-1], backtest.scores.shape[1]
    costs, widths = backtest.costs, backtest.widths.mean(axis=1)
    beyond: float = (1 - settings.quantile) * count
    scales = _exponential_tail(ranked)[1]
    # A margin at the nth highest score of the past is exceeded n times in as many slots to come.
    aims = np.geomspace(min(beyond / 8, 1), min(max(4 * beyond, 12), count), _OPTIONS)
    multiples = np.array([np.interp(aims, np.arange(1, count + 1), each) for each in ranked])
    multiples = np.maximum(multiples - scales[:, None] * np.log(np.minimum(aims, 1)), 0.0)
    shorts = np.minimum(aims, 1 + (ranked > 0).sum(axis=1)[:, None])
    spent = costs[:, None] + multiples * widths[:, None]

    def weigh(price: float) -> Floats:
        # Counts of short slots differ by chance by about their root.
        losses = (spent / price + shorts) / math.sqrt(beyond)
        within = _softmin(losses - np.log(aims))
        return within * _softmin((within * losses).sum(axis=1))[:, None]

    ordinary = float(scales[0] * widths[0]) / beyond

    def price_for(most_shorts: float) -> float:
        low, high = ordinary / 1000, ordinary * 3000
        for _ in range(12):
            middle = math.sqrt(low * high)
            low, high = (middle, high) if (weigh(middle) * shorts).sum() > most_shorts else (low, middle)
        return high

    # A surge leaves every slot of a boot short at once, so a few surges more or fewer move the quantile a long way, and
    # chasing them would pay for a vast margin all day. Up to two standard deviations more may go uncovered instead.
    most = min(beyond + 2 * math.sqrt((settings.lead_slots + 1) * beyond), 2.5 * beyond, max(beyond, count / 10))
    price = price_for(beyond)
    if price > WORTH * ordinary:
        price = max(WORTH * ordinary, price_for(most))
    weights = _near_median(weigh(price), spent)
    shares = weights.sum(axis=1)
    return Ensemble(shares=shares, multiples=(weights * multiples).sum(axis=1) / shares)


def _near_median(weights: Floats, spent: Floats) -> Floats:
    """Halfway between covering a kind of surge and leaving it is dear and covers nothing, so one of the two must go."""
    order = np.argsort(spent, axis=None)
    median = spent.flat[order[np.searchsorted(np.cumsum(weights.flat[order]), 0.5)]]
    kept = weights / (1 + ((spent - median) / (ALIKE * abs(median) + 1e-9)) ** 4)
    shares: Floats = kept / kept.sum() + 1e-300
    return shares


def _softmin(losses: Floats) -> Floats:
    weights = np.exp(np.maximum(losses.min(axis=-1, keepdims=True) - losses, -200))
    shares: Floats = weights / weights.sum(axis=-1, keepdims=True)
    return shares
