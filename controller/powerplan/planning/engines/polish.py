"""Improve a plan: let a few pools move a little in every period, and find the best path through time."""

import numpy as np

from powerplan.arrays import Floats, Ints
from powerplan.planning.engines.periods import Moves, Periods
from powerplan.planning.engines.windows import previous


def polish(periods: Periods, counts: Ints, *, movers: Ints, reach: int) -> Ints:
    """The cheapest plan in which only `movers` [axis, period] differ from `counts`, by about `reach` at most.

    A pool keeps to one axis.
    """
    moves, period = periods.moves, np.arange(counts.shape[1])
    lower, upper = moves.lower[movers, period], moves.upper[movers, period]
    first = np.maximum(np.minimum(counts[movers, period] - reach, upper - 2 * reach), lower)
    # [axis, period, option]. A pool with few options repeats its last.
    options = np.minimum(first[..., None] + np.arange(2 * reach + 1), upper[..., None])
    steps = _step_costs(moves, counts, movers, options)
    path = _best_path(_state_costs(periods, counts, movers, options), steps)
    polished = counts.copy()
    if path is not None:
        polished[movers, period] = np.take_along_axis(options, path[..., None], axis=2)[..., 0]
    return polished


def _outer_sum(parts: Floats) -> Floats:
    """[axis, row, option] to [row, state]."""
    total = parts[-1]
    for part in parts[-2::-1]:
        total = (part[:, :, None] + total[:, None, :]).reshape(len(part), -1)
    return np.asarray(total)


def _state_costs(periods: Periods, counts: Ints, movers: Ints, options: Ints) -> Floats:
    """[period, state], infinite where demand is not met."""
    load, check = periods.load, np.arange(len(periods.period))
    pools = movers[:, periods.period]
    moving = np.minimum(options[:, periods.period], periods.available[pools, check, None])
    moving = moving * periods.capacity[pools, check, None]
    still = periods.capacity * periods.serving(counts)
    still[pools, check] = 0.0
    short = _outer_sum(moving) < (periods.need - still.sum(axis=0))[:, None]
    costs = np.where(short, np.inf, 0.0)

    if len(load.check):
        least, most = still.copy(), still.copy()
        least[pools, check], most[pools, check] = moving[..., 0], moving[..., -1]
        terms = load.terms(least, most, periods.need)
        costs += _outer_sum(moving * load.settled(terms)[0][pools, check, None])
        spell, tier = np.nonzero(terms.open.T)
        if len(spell):
            at = load.check[spell]
            supply = _outer_sum(moving[:, at] * (pools[:, at] <= tier)[..., None])
            left = load.load[spell] - np.cumsum(still, axis=0)[tier, at]
            drawn = np.minimum(supply - left[:, None], 0.0) * load.rate[tier, spell, None]
            starts = np.flatnonzero(np.diff(at, prepend=-1))
            costs[at[starts]] += np.add.reduceat(drawn, starts)
    if len(check) > counts.shape[1]:
        costs = np.add.reduceat(costs, np.flatnonzero(np.diff(periods.period, prepend=-1)))
    return costs + _outer_sum(options * periods.moves.run[movers, np.arange(counts.shape[1]), None])


def _step_costs(moves: Moves, counts: Ints, movers: Ints, options: Ints) -> Floats:
    """[period, axis, option now, option before]."""
    period = np.arange(counts.shape[1])

    def switching(pools: Ints, change: Ints) -> Floats:
        at = pools, period, None, None
        cost = np.where(change > 0, moves.on[at], -moves.off[at]) * change
        return np.where((change > moves.max_up[at]) | (-change > moves.max_down[at]), np.inf, cost)

    earlier = previous(movers, movers[:, 0])
    before = np.roll(options, 1, axis=1)
    before[:, 0] = moves.initial[movers[:, :1]]
    same = (movers == earlier)[..., None, None]
    now, before = options[..., None], before[:, :, None, :]
    costs = switching(movers, now - before)
    if not same.all():
        joining = switching(movers, now - previous(counts, moves.initial)[movers, period, None, None])
        costs = np.where(same, costs, joining + switching(earlier, counts[earlier, period, None, None] - before))
    return np.ascontiguousarray(costs.transpose(1, 0, 2, 3))


def _best_path(states: Floats, steps: Floats) -> Ints | None:
    """The option [axis, period] to take, or None if rounding left no way through. Overwrites `states`."""
    count, axes, width, _ = steps.shape
    lowest = np.minimum.reduce
    for period in range(count - 1, 0, -1):
        future = states[period]
        for step in steps[period]:
            # Pools switch independently, so axes are taken one at a time; each ends up last.
            future = lowest(future.reshape(width, 1, -1) + step[:, :, None]).T
        states[period - 1] += future.ravel()
    if not np.isfinite(states[0].min()):
        return None
    choices = np.indices((width,) * axes).reshape(axes, -1)
    # For each state, where its entries are in a period's flattened steps.
    now = (choices + np.arange(axes)[:, None] * width) * width
    path, state = [], 0
    for cost, step in zip(states, steps.reshape(count, -1), strict=True):
        state = int((cost + np.add.reduce(step[now + choices[:, state, None]])).argmin())
        path.append(state)
    return choices[:, path]
