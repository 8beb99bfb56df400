"""Backtest the orders that each rule would have placed, and weight the rules that cover `quantile` cheaply."""

import math
from dataclasses import dataclass

import numpy as np

from powerplan.arrays import Bools, Floats, Ints
from powerplan.forecast.expected.regression import extend_leads
from powerplan.forecast.margin.backtest import Backtest, run_backtest
from powerplan.forecast.margin.ensemble import fit_ensemble, ordinary_quantile
from powerplan.forecast.margin.recent_demand import RecentDemand, peak_windows, recent_demand
from powerplan.forecast.margin.rules import Rules
from powerplan.forecast.settings import ForecastSettings
from powerplan.text.times import DAY

MIN_ORIGINS = 12
"""Origins that a backtest needs."""
RARE = 0.01
"""The share of usual errors that an ordinary margin leaves uncovered."""


@dataclass(frozen=True, kw_only=True, eq=False)
class HeldOut:
    """Forecasts made out of sample, in units of demand. The tables are [lead, origin], with NaN where there is none."""

    leads: list[int]
    latest: Floats
    """With its holes filled."""
    actual: Floats
    expected: Floats
    width: Floats
    """What a margin is a multiple of."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Margin:
    lead: int
    windows: Ints
    ordinary: float
    """The margin that usual errors would need, as a share of 1 + what is expected."""
    rules: Rules
    shares: Floats
    multiples: Floats
    """By rule, each times its share."""
    growth: Floats
    """By lead."""
    plain_multiple: float
    trust: Floats
    """By lead: how far the blend counts. The latest slots say little of later ones, which get the plain forecast."""
    beyond: Bools
    coverage: float

    def around(self, *, expected: Floats, width: Floats, values: Floats, errors: Floats) -> tuple[Floats, Floats]:
        """The base and the margin above it, [lead, origin]. `values` and their `errors` end at the last origin."""
        ordinary = self.ordinary * (1 + expected[self.lead])
        recent = recent_demand(values=values, errors=errors, ordinary=ordinary, windows=self.windows)
        width = width * extend_leads(self.growth, len(width))[:, None]
        base, margin = expected.copy(), self.plain_multiple * width
        near = slice(min(len(self.trust), len(expected)))
        bases, widths = self.rules.apply(
            expected=expected[near], width=width[near], beyond=self.beyond[near], recent=recent
        )
        base[near] += self.trust[near] * (np.tensordot(self.shares, bases, 1) - base[near])
        margin[near] += self.trust[near] * (np.tensordot(self.multiples, widths, 1) - margin[near])
        return base, margin


def hold_slots(settings: ForecastSettings) -> int:
    """The longest lull through which a plan keeps a replica."""
    longest = math.ceil(min(settings.break_even_seconds, DAY) / settings.slot_seconds) - 1
    return max(0, min(longest, settings.horizon_slots - 1 - settings.lead_slots))


def fit_margin(held_out: HeldOut, settings: ForecastSettings, *, longest_window: int) -> Margin:
    lead = settings.lead_slots
    leads, row = np.array(held_out.leads), held_out.leads.index(lead)
    tails = np.array([_tail_mean(scores) for scores in (held_out.actual - held_out.expected) / held_out.width])
    held = lead + hold_slots(settings)
    near = int((leads <= held).sum())
    # Beyond the slots that decide an order or a hold, the margin grows with the lead as errors do.
    growth = np.maximum.accumulate(tails)
    growth = np.maximum(growth / growth[near - 1], 1.0)
    usable = np.flatnonzero(~np.isnan(held_out.expected[:near]).any(axis=0))
    if len(usable) < MIN_ORIGINS:
        near, usable = row + 1, np.flatnonzero(~np.isnan(held_out.expected[row]))
    expected, actual = held_out.expected[:near].take(usable, axis=1), held_out.actual[row, usable]
    ordinary = ordinary_quantile((actual - expected[row]) / (1 + expected[row]), beyond=RARE)
    windows = peak_windows(lead, longest=longest_window)
    recent = _recent_demand_at(held_out, row, usable, ordinary=ordinary, windows=windows)

    rules = Rules.over(len(windows))
    backtest = run_backtest(
        rules,
        expected=expected,
        width=held_out.width[:near].take(usable, axis=1),
        beyond=leads[:near, None] > lead,
        recent=recent,
        actual=actual,
        settings=settings,
    )
    ensemble = fit_ensemble(backtest, settings)
    fading = np.arange(4 * (held + 1))[:, None]
    return Margin(
        lead=lead,
        windows=windows,
        ordinary=ordinary,
        rules=rules,
        shares=ensemble.shares,
        multiples=ensemble.shares * ensemble.multiples,
        growth=np.interp(np.arange(leads[-1] + 1), leads, growth),
        plain_multiple=float(ensemble.multiples[0]),
        trust=np.interp(fading, [held, len(fading)], [1, 0]),
        beyond=fading > lead,
        coverage=_latest_coverage(backtest, settings),
    )


def _latest_coverage(backtest: Backtest, settings: ForecastSettings) -> float:
    """The share of the last day's slots that a blend chosen on the days before would have covered."""
    recent = min(max(settings.slots_in(DAY), 24), backtest.scores.shape[1] // 2)
    ensemble = fit_ensemble(backtest.without_last(recent), settings)
    lacking = (backtest.scores[:, -recent:] - ensemble.multiples[:, None]) * backtest.widths[:, -recent:]
    return float((ensemble.shares @ lacking <= 1e-6).mean())


def _recent_demand_at(held_out: HeldOut, row: int, origins: Ints, *, ordinary: float, windows: Ints) -> RecentDemand:
    late = np.zeros(held_out.leads[row] + 1)
    errors = np.concatenate([late, held_out.actual[row] - held_out.expected[row]])[: len(held_out.latest)]
    margins = ordinary * (1 + np.nan_to_num(held_out.expected[row]))
    recent = recent_demand(values=held_out.latest, errors=errors, ordinary=margins, windows=windows)
    return RecentDemand(
        peaks=recent.peaks[:, origins],
        shift=recent.shift[origins],
        surge=recent.surge[origins],
        leap=recent.leap[origins],
    )


def _tail_mean(scores: Floats) -> float:
    ranked = np.sort(scores[~np.isnan(scores)])
    return max(float(ranked[-max(3, len(ranked) // 10) :].mean()), 1e-9)
