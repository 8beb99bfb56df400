"""The forecaster for a history that is long and varied enough to learn from."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from powerplan.arrays import Floats
from powerplan.forecast.expected.features import build_features
from powerplan.forecast.expected.regression import LOOKBACK, Regression, fit_regression
from powerplan.forecast.margin.calibration import HeldOut, Margin, fit_margin, hold_slots
from powerplan.forecast.margin.volatility import Volatility, fit_volatility
from powerplan.forecast.rolling import fill_holes, last, trailing_min, trailing_runs
from powerplan.forecast.settings import ForecastSettings

CEILING = 2.0
"""No forecast is more than this many times the highest demand seen."""
ROUNDING = 0.35
"""Rounding up adds half a replica on average, but less is counted on, since it is sometimes nothing."""
LEAST_KEPT, MOST_KEPT = 0.88, 1.03
"""So a large replica cannot stand in for the whole margin, and a small one stays as a cushion."""
LEVEL_SLOTS = 12
"""The lowest of this many latest values is a level that noise has not raised."""
_HIGHEST_LOG = 100.0


def input_slots(settings: ForecastSettings) -> int:
    """How many of the latest slots a forecast reads."""
    return 2 * LOOKBACK + settings.lead_slots


@dataclass(frozen=True, kw_only=True, eq=False)
class Hindcast:
    """Recent slots, and what was expected of each a boot time before, on the regression's scale."""

    expected: Floats
    actual: Floats
    top: float

    @property
    def error(self) -> float | None:
        checked = ~np.isnan(self.expected + self.actual)
        expected, actual = np.expm1(self.expected[checked].clip(0, self.top)), np.expm1(self.actual[checked])
        return float(np.abs(expected - actual).sum() / total) if (total := actual.sum()) > 1e-100 else None


@dataclass(frozen=True, kw_only=True, eq=False)
class TrainedModel:
    settings: ForecastSettings
    unit: float
    peak: float
    lowest: Floats
    """The seasons' least, from the first slot after those learnt from."""
    regression: Regression
    volatility: Volatility
    margin: Margin

    def forecast(self, demand: Floats, *, age: int, gap: int, origins: int) -> list[tuple[Floats, Floats, Hindcast]]:
        """From each of the last `origins` slots of `demand`: demand with its margin, expected demand, and the recent
        forecasts beside what came of them.

        `demand` ends with a known value, `age` slots after the last one learnt from and `gap` slots before the horizon.
        """
        settings, unit, span = self.settings, self.unit, slice(age + 1 - origins, age + 1)
        count = gap + max(settings.horizon_slots, settings.lead_slots + 1)
        seen = np.log1p(demand / unit)
        values = last(fill_holes(seen), input_slots(settings) + origins - 1)
        highest = np.fmax.reduce(trailing_runs(demand, input_slots(settings), count=origins), axis=1)
        ceiling = CEILING * np.fmax(self.peak, highest)
        top = np.log1p(ceiling / unit)
        # On a quiet day the usual evening fall has nowhere to go.
        level = trailing_min(values, LEVEL_SLOTS)[-origins:]
        floor = np.minimum(sliding_window_view(self.lowest, count)[span].T, level).clip(min=0)
        centre = np.minimum(np.maximum(self.regression.ahead(values, origins=span, count=count), floor), top)
        expected = np.expm1(centre)

        earlier, seen = self.regression.behind(values, origins=span), last(seen, LOOKBACK + origins - 1)
        seasonal = sliding_window_view(self.volatility.seasonal, count)[span].T
        width = _width(self.volatility.recent(seen - earlier) + seasonal, centre)
        errors = np.expm1(seen) - np.expm1(earlier.clip(0, _HIGHEST_LOG))
        base, margin = self.margin.around(expected=expected, width=width, values=np.expm1(values), errors=errors)
        if rounding := ROUNDING * settings.replica_capacity / unit:
            margin = np.minimum(np.maximum(MOST_KEPT * margin - rounding, LEAST_KEPT * margin), margin)
        upper = np.minimum(unit * np.maximum(base + margin, expected), ceiling)
        upper, expected = (each[gap : gap + settings.horizon_slots].T.copy() for each in (upper, unit * expected))
        runs = (sliding_window_view(each, LOOKBACK) for each in (earlier, seen))
        hindcasts = (Hindcast(expected=e, actual=a, top=t) for e, a, t in zip(*runs, top.tolist(), strict=True))
        return list(zip(upper, expected, hindcasts, strict=True))


def train(demand: Floats, *, end: float, future: int, settings: ForecastSettings) -> TrainedModel | None:
    """None if it has too few examples."""
    features = build_features(demand, end=end, future=future, settings=settings)
    fitted = fit_regression(features, leads=_leads(settings, features.lags.clear_lead), lead=settings.lead_slots)
    if fitted is None:
        return None
    regression, held_out = fitted
    volatility, recent, seasonal = fit_volatility(features, expected=held_out[settings.lead_slots], settings=settings)
    known, peak = len(features.values), float(np.nanmax(demand))
    centre = np.clip(np.array(list(held_out.values())), 0, np.log1p(CEILING * peak / features.unit))
    actual = np.concatenate([np.expm1(features.values), np.full(max(held_out) + 1, np.nan)])
    volatilities = recent + np.array([seasonal[1 + lead : 1 + lead + known] for lead in held_out])
    forecasts = HeldOut(
        leads=list(held_out),
        latest=np.expm1(features.filled),
        actual=np.array([actual[1 + lead : 1 + lead + known] for lead in held_out]),
        expected=np.expm1(centre),
        width=_width(volatilities, centre),
    )
    return TrainedModel(
        settings=settings,
        unit=features.unit,
        peak=peak,
        lowest=features.lowest[known:].copy(),
        regression=regression,
        volatility=volatility,
        margin=fit_margin(forecasts, settings, longest_window=input_slots(settings)),
    )


def _width(volatility: Floats, centre: Floats) -> Floats:
    """What a margin is a multiple of. It grows only as the root of the volatility: for a given number of short slots,
    capacity buys more cover where errors are small."""
    width: Floats = np.sqrt(volatility) * np.exp(centre)
    return width


def _leads(settings: ForecastSettings, longest: int) -> list[int]:
    """The leads that get a regression of their own. Those between are interpolated."""
    lead, hold = settings.lead_slots, hold_slots(settings)
    furthest = max(lead, min(settings.horizon_slots - 1, longest))
    beyond = [step for step in (3, 16, 96, 600, 4000) if not hold / 2 < step < 2 * hold]
    return sorted({0, lead // 2, *(min(lead + step, furthest) for step in (0, hold, *beyond))})
