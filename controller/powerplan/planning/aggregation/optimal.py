"""The paper's strict objective, solved exactly: the cut into a given number of segments with the least loss.

Dynamic programming over (slots used, segments used) solves it in T^3 steps, and most of them can be ruled out first.
Charge a price for each segment instead of fixing their number, and the best cut takes only T^2. If some price gives the
number asked for, that cut is optimal. If none does, the best price still proves that a cut which uses a given segment
loses at least a lower bound plus that segment's regret, so the full search needs only the segments of small regret.
"""

from dataclasses import dataclass

import numpy as np

from powerplan.arrays import Floats, Ints
from powerplan.planning.aggregation.local_smooth import local_smooth
from powerplan.planning.aggregation.losses import segment_losses
from powerplan.planning.aggregation.segments import Aggregation, levels_of

PRECISION = 1e-11
"""Losses that differ by less than this share of the loss at stake are equal."""


@dataclass(frozen=True, eq=False)
class _Cut:
    lengths: Ints
    loss: float


def optimal_cut(demand: Floats, how: Aggregation, *, count: int) -> Ints:
    """The lengths of the `count` segments, none over `max_slots`, with the least sum of |demand - level|."""
    slots = len(demand)
    longest = min(how.max_slots or slots, slots - count + 1)
    if count * longest < slots:
        raise ValueError(f"{count} segments of at most {longest} slots cannot cover {slots}")
    smooth = local_smooth(demand, how, count=count)
    if len(smooth) == count and (count == 1 or (np.repeat(levels_of(demand, smooth, how), smooth) == demand).all()):
        return smooth
    losses = segment_losses(demand, how, longest=longest)
    # No cut loses this much, so at this price the fewest segments win.
    price = 2 * slots * float(np.ptp(demand)) + 1e-300
    few, many = _priced_cut(losses, price)[0], _Cut(np.ones(slots, dtype=np.int64), 0.0)
    if len(few.lengths) == count:
        return few.lengths
    while True:
        price = (few.loss - many.loss) / (len(many.lengths) - len(few.lengths))
        cut, ahead = _priced_cut(losses, price)
        if len(cut.lengths) == count:
            return cut.lengths
        if not len(few.lengths) < len(cut.lengths) < len(many.lengths):
            return _search(losses, count=count, price=price, ahead=ahead)
        few, many = (cut, many) if len(cut.lengths) < count else (few, cut)


def _priced_cut(losses: list[Floats], price: float) -> tuple[_Cut, Floats]:
    """The best cut when each segment costs `price`, and the least that it costs to reach each boundary."""
    ahead, last = np.zeros(len(losses) + 1), [0]
    for end, loss in enumerate(losses, 1):
        options = ahead[end - len(loss) : end] + loss
        best = int(options.argmin())
        ahead[end] = options[best] + price
        last.append(len(loss) - best)
    lengths, total, end = [], 0.0, len(losses)
    while end:
        lengths.append(last[end])
        total += losses[end - 1][-last[end]]
        end -= last[end]
    return _Cut(np.array(lengths[::-1], dtype=np.int64), total), ahead


def _search(losses: list[Floats], *, count: int, price: float, ahead: Floats) -> Ints:
    """Search among the segments of least regret, and admit more until no other could do better."""
    slots = len(losses)
    behind = np.append(np.full(slots, np.inf), 0.0)
    for end in range(slots, 0, -1):
        starts = behind[end - len(losses[end - 1]) : end]
        np.minimum(starts, losses[end - 1] + (price + behind[end]), out=starts)
    bound = ahead[-1] - price * count
    slack = PRECISION * ahead[-1] + 1e-300
    allowed = slack
    while True:
        admitted = [
            np.flatnonzero(ahead[end - len(loss) : end] + loss <= ahead[-1] - price - behind[end] + allowed + slack)
            for end, loss in enumerate(losses, 1)
        ]
        cut = _counted_cut(losses, admitted, count)
        if cut is not None and cut.loss - bound <= allowed:
            return cut.lengths
        allowed = max(8 * allowed, price / 64) if cut is None else cut.loss - bound + slack


def _counted_cut(losses: list[Floats], admitted: list[Ints], count: int) -> _Cut | None:
    """The best cut into exactly `count` of the admitted segments."""
    slots = len(losses)
    # For each boundary, the fewest segments that reach it, and the least loss with that many, one more, and so on.
    reached: dict[int, tuple[int, Floats]] = {0: (0, np.zeros(1))}

    def arrivals(end: int) -> list[tuple[int, int, Floats]]:
        loss = losses[end - 1]
        first = end - len(loss)
        starts = [start for start in (admitted[end - 1] + first).tolist() if start in reached]
        return [(start, reached[start][0] + 1, reached[start][1] + loss[start - first]) for start in starts]

    for end in range(1, slots + 1):
        least = np.full(count + 2, np.inf)
        for _, fewest, totals in arrivals(end):
            kept = least[fewest : fewest + len(totals)]
            np.minimum(kept, totals, out=kept)
        if len(possible := np.flatnonzero(np.isfinite(least[: count + 1]))):
            reached[end] = (int(possible[0]), least[possible[0] : possible[-1] + 1].copy())

    def last_segment(end: int, used: int) -> tuple[float, int]:
        ways = [(totals[used - n], start) for start, n, totals in arrivals(end) if 0 <= used - n < len(totals)]
        return min(ways, default=(np.inf, 0))

    total = last_segment(slots, count)[0]
    if not np.isfinite(total):
        return None
    bounds = [slots]
    for used in range(count, 0, -1):
        bounds.append(last_segment(bounds[-1], used)[1])
    return _Cut(np.diff(bounds[::-1]), float(total))
