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
SAMPLE = 4


@dataclass(frozen=True, eq=False)
class _Cut:
    lengths: Ints
    loss: float


def optimal_cut(demand: Floats, how: Aggregation, *, count: int) -> Ints:
    """The lengths of the `count` segments, none over `max_slots`, with the least |demand - level| in all rows."""
    slots = demand.shape[1]
    longest = min(how.max_slots or slots, slots - count + 1)
    if count * longest < slots:
        raise ValueError(f"{count} segments of at most {longest} slots cannot cover {slots}")
    smooth = local_smooth(demand, how, count=count)
    if len(smooth) == count and (
        count == 1 or all((np.repeat(levels_of(row, smooth, how), smooth) == row).all() for row in demand)
    ):
        return smooth
    losses = segment_losses(demand[0], how, longest=longest)
    for row in demand[1:]:
        for total, loss in zip(losses, segment_losses(row, how, longest=longest), strict=True):
            total += loss
    # No cut loses this much, so at this price the fewest segments win.
    ceiling = 2 * slots * float(np.ptp(demand, axis=1).sum()) + 1e-300
    few, many = _priced_cut(losses, ceiling)[0], _Cut(np.ones(slots, dtype=np.int64), 0.0)
    if len(few.lengths) == count:
        return few.lengths
    while True:
        price = (few.loss - many.loss) / (len(many.lengths) - len(few.lengths))
        cut, ahead = _priced_cut(losses, price)
        if len(cut.lengths) == count:
            return cut.lengths
        if not len(few.lengths) < len(cut.lengths) < len(many.lengths):
            return _search(losses, count=count, price=price, ahead=ahead, noise=1e-15 * ceiling)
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


def _search(losses: list[Floats], *, count: int, price: float, ahead: Floats, noise: float) -> Ints:
    """Find a cut among the segments of least regret, then search all those that could be part of a better one."""
    slots = len(losses)
    behind = np.append(np.full(slots, np.inf), 0.0)
    for end in range(slots, 0, -1):
        starts = behind[end - len(losses[end - 1]) : end]
        np.minimum(starts, losses[end - 1] + (price + behind[end]), out=starts)
    bound = ahead[-1] - price * count
    slack = PRECISION * ahead[-1] + 1e-300

    def admit(regret: float) -> list[Ints]:
        room = ahead[-1] - price - behind + regret
        return [np.flatnonzero(ahead[end - len(loss) : end] + loss <= room[end]) for end, loss in enumerate(losses, 1)]

    best, allowed = None, slack
    while best is None:
        admitted = admit(allowed)
        if allowed <= price:
            # Periodic demand ties most segments with each other. A few of the longest and shortest then do as well.
            admitted = [np.append(some[:SAMPLE], some[SAMPLE:][-SAMPLE:]) for some in admitted]
        best = _counted_cut(losses, admitted, count)
        allowed = max(4 * allowed, price / 64, noise)
    if best.loss - bound > 2 * slack:
        rival = _counted_cut(losses, admit(best.loss - bound - slack), count)
        best = rival if rival and rival.loss < best.loss else best
    return best.lengths


def _counted_cut(losses: list[Floats], admitted: list[Ints], count: int) -> _Cut | None:
    """The best cut into exactly `count` of the admitted segments, if there is one."""
    slots, window = len(losses), len(losses[-1]) + 1
    starts = [some + end - len(loss) for end, (some, loss) in enumerate(zip(admitted, losses, strict=True), 1)]
    # The segments used up to each boundary lie in [fewest, most], if the rest is to come out at `count`.
    fewest, most = np.full(slots + 1, count + 1), np.full(slots + 1, -1)
    fewest[slots] = most[slots] = count
    for end in range(slots, 0, -1):
        if most[end] > 0:
            some = starts[end - 1]
            fewest[some], most[some] = np.minimum(fewest[some], fewest[end] - 1), np.maximum(most[some], most[end] - 1)
    fewest[0] = most[0] = 0
    # The least loss by boundary and segments used. Only the boundaries that a segment can span are kept.
    least = np.full((window, count + 1), np.inf)
    least[0, 0] = 0
    last = [np.empty(0, dtype=np.int16)]
    for end, (some, loss) in enumerate(zip(starts, losses, strict=True), 1):
        low = fewest[end] = max(fewest[end], fewest[some].min(initial=count) + 1)
        high = most[end] = min(most[end], most[some].max(initial=-1) + 1)
        least[end % window] = np.inf
        if low > high:
            fewest[end], most[end] = count + 1, -1
            last.append(last[0])
            continue
        options = least[some % window, low - 1 : high]
        options += loss[admitted[end - 1], None]
        best = least[end % window, low : high + 1] = options.min(axis=0)
        last.append((end - some[(options == best).argmax(axis=0)]).astype(np.int16))
    total = float(least[slots % window, count])
    if total == np.inf:
        return None
    lengths, end = np.zeros(count, dtype=np.int64), slots
    for used in range(count, 0, -1):
        lengths[used - 1] = last[end][used - fewest[end]]
        end -= lengths[used - 1]
    return _Cut(lengths, total)
