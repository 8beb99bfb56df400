"""The cheapest counts for one pool whose costs are convex, in about linear time however many replicas it has.

Going back in time, the cost of the future is a convex, piecewise linear function of the count, kept as its pieces in
order of slope. A switch adds two pieces, running adds to every slope, and bounds trim the ends. Each period then has
a band of counts: a pool inside it stays as it is, and one outside it moves to the nearer edge.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence

from powerplan.planning.fleet import UNLIMITED

TIE = 1e-13
"""A switch must save more than this share of a replica's running costs, so rounding never causes one."""


def cheapest_counts(
    *,
    run: Sequence[float],
    on: Sequence[float],
    off: Sequence[float],
    lower: Sequence[int],
    upper: Sequence[int],
    rise: Sequence[int],
    fall: Sequence[int],
    initial: int,
) -> list[int]:
    """Among the cheapest, the counts that move latest. Needs `on + off >= 0` wherever the pool can move both ways."""
    counts = []
    count = initial
    for (least, most), up, down in zip(_bands(run, on, off, lower, upper, rise, fall), rise, fall, strict=True):
        if count < least:
            count = min(least, count + up)
        elif count > most:
            count = max(most, count - down)
        counts.append(count)
    return counts


def _bands(
    run: Sequence[float],
    on: Sequence[float],
    off: Sequence[float],
    lower: Sequence[int],
    upper: Sequence[int],
    rise: Sequence[int],
    fall: Sequence[int],
) -> list[tuple[int, int]]:
    tie = TIE * sum(map(abs, run))
    low, high = lower[-1], upper[-1]
    slopes, lengths = [0.0], [high - low]
    shift = 0.0  # Owed to every slope.
    bands = []
    floors, ceilings = [0, *lower[:-1]], [UNLIMITED, *upper[:-1]]
    for cost, on_cost, off_cost, floor, ceiling, up, down in zip(
        *map(reversed, (run, on, off, floors, ceilings, rise, fall)), strict=True
    ):
        shift += cost
        least, most = 0, UNLIMITED
        on_slope, off_slope = -on_cost - shift, off_cost - shift
        if up:
            at = bisect_left(slopes, on_slope - tie)
            least = low + sum(lengths[:at]) if at else low
        if down:
            end = bisect_right(slopes, off_slope + tie)
            most = high - sum(lengths[end:])
            slopes.insert(end, off_slope)
            lengths.insert(end, down)
            high += down
        if up:
            slopes.insert(at, on_slope)
            lengths.insert(at, up)
            low -= up
        bands.append((least, most))

        while low < floor and lengths:
            if lengths[0] > floor - low:
                lengths[0] -= floor - low
                low = floor
            else:
                low += lengths.pop(0)
                del slopes[0]
        while high > ceiling and lengths:
            if lengths[-1] > high - ceiling:
                lengths[-1] -= high - ceiling
                high = ceiling
            else:
                high -= lengths.pop()
                slopes.pop()
    bands.reverse()
    return bands
