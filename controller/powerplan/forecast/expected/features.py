"""The regression's inputs: a history rescaled, and lined up with its seasonal curves."""

from dataclasses import dataclass, replace

import numpy as np

from powerplan.arrays import Bools, Floats, Ints
from powerplan.forecast.expected import seasonality
from powerplan.forecast.expected.calendar_lags import CalendarLags, calendar_lags
from powerplan.forecast.rolling import fill_holes
from powerplan.forecast.settings import ForecastSettings
from powerplan.text.times import DAY, WEEK

MIN_EXAMPLES = 24
MAX_EXAMPLES = 20_160
"""Weights are learnt from this many of the latest slots. The seasonal curves look back further."""
DAILY_SHARE = 0.7


@dataclass(frozen=True, kw_only=True, eq=False)
class Features:
    """Values are log(1 + demand / unit): relative changes where demand is high, and plain ones near zero."""

    unit: float
    values: Floats
    """NaN for a hole."""
    filled: Floats
    curves: Floats
    """[curve, slot], running on into the future."""
    lowest: Floats
    """By slot: the least that the days and weeks before suggest, or 0."""
    shares: Floats
    """How much of each curve's movement to expect, before anything is learnt."""
    lags: CalendarLags
    periods: list[int]
    daily: bool
    first: int
    """The first slot that the curves know about."""
    precedented: Bools
    """False on the first working day and day off of a week or more: later ones will not be the surprise they were."""

    def origins(self, lead: int) -> Ints:
        """The slots at whose end a forecast, `lead` slots beyond the next, could be both made and checked."""
        known = ~np.isnan(self.values[self.first :])
        return self.first + np.flatnonzero(known[: -1 - lead] & (known & self.precedented[self.first :])[1 + lead :])


def build_features(demand: Floats, *, end: float, future: int, settings: ForecastSettings) -> Features:
    """`demand` ends at `end`, and is not all zero. The curves reach `future` slots further."""
    unit = float(np.nanmean(demand)) / 2
    whole = np.log1p(demand / unit)
    skip = max(0, len(whole) - max(MAX_EXAMPLES, 4 * settings.lead_slots))
    values, filled = whole[skip:], fill_holes(whole)[skip:]
    known, count = len(values), len(values) + future
    start = end - len(whole) * settings.slot_seconds
    lags = calendar_lags(start=start, known=len(whole), slots=skip + np.arange(count), settings=settings)
    repeated = np.flatnonzero(~np.isnan(values + seasonality.mean_of(seasonality.lagged(whole, lags.days[:, :known]))))
    daily = len(repeated) >= settings.lead_slots + max(MIN_EXAMPLES, min(settings.slots_in(DAY / 4), known // 2)) + 1
    curves = seasonality.daily_curves(whole, lags, settings) if daily else []
    if daily and lags.weeks[:, known:].max() >= 0:
        curves.append(seasonality.weekly_curve(whole, lags, curves[1]))
    periods = seasonality.find_periods(filled, settings)
    cycles = [seasonality.cycle_curve(values, period=period, count=count, settings=settings) for period in periods]
    first = max(int(repeated[0]) if daily else 0, min(2 * max(periods, default=0), known // 3))
    # Until the data says otherwise, demand moves most of the way that earlier days did, and the rest as its cycles do.
    shares = np.zeros(len(curves) + len(cycles))
    shares[: 2 * daily] = DAILY_SHARE / 2
    if cycles:
        steps = np.diff(np.array(cycles)[:, first:known])
        fitted = np.linalg.lstsq(steps.T, np.diff(filled[first:]))[0]
        shares[len(curves) :] = (1 - shares.sum()) * fitted.clip(0, 1)
    return Features(
        unit=unit,
        values=values,
        filled=filled,
        curves=np.array(curves + cycles).reshape(-1, count),
        lowest=np.min(curves, axis=0) if daily else np.zeros(count),
        shares=shares,
        lags=replace(lags, days=lags.days - skip, alike=lags.alike - skip, weeks=lags.weeks - skip),
        periods=periods,
        daily=daily,
        first=first,
        precedented=(lags.alike[0, :known] >= 0) | (len(whole) * settings.slot_seconds <= WEEK),
    )
