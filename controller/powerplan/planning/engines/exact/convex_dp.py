"""The cheapest counts for one pool whose costs are convex, in about linear time however many replicas it has.

Going back in time, the cost of the future is a convex, piecewise linear function of the count, kept as its pieces in
order of slope. A switch adds two pieces, running adds to every slope, and bounds trim the ends. Each period then has
a band of counts: a pool inside it stays as it is, and one outside it moves to the nearer edge.
"""

from bisect import bisect_left, bisect_right

from powerplan.planning.engines.reduction.pool_moves import Moves
from powerplan.planning.fleet import UNLIMITED

TIE = 1e-13
"""A switch must save more than this share of a replica's running costs, so rounding never causes one."""


def solve_convex_dp(moves: Moves, pool: int) -> list[int]:
    """Among the cheapest, the counts that move latest. Needs `on + off >= 0` wherever the pool can move both ways."""
    count, counts = int(moves.initial[pool]), []
    limits = moves.max_up[pool].tolist(), moves.max_down[pool].tolist()
    for (least, most), up, down in zip(_bands(moves, pool), *limits, strict=True):
        count = min(least, count + up) if count < least else max(most, count - down) if count > most else count
        counts.append(count)
    return counts


def _bands(moves: Moves, pool: int) -> list[tuple[int, int]]:
    """A switch adds a piece as long as its limit, in order of slope."""
    run, on, off, lower, upper, rise, fall = (
        values[pool].tolist()
        for values in (moves.run, moves.on, moves.off, moves.lower, moves.upper, moves.max_up, moves.max_down)
    )
    tie = TIE * sum(map(abs, run))
    low, high = lower[-1], upper[-1]
    slopes, lengths = [0.0], [high - low]
    shift = 0.0  # Owed to every slope.
    bands = []
    floors, ceilings = [0, *lower[:-1]], [UNLIMITED, *upper[:-1]]
    for cost, on_cost, off_cost, floor, ceiling, up, down in zip(
        run[::-1], on[::-1], off[::-1], floors[::-1], ceilings[::-1], rise[::-1], fall[::-1], strict=True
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
