"""The margin: rehearse the orders that each rule would have placed, and blend those that cover `quantile` cheaply."""

import math
from dataclasses import dataclass

import numpy as np

from powerplan.arrays import Bools, Floats, Ints
from powerplan.series.forecast.blend import choose_blend, ordinary_quantile
from powerplan.series.forecast.regression import stretch
from powerplan.series.forecast.rehearsal import Rehearsal, rehearse
from powerplan.series.forecast.rules import Rules
from powerplan.series.forecast.settings import ForecastSettings
from powerplan.series.forecast.signs import Signs, peak_windows, read_signs
from powerplan.text.times import DAY

FEWEST = 12
"""Origins that a rehearsal needs."""
RARE = 0.01
"""The share of usual errors that an ordinary margin leaves uncovered."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Record:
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
        signs = read_signs(values=values, errors=errors, ordinary=ordinary, windows=self.windows)
        width = width * stretch(self.growth, len(width))[:, None]
        base, margin = expected.copy(), self.plain_multiple * width
        near = slice(min(len(self.trust), len(expected)))
        bases, widths = self.rules.apply(
            expected=expected[near], width=width[near], beyond=self.beyond[near], signs=signs
        )
        base[near] += self.trust[near] * (np.tensordot(self.shares, bases, 1) - base[near])
        margin[near] += self.trust[near] * (np.tensordot(self.multiples, widths, 1) - margin[near])
        return base, margin


def hold_slots(settings: ForecastSettings) -> int:
    """The longest lull through which a plan keeps a replica."""
    longest = math.ceil(min(settings.break_even_seconds, DAY) / settings.slot_seconds) - 1
    return max(0, min(longest, settings.horizon_slots - 1 - settings.lead_slots))


def fit_margin(record: Record, settings: ForecastSettings, *, longest_window: int) -> Margin:
    lead = settings.lead_slots
    leads, row = np.array(record.leads), record.leads.index(lead)
    tails = np.array([_tail_mean(scores) for scores in (record.actual - record.expected) / record.width])
    held = lead + hold_slots(settings)
    near = int((leads <= held).sum())
    # Beyond the slots that decide an order or a hold, the margin grows with the lead as errors do.
    growth = np.maximum.accumulate(tails)
    growth = np.maximum(growth / growth[near - 1], 1.0)
    usable = np.flatnonzero(~np.isnan(record.expected[:near]).any(axis=0))
    if len(usable) < FEWEST:
        near, usable = row + 1, np.flatnonzero(~np.isnan(record.expected[row]))
    expected, actual = record.expected[:near].take(usable, axis=1), record.actual[row, usable]
    ordinary = ordinary_quantile((actual - expected[row]) / (1 + expected[row]), beyond=RARE)
    windows = peak_windows(lead, longest=longest_window)
    signs = _past_signs(record, row, usable, ordinary=ordinary, windows=windows)

    rules = Rules.over(len(windows))
    rehearsal = rehearse(
        rules,
        expected=expected,
        width=record.width[:near].take(usable, axis=1),
        beyond=leads[:near, None] > lead,
        signs=signs,
        actual=actual,
        settings=settings,
    )
    blend = choose_blend(rehearsal, settings)
    fading = np.arange(4 * (held + 1))[:, None]
    return Margin(
        lead=lead,
        windows=windows,
        ordinary=ordinary,
        rules=rules,
        shares=blend.shares,
        multiples=blend.shares * blend.multiples,
        growth=np.interp(np.arange(leads[-1] + 1), leads, growth),
        plain_multiple=float(blend.multiples[0]),
        trust=np.interp(fading, [held, len(fading)], [1, 0]),
        beyond=fading > lead,
        coverage=_latest_coverage(rehearsal, settings),
    )


def _latest_coverage(rehearsal: Rehearsal, settings: ForecastSettings) -> float:
    """The share of the last day's slots that a blend chosen on the days before would have covered."""
    recent = min(max(settings.slots_in(DAY), 24), rehearsal.scores.shape[1] // 2)
    blend = choose_blend(rehearsal.without_last(recent), settings)
    lacking = (rehearsal.scores[:, -recent:] - blend.multiples[:, None]) * rehearsal.widths[:, -recent:]
    return float((blend.shares @ lacking <= 1e-6).mean())


def _past_signs(record: Record, row: int, origins: Ints, *, ordinary: float, windows: Ints) -> Signs:
    late = np.zeros(record.leads[row] + 1)
    errors = np.concatenate([late, record.actual[row] - record.expected[row]])[: len(record.latest)]
    margins = ordinary * (1 + np.nan_to_num(record.expected[row]))
    signs = read_signs(values=record.latest, errors=errors, ordinary=margins, windows=windows)
    return Signs(peaks=signs.peaks[:, origins], shift=signs.shift[origins], surge=signs.surge[origins])


def _tail_mean(scores: Floats) -> float:
    ranked = np.sort(scores[~np.isnan(scores)])
    return max(float(ranked[-max(3, len(ranked) // 10) :].mean()), 1e-9)
