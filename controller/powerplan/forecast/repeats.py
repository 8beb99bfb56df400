"""Foresee a load that repeats from its last few periods, long before a regression has examples enough."""

import numpy as np

from powerplan.arrays import Floats
from powerplan.forecast.expected.seasonality import lagged, mean_of
from powerplan.forecast.settings import ForecastSettings

SHORTEST = 3
LEAST_COMPARED = 24
"""Slots. Fewer could match by chance."""
OVERLAP = 0.75
"""So much of a period must have repeated, which lets the rise that opens the third be ordered for."""
MISMATCH = 0.4
"""A period differs from the one before by less than this share of how much it varies."""
PERIODS = 8


def repeat(demand: Floats, *, gap: int, settings: ForecastSettings) -> tuple[Floats, Floats] | None:
    """The highest and the mean of the latest periods, over a horizon that begins `gap` slots after `demand` ends.

    None unless its end repeats what came just before.
    """
    if (period := _period(demand)) is None:
        return None
    lags = [period]
    # The highest of n periods is passed once in n + 1.
    while len(lags) < min(PERIODS, settings.quantile / (1 - settings.quantile)):
        # A period need not be a whole number of slots.
        near = lags[-1] + period + np.array([0, -1, 1])
        scores = np.array([_mismatch(demand, lag, max(period, LEAST_COMPARED)) for lag in near.tolist()])
        if scores.min() > MISMATCH:
            break
        lags.append(int(near[scores.argmin()]))
    ahead = np.arange(gap + settings.horizon_slots)
    earlier = lagged(demand, np.array([len(demand) - lag + ahead % lag for lag in lags]))
    latest = np.arange(len(demand) - SHORTEST, len(demand))
    above = demand[latest] - np.fmax.reduce(lagged(demand, latest - np.array(lags)[:, None]))
    lift = max(float(np.nan_to_num(above).min()), 0.0)
    upper, expected = (each[gap:] + lift for each in (np.fmax.reduce(earlier), mean_of(earlier)))
    upper = np.nan_to_num(upper, nan=demand[-1])
    return upper, np.fmin(expected, upper)


def _period(demand: Floats) -> int | None:
    count = len(demand)
    lags = np.arange(1, min(int(count / (1 + OVERLAP)), count - int(OVERLAP * LEAST_COMPARED)) + 1)
    if len(lags) < SHORTEST or not np.nanmax(demand) > np.nanmin(demand):
        return None
    # [lag, slots compared - 1], from the latest slot back.
    differences = np.abs(demand[::-1] - lagged(demand, np.arange(count)[::-1] - lags[:, None]))
    means = np.nancumsum(differences, axis=1) / np.maximum(np.cumsum(~np.isnan(differences), axis=1), 1)
    compared = np.minimum(np.maximum(lags, LEAST_COMPARED), count - lags)
    own = means[lags - 1, compared - 1]
    # Slow demand is like itself at every short lag. A period must match far better than the lags below it.
    shorter = np.cumsum(means, axis=0)[lags - 1, compared - 1] / lags
    found = lags[(own < MISMATCH * shorter) & (lags >= SHORTEST)].tolist()
    scores = [_mismatch(demand, lag, max(lag, LEAST_COMPARED)) for lag in found]
    return found[int(np.argmin(scores))] if found and min(scores) <= MISMATCH else None


def _mismatch(demand: Floats, lag: int, slots: int) -> float:
    """Of the latest slots with those `lag` before, as a share of how much the latest vary."""
    latest = np.arange(max(lag, len(demand) - slots), len(demand))
    known = latest[~np.isnan(demand[latest] + demand[latest - lag])]
    if len(known) < OVERLAP * slots or not np.ptp(values := demand[known]):
        return np.inf
    return float(np.abs(values - demand[known - lag]).sum() / np.abs(values - values.mean()).sum())
