"""The forecaster for a history that is long and varied enough to learn from."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from powerplan.arrays import Floats
from powerplan.series.forecast.margin import Margin, Record, fit_margin, hold_slots
from powerplan.series.forecast.past import prepare
from powerplan.series.forecast.regression import REACH, Regression, fit_regression, stretch
from powerplan.series.forecast.settings import ForecastSettings
from powerplan.series.forecast.spread import MEMORY, Spread, fit_spread
from powerplan.series.forecast.windows import fill_holes, last, trailing_means

CEILING = 2.0
"""No forecast is more than this many times the highest demand seen."""


def window(settings: ForecastSettings) -> int:
    """How many of the latest slots a forecast reads."""
    return REACH + MEMORY + settings.lead_slots


@dataclass(frozen=True, kw_only=True, eq=False)
class Learnt:
    settings: ForecastSettings
    unit: float
    peak: float
    origin: int
    """The index, in the curves, of the last value learnt from."""
    daily: bool
    regression: Regression
    spread: Spread
    margin: Margin

    def forecast(self, demand: Floats, *, age: int, gap: int) -> tuple[Floats, Floats, float | None]:
        """Demand with its margin, expected demand, and the recent relative error.

        `demand` ends with a known value, `age` slots after the last one learnt from and `gap` slots before the horizon.
        """
        settings, origin = self.settings, self.origin + age
        count = gap + max(settings.horizon_slots, settings.lead_slots + 1)
        seen = np.log1p(demand / self.unit)
        values = last(fill_holes(seen), window(settings))
        ceiling = CEILING * max(self.peak, float(np.fmax.reduce(demand)))
        top = np.log1p(ceiling / self.unit)
        centre = np.minimum(np.maximum(self.regression.ahead(values, origin=origin, count=count), 0), top)
        expected = self.unit * np.expm1(centre)

        earlier = self.regression.behind(values, origin=origin)
        errors = last(seen, MEMORY) - earlier
        recent, surprise = self.spread.recent(values, errors)
        spread = recent + self.spread.seasonal[origin + 1 : origin + 1 + count]
        margin = stretch(self.margin.multiples, count) * _width(spread, centre, values[-REACH:].mean())
        margin += (
            stretch(self.margin.cautions, count)
            * (
                max(demand[-1] - expected[settings.lead_slots], 0)
                if P["one"]
                else demand[-1] - expected[settings.lead_slots]
            )
            / self.unit
        )
        if surprise:
            margin += NormalDist().inv_cdf(settings.quantile) * surprise * np.exp(centre)
        upper = np.minimum(expected + self.unit * margin, ceiling)

        checked = ~np.isnan(errors)
        actual = last(demand, MEMORY)[checked]
        missed = np.abs(self.unit * np.expm1(np.clip(earlier[checked], 0, top)) - actual).sum()
        horizon = slice(gap, gap + settings.horizon_slots)
        return upper[horizon], expected[horizon], float(missed / total) if (total := actual.sum()) > 0 else None


def learn(demand: Floats, *, end: float, future: int, settings: ForecastSettings) -> Learnt | None:
    """`demand` begins and ends with a known value. None if it has too few examples."""
    past = prepare(demand, end=end, future=future, settings=settings)
    fitted = fit_regression(past, leads=_leads(settings, past.dates.clear_lead), lead=settings.lead_slots)
    if fitted is None:
        return None
    regression, held_out = fitted
    spread, recent = fit_spread(past, expected=held_out[settings.lead_slots], settings=settings)
    known, peak = len(past.values), float(np.nanmax(demand))
    centre = np.clip(np.array(list(held_out.values())), 0, np.log1p(CEILING * peak / past.unit))
    actual = np.concatenate([np.expm1(past.values), np.full(max(held_out) + 1, np.nan)])
    seasonal = stretch(spread.seasonal, len(actual))
    spreads = recent + np.array([seasonal[1 + lead : 1 + lead + known] for lead in held_out])
    record = Record(
        leads=list(held_out),
        latest=actual[:known],
        actual=np.array([actual[1 + lead : 1 + lead + known] for lead in held_out]),
        expected=np.expm1(centre),
        width=_width(spreads, centre, trailing_means(past.filled, np.array([REACH]))[0]),
    )
    return Learnt(
        settings=settings,
        unit=past.unit,
        peak=peak,
        origin=known - 1,
        daily=past.daily,
        regression=regression,
        spread=spread,
        margin=fit_margin(record, settings),
    )


def _width(spread: Floats, centre: Floats, level: Floats | float) -> Floats:
    """The margin grows in step with the lasting level of demand, but only as the root of the spread and of the moment's
    swing: for a given number of short slots, capacity buys more cover where errors are small."""
    width: Floats = np.sqrt(spread * np.exp(centre + level))
    return width


def _leads(settings: ForecastSettings, longest: int) -> list[int]:
    """The leads that get a regression of their own. Those between are interpolated."""
    lead, hold = settings.lead_slots, hold_slots(settings)
    furthest = max(lead, min(settings.horizon_slots - 1, longest))
    beyond = [step for step in (3, 16, 96, 600, 4000) if not hold / 2 < step < 2 * hold]
    return sorted({0, lead // 2, *(min(lead + step, furthest) for step in (0, hold, *beyond))})


from powerplan.series.forecast.margin import P
