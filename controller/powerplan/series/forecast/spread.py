"""How far above its forecast demand is likely to come, from recent errors, a recent rise, and the time of day."""

from dataclasses import dataclass

import numpy as np

from powerplan.arrays import Floats
from powerplan.series.forecast import seasons
from powerplan.series.forecast.calendar import SMOOTHING
from powerplan.series.forecast.past import Past
from powerplan.series.forecast.regression import REACH
from powerplan.series.forecast.settings import ForecastSettings
from powerplan.series.forecast.windows import mean_kernels, smooth, trailing_means, trailing_runs

ERROR_WIDTHS = np.array([3, 12, 48, REACH])
RISE_WIDTHS = np.array([2, 6])
LARGEST = 4.0
"""An error counts as at most this many times the mean: one surge says little of the hours after it."""
TINY = 1e-15

_ERROR_KERNELS = mean_kernels(ERROR_WIDTHS)
_RISE_KERNELS = mean_kernels(np.array([1, RISE_WIDTHS.max()]))[0] - mean_kernels(RISE_WIDTHS)


@dataclass(frozen=True, kw_only=True, eq=False)
class Spread:
    usual: float
    """The mean size of an error, which stands in for one that is not known."""
    largest: float
    error_kernel: Floats
    rise_weights: Floats
    seasonal: Floats
    """The part that belongs to the slot forecast, from the first one after those learnt from."""

    def recent(self, values: Floats, errors: Floats) -> Floats:
        """The part that belongs to the moment of forecasting, for each origin that has REACH of `errors` behind it."""
        sizes = np.minimum(np.nan_to_num(np.abs(errors), nan=self.usual), self.largest)
        from_errors = np.correlate(sizes, self.error_kernel)
        rises = _RISE_KERNELS @ trailing_runs(values, _RISE_KERNELS.shape[1], count=len(from_errors)).T
        spread: Floats = from_errors + self.rise_weights @ np.maximum(rises, 0.0)
        return spread


def fit_spread(past: Past, *, expected: Floats, settings: ForecastSettings) -> tuple[Spread, Floats, Floats]:
    """Learn from the forecasts `expected` from each origin. Also gives the past of the recent and seasonal parts."""
    origins = past.origins(settings.lead_slots)
    targets = origins + 1 + settings.lead_slots
    errors = past.values[targets] - expected[origins]
    sizes = np.full(len(past.values), np.nan)
    sizes[targets] = np.abs(errors)
    largest = LARGEST * float(np.abs(errors).mean())
    sizes, errors = np.minimum(sizes, largest), errors.clip(-largest, largest)
    usual = float(np.abs(errors).mean())
    means = trailing_means(np.nan_to_num(np.concatenate([[usual], sizes]), nan=usual), ERROR_WIDTHS)[:, 1:]
    recent = np.maximum(np.concatenate([means, past.filled - trailing_means(past.filled, RISE_WIDTHS)]), 0)
    curves = _error_curves(past, sizes, usual, settings)
    weights = _weigh(np.concatenate([recent[:, origins], curves[:, targets]]), np.maximum(errors, 0))
    # The floor keeps a slot that has always been exact from turning one small error into a vast multiple.
    seasonal = weights[len(recent) :] @ curves + usual / 50 + TINY
    spread = Spread(
        usual=usual,
        largest=largest,
        error_kernel=weights[: len(means)] @ _ERROR_KERNELS,
        rise_weights=weights[len(means) : len(recent)],
        seasonal=seasonal[len(sizes) :].copy(),
    )
    return spread, weights[: len(recent)] @ recent, seasonal


def _error_curves(past: Past, sizes: Floats, usual: float, settings: ForecastSettings) -> Floats:
    count = past.curves.shape[1]
    curves = [np.full(count, usual)]
    if past.daily:
        days = seasons.mean_of(np.vstack([seasons.look_up(sizes, past.dates.days), curves[0]]))
        curves += [days, smooth(days, settings.slots_in(SMOOTHING))]
    curves += [
        usual + seasons.cycle_curve(sizes, period=period, count=count, settings=settings) for period in past.periods
    ]
    return np.array(curves, dtype=np.float64).clip(min=0)


def _weigh(signs: Floats, sizes: Floats) -> Floats:
    """Weights, none negative, under which the `signs` [sign, slot] of trouble best predict the errors' `sizes`.

    The steps climb the likelihood of exponentially distributed sizes. Stopping early keeps the weights spread out.
    """
    means = signs.mean(axis=1)
    weights: Floats = np.where(means > 1e-12, sizes.mean() / (means + TINY) / len(signs), 0.0)
    for _ in range(30):
        inverse = 1 / (weights @ signs + 1e-12)
        weights *= (signs @ (sizes * inverse**2)) / (signs @ inverse + TINY)
    return weights
