"""Seasonal curves: for each slot, what demand was at the same point of earlier days, weeks or shorter cycles.

A curve's value for a slot never depends on that slot or on those just before it, so the past of a curve shows how well
it would have forecast.
"""

import math

import numpy as np

from powerplan.arrays import Floats, Ints
from powerplan.forecast.expected.calendar_lags import SMOOTHING, CalendarLags
from powerplan.forecast.rolling import fill_holes, smooth, trailing_means
from powerplan.forecast.settings import ForecastSettings
from powerplan.text.times import DAY, HOUR

CYCLES = 24
ODD = 4.0
"""A day counts as no further below the others than this many times their usual difference."""


def lagged(values: Floats, slots: Ints) -> Floats:
    return np.where(slots >= 0, values[np.maximum(slots, 0)], np.nan)


def mean_of(rows: Floats, *, decay: float = 1.0) -> Floats:
    """The mean down each column, without its holes. Each row counts `decay` times as much as the one above."""
    weights = decay ** np.arange(len(rows))
    known = ~np.isnan(rows)
    total = weights @ known
    mean: Floats = weights @ np.where(known, rows, 0.0) / np.where(total > 0, total, np.nan)
    return mean


def median_of(rows: Floats) -> Floats:
    """As numpy's nanmedian, which is slow and warns of an empty column."""
    ranked = np.sort(rows, axis=0)
    count = (~np.isnan(rows)).sum(axis=0)
    columns = np.arange(rows.shape[1])
    median: Floats = (ranked[(count - 1) // 2, columns] + ranked[count // 2, columns]) / 2
    return median


def upper_median_of(rows: Floats) -> Floats:
    """Of two middle values, the higher: of two days, the quiet one may be the odd one."""
    median: Floats = np.sort(rows, axis=0)[(~np.isnan(rows)).sum(axis=0) // 2, np.arange(rows.shape[1])]
    return median


def daily_curves(values: Floats, lags: CalendarLags, settings: ForecastSettings) -> list[Floats]:
    days = lagged(values, lags.days)
    differences = np.abs(days[0] - days[1])
    usual = np.nan_to_num(median_of(differences[:, None]))
    days = np.maximum(days, upper_median_of(days) - ODD * usual)
    mean = fill_holes(mean_of(days, decay=0.8))
    return [fill_holes(median_of(days)), mean, smooth(mean, settings.slots_in(SMOOTHING))]


def weekly_curve(values: Floats, lags: CalendarLags, daily: Floats) -> Floats:
    """Two earlier weeks cannot outvote each other, so the latest days of the same type have a vote too."""
    weeks = upper_median_of(np.vstack([lagged(values, lags.weeks), upper_median_of(lagged(values, lags.alike))]))
    return np.where(np.isnan(weeks), daily, weeks)


def find_periods(values: Floats, settings: ForecastSettings) -> list[int]:
    """Cycles shorter than a day, in slots: the hour, on which most timers run, and the strongest other one."""
    hour = settings.slots_in(HOUR)
    on_the_hour = hour > 1 and math.isclose(hour * settings.slot_seconds, HOUR) and len(values) > 2 * hour
    periods = [hour] if on_the_hour else []
    longest = min(settings.slots_in(DAY / 2), len(values) // 3)
    if longest < 3:
        return periods
    # Differences drop the slow swings, which correlate at every short lag, and the root tames lone spikes.
    steps = np.diff(values)
    steps = np.sign(steps) * np.abs(steps) ** 0.75
    size = 1 << (len(steps) + longest).bit_length()
    covariance = np.fft.irfft(np.abs(np.fft.rfft(steps - steps.mean(), size)) ** 2)[: longest + 1]
    floor = covariance[0] * 4 / math.sqrt(len(steps))
    if on_the_hour:
        floor = max(floor, 1.25 * covariance[hour] if hour <= longest else 0.0)
    # A period shows only after the correlation has once turned negative.
    covariance[~np.logical_or.accumulate(covariance < 0)] = 0
    if covariance.max() > floor > 0:
        periods.append(int(np.argmax(covariance > 0.9 * covariance.max())))
    return periods


def cycle_curve(values: Floats, *, period: int, count: int, settings: ForecastSettings) -> Floats:
    """How far the same phase of the latest cycles lay from their level, for `count` slots from the first value."""
    swing = values - trailing_means(fill_holes(values), np.array([period]))[0]
    swing[: period - 1] = np.nan
    slots = np.arange(count)
    first = np.maximum((slots - len(values)) // period, settings.lead_slots // period) + 1
    cycles = lagged(swing, slots - period * (first + np.arange(CYCLES)[:, None]))
    return np.nan_to_num(mean_of(cycles, decay=0.93))
