"""How far above its forecast demand is likely to come, from recent errors and the errors at this time of day."""

from dataclasses import dataclass

import numpy as np

from powerplan.arrays import Floats
from powerplan.forecast.expected import seasonality
from powerplan.forecast.expected.calendar_lags import SMOOTHING
from powerplan.forecast.expected.features import Features
from powerplan.forecast.expected.regression import LOOKBACK
from powerplan.forecast.rolling import mean_kernels, smooth, trailing_means
from powerplan.forecast.settings import ForecastSettings

ERROR_WIDTHS = np.array([3, 12, 48, LOOKBACK])
LARGEST = 4.0
"""An error counts as at most this many times the mean: one surge says little of the hours after it."""
TINY = 1e-15


@dataclass(frozen=True, kw_only=True, eq=False)
class Volatility:
    usual: float
    """The mean size of an error, which stands in for one that is not known."""
    largest: float
    error_kernel: Floats
    seasonal: Floats
    """The part that belongs to the slot forecast, from the first one after those learnt from."""

    def recent(self, errors: Floats) -> Floats:
        """The part that belongs to the moment of forecasting, for each origin with LOOKBACK `errors` behind it."""
        sizes = np.minimum(np.nan_to_num(np.abs(errors), nan=self.usual), self.largest)
        return np.correlate(sizes, self.error_kernel)


def fit_volatility(
    features: Features, *, expected: Floats, settings: ForecastSettings
) -> tuple[Volatility, Floats, Floats]:
    """Learn from the forecasts `expected` from each origin. Also gives the past of the recent and seasonal parts."""
    origins = features.origins(settings.lead_slots)
    targets = origins + 1 + settings.lead_slots
    errors = features.values[targets] - expected[origins]
    sizes = np.full(len(features.values), np.nan)
    sizes[targets] = np.abs(errors)
    largest = LARGEST * float(np.abs(errors).mean())
    sizes, errors = np.minimum(sizes, largest), errors.clip(-largest, largest)
    usual = float(np.abs(errors).mean())
    recent = trailing_means(np.nan_to_num(np.concatenate([[usual], sizes]), nan=usual), ERROR_WIDTHS)[:, 1:].clip(0)
    curves = _error_curves(features, sizes, usual, settings)
    weights = _fit_weights(np.concatenate([recent[:, origins], curves[:, targets]]), np.maximum(errors, 0))
    # The floor keeps a slot that has always been exact from turning one small error into a vast multiple.
    seasonal = weights[len(recent) :] @ curves + usual / 50 + TINY
    volatility = Volatility(
        usual=usual,
        largest=largest,
        error_kernel=weights[: len(recent)] @ mean_kernels(ERROR_WIDTHS),
        seasonal=seasonal[len(sizes) :].copy(),
    )
    return volatility, weights[: len(recent)] @ recent, seasonal


def _error_curves(features: Features, sizes: Floats, usual: float, settings: ForecastSettings) -> Floats:
    count = features.curves.shape[1]
    curves = [np.full(count, usual)]
    if features.daily:
        days = seasonality.mean_of(np.vstack([seasonality.lagged(sizes, features.lags.days), curves[0]]))
        curves += [days, smooth(days, settings.slots_in(SMOOTHING))]
    curves += [
        usual + seasonality.cycle_curve(sizes, period=period, count=count, settings=settings)
        for period in features.periods
    ]
    return np.array(curves, dtype=np.float64).clip(min=0)


def _fit_weights(inputs: Floats, sizes: Floats) -> Floats:
    """Weights, none negative, under which the `inputs` [input, slot] best predict the errors' `sizes`.

    The steps climb the likelihood of exponentially distributed sizes. Stopping early keeps the weights spread out.
    """
    means = inputs.mean(axis=1)
    weights: Floats = np.where(means > 1e-12, sizes.mean() / (means + TINY) / len(inputs), 0.0)
    for _ in range(30):
        inverse = 1 / (weights @ inputs + 1e-12)
        weights *= (inputs @ (sizes * inverse**2)) / (inputs @ inverse + TINY)
    return weights
