"""From the multiple that each past slot would have needed, the one to use."""

import math

import numpy as np

from powerplan.arrays import Floats
from powerplan.series.forecast.settings import ForecastSettings

TAIL = 10
"""A quantile with fewer values than this above it is extrapolated from them instead."""
WORTH = 4.0
"""Covering one more slot is worth this many times what it would cost if all errors were ordinary ones."""


def least_multiple(scores: Floats, settings: ForecastSettings) -> float:
    """The multiple that covers `quantile` of slots, unless the last few come at a price out of all proportion.

    A surge leaves every slot of a boot short at once, so a few surges more or fewer move the quantile a long way, and
    chasing them would pay for a vast margin all day. Up to two standard deviations more may therefore go uncovered.
    """
    ranked = np.sort(scores)[::-1]
    count, nominal = len(ranked), max(_upper_quantile(ranked, settings.quantile), 0.0)
    beyond = (1 - settings.quantile) * count
    most = min(int(beyond + 2 * math.sqrt((settings.lead_slots + 1) * beyond)), int(2.5 * beyond), count // 10)
    if most <= beyond:
        return nominal
    # In an exponential tail as steep as ordinary errors have, a slot at the quantile costs `scale / beyond` to cover.
    scale = (ranked[count // 12] - ranked[count // 3]) / math.log(4)
    options = np.minimum(ranked[: most + 1], nominal)
    shorts = np.maximum(np.arange(most + 1), (ranked > nominal).sum())
    return max(float(options[np.argmin(options + WORTH * scale / beyond * shorts)]), 0.0)


def _upper_quantile(ranked: Floats, quantile: float) -> float:
    """From scores in falling order, a value that a new one stays under this often. With few, it errs high."""
    beyond = (1 - quantile) * (len(ranked) + 1)
    beyond /= 1 + 0.5 / math.sqrt(beyond)
    tail = min(TAIL, len(ranked) // 3)
    if beyond >= tail:
        reach = min(0.3 * beyond, 0.02 * len(ranked))
        return float(ranked[int(beyond - reach) : int(beyond + reach) + 1].mean())
    return float(ranked[tail] + (ranked[:tail].mean() - ranked[tail]) * math.log((tail + 1) / beyond))
