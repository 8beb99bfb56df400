"""The margin: rehearse the orders that past forecasts would have led to, and keep the cheapest way to cover `quantile`.

Two choices are rehearsed. Caution distrusts a forecast fall, which pays where surges last. Patience raises the slots
beyond the boot time, so that a plan holds its replicas through noise instead of chasing it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from powerplan.arrays import Floats
from powerplan.series.forecast.quantile import TAIL, least_multiple
from powerplan.series.forecast.settings import ForecastSettings
from powerplan.series.forecast.windows import trailing_max
from powerplan.text.times import DAY

CAUTIONS = (0.0, 0.35, 0.8)
PATIENCES = (0.0, 0.07, 0.15, 0.3, 0.5)
CHANCE = 0.6
"""Rehearsed costs differ by chance by about this share of their margin, over the root of the number of slots."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Record:
    """Forecasts made out of sample, in units of demand. The tables are [lead, origin], with NaN where there is none."""

    leads: list[int]
    latest: Floats
    actual: Floats
    expected: Floats
    width: Floats
    """What a margin is a multiple of."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Margin:
    multiples: Floats
    """By lead."""
    cautions: Floats
    """By lead: how much of a fall from the latest value, forecast for the boot time, to add back."""
    coverage: float


def hold_slots(settings: ForecastSettings) -> int:
    """The longest lull through which a plan keeps a replica."""
    longest = math.ceil(min(settings.break_even_seconds, DAY) / settings.slot_seconds) - 1
    return max(0, min(longest, settings.horizon_slots - 1 - settings.lead_slots))


def fit_margin(record: Record, settings: ForecastSettings) -> Margin:
    lead = settings.lead_slots
    leads, row = np.array(record.leads), record.leads.index(lead)
    tails = np.array([_tail_mean(scores) for scores in (record.actual - record.expected) / record.width])
    held = lead + hold_slots(settings)
    near = int((leads <= held).sum())
    # The margin grows with the lead as errors do, but not across the slots that only hold: that is for patience to say.
    growth = np.maximum.accumulate(tails)
    growth /= growth[np.arange(len(leads)).clip(row, near - 1)]
    usable = np.flatnonzero(~np.isnan(record.expected[:near]).any(axis=0))
    if len(usable) <= TAIL:
        near, usable = row + 1, np.flatnonzero(~np.isnan(record.expected[row]))
    expected = record.expected[:near].take(usable, axis=1)
    rehearsal = _Rehearsal(
        settings=settings,
        row=row,
        expected=expected,
        fall=np.maximum(record.latest[usable] - expected[row], 0),
        width=record.width[:near].take(usable, axis=1) * growth[:near, None],
        actual=record.actual[row, usable],
    )
    holds = near > row + 1
    caution = rehearsal.choose(CAUTIONS, lambda option: rehearsal.run(option, PATIENCES[2])[1])
    patience = rehearsal.choose(PATIENCES, lambda option: rehearsal.run(caution, option)[1]) if holds else 0.0
    scores, _, extra = rehearsal.run(caution, patience)
    every = np.arange(leads[-1] + 1)
    multiple = least_multiple(scores, settings)
    recent = min(max(settings.slots_in(DAY), 24), len(scores) // 2)
    return Margin(
        multiples=(multiple + extra * (every > lead)) * np.interp(every, leads, growth),
        cautions=caution * np.interp(every, [held, 4 * (held + 1)], [1, 0]),
        coverage=float((scores[-recent:] <= least_multiple(scores[:-recent], settings) + 1e-6).mean()),
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class _Rehearsal:
    """A fleet whose capacity comes in any amount. It orders for the lead in `row`; the others only hold."""

    settings: ForecastSettings
    row: int
    expected: Floats
    fall: Floats
    width: Floats
    actual: Floats

    def run(self, caution: float, patience: float) -> tuple[Floats, float, float]:
        """The multiple that each slot would have needed, the cost of covering most slots, and patience's multiple."""
        settings, row = self.settings, self.row
        centre, width = self.expected + caution * self.fall, self.width[row]
        multiple = least_multiple((self.actual - centre[row]) / width, settings)
        upper = centre + multiple * self.width
        upper[row + 1 :] += patience * multiple * self.width[row + 1 :]
        orders = _follow(upper[row].copy(), np.fmax.reduce(upper))
        # A replica serves only if it stays on order for the whole of its boot.
        serving = -trailing_max(-orders[::-1], settings.lead_slots + 1)[::-1]
        scores = multiple + (self.actual - serving) / width
        # A mean over the ranks around the quantile is steadier than the quantile.
        beyond = (1 - settings.quantile) * len(scores)
        ranked = np.minimum(np.sort(scores)[::-1], 1.5 * multiple)
        further = ranked[int(0.4 * beyond) : max(int(2.5 * beyond), TAIL)].mean() - multiple
        switching = min(settings.break_even_seconds, DAY) / settings.slot_seconds / 2 * np.abs(np.diff(orders)).mean()
        return scores, float(orders.mean() + further * width.mean() + switching), patience * multiple

    def choose(self, options: tuple[float, ...], cost: Callable[[float], float]) -> float:
        """A blend of the options that chance could not tell from the cheapest, so that a refit moves it little."""
        costs = np.array([cost(option) for option in options])
        chance = CHANCE * abs(costs.min() - self.actual.mean()) / math.sqrt(len(self.actual)) + 1e-300
        weights = np.exp(-np.minimum((costs - costs.min()), 50 * chance) / chance)
        return float(weights @ options / weights.sum())


def _follow(least: Floats, most: Floats) -> Floats:
    """Orders that move only as far as they must to lie between the bounds.

    Clipping twice is clipping once to other bounds, so each pass doubles how far back the bounds remember.
    """
    step = 1
    while step < min(len(least), 256):
        low, high = least[step:], most[step:]
        least[step:], most[step:] = (np.minimum(np.maximum(bound[:-step], low), high) for bound in (least, most))
        step *= 2
    return least


def _tail_mean(scores: Floats) -> float:
    ranked = np.sort(scores[~np.isnan(scores)])
    return max(float(ranked[-max(3, len(ranked) // 10) :].mean()), 1e-9)
