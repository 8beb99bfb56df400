"""Replay the orders that each rule would have placed on past forecasts, for a fleet that comes in any amount."""

from dataclasses import dataclass, replace

import numpy as np

from powerplan.arrays import Bools, Floats
from powerplan.forecast.margin.recent_demand import RecentDemand
from powerplan.forecast.margin.rules import Rules
from powerplan.forecast.rolling import trailing_min
from powerplan.forecast.settings import ForecastSettings
from powerplan.text.times import DAY

_NEAR_THE_QUANTILE = 1.3
"""Orders are backtested at a margin that leaves this many times the allowed slots short, since holding covers some."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Backtest:
    scores: Floats
    """[rule, slot]: the multiple of its width that a rule would have needed."""
    widths: Floats
    """[rule, slot]"""
    costs: Floats
    """By rule: mean capacity and switching with no margin. Each multiple adds the rule's mean width."""

    def without_last(self, slots: int) -> "Backtest":
        return replace(self, scores=self.scores[:, :-slots], widths=self.widths[:, :-slots])


def run_backtest(
    rules: Rules,
    *,
    expected: Floats,
    width: Floats,
    beyond: Bools,
    recent: RecentDemand,
    actual: Floats,
    settings: ForecastSettings,
) -> Backtest:
    """Orders are for the last lead that is not `beyond` the boot time. The other leads only hold."""
    row, count = int((~beyond).sum()) - 1, len(actual)
    rank = max(count - 2 - int(_NEAR_THE_QUANTILE * (1 - settings.quantile) * count), 0)
    slots_a_switch = min(settings.break_even_seconds, DAY) / settings.slot_seconds / 2
    scores, widths, costs = [], [], []
    for rule in range(len(rules)):
        (base,), (own,) = rules.apply(
            expected=expected, width=width, beyond=beyond, recent=recent, which=slice(rule, rule + 1)
        )
        multiple = max(float(np.partition((actual - base[row]) / own[row], rank)[rank]), 0.0)
        upper = base + multiple * own
        orders = _hold_between(upper[row].copy(), np.fmax.reduce(upper))
        # Where a peak is held, the lowest order of a boot is also the one with the least width.
        per_multiple = own[row] if rules.follows[rule] else _min_over_boot(own[row], settings)
        scores.append(multiple + (actual - _min_over_boot(orders, settings)) / per_multiple)
        widths.append(own[row].copy())
        costs.append(orders.mean() - multiple * own[row].mean() + slots_a_switch * np.abs(np.diff(orders)).mean())
    return Backtest(scores=np.array(scores), widths=np.array(widths), costs=np.array(costs))


def _min_over_boot(values: Floats, settings: ForecastSettings) -> Floats:
    """A replica serves only if it stays on order for the whole of its boot."""
    return trailing_min(values[::-1], settings.lead_slots + 1)[::-1]


def _hold_between(least: Floats, most: Floats) -> Floats:
    """Orders that move only as far as they must to lie between the bounds.

    Clipping twice is clipping once to other bounds, so each pass doubles how far back the bounds remember.
    """
    step = 1
    while step < min(len(least), 256) and (least < most).any():
        low, high = least[step:], most[step:]
        least[step:], most[step:] = (np.minimum(np.maximum(bound[:-step], low), high) for bound in (least, most))
        step *= 2
    return least
