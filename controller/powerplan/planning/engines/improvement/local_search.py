"""Improve a plan: let a few pools move a little in every period, and find the best path through time."""

import numpy as np

from powerplan.arrays import Floats, Ints
from powerplan.planning.engines.reduction.periods import Periods
from powerplan.planning.engines.reduction.pool_moves import Moves
from powerplan.planning.engines.sliding_windows import previous
from powerplan.planning.problem import total_supply


def polish(periods: Periods, counts: Ints, *, free_pools: Ints, reach: int) -> Ints:
    """The cheapest plan in which only `free_pools` [axis, period] differ from `counts`, by about `reach` at most.

    A pool keeps to one axis.
    """
    moves, period = periods.moves, np.arange(counts.shape[1])
    lower, upper = moves.lower[free_pools, period], moves.upper[free_pools, period]
    first = np.maximum(np.minimum(counts[free_pools, period] - reach, upper - 2 * reach), lower)
    # [axis, period, option]. A pool with few options repeats its last.
    options = np.minimum(first[..., None] + np.arange(2 * reach + 1), upper[..., None])
    steps = _step_costs(moves, counts, free_pools, options)
    path = _best_path(_state_costs(periods, counts, free_pools, options), steps)
    polished = counts.copy()
    if path is not None:
        polished[free_pools, period] = np.take_along_axis(options, path[..., None], axis=2)[..., 0]
    return polished


def _outer_sum(parts: Floats) -> Floats:
    """[axis, row, option] to [row, state]."""
    total = parts[-1]
    for part in parts[-2::-1]:
        total = (part[:, :, None] + total[:, None, :]).reshape(len(part), -1)
    return np.asarray(total)


def _state_costs(periods: Periods, counts: Ints, free_pools: Ints, options: Ints) -> Floats:
    """[period, state], infinite where demand is not met."""
    load, check = periods.load, np.arange(len(periods.period))
    pools = free_pools[:, periods.period]
    moving = np.minimum(options[:, periods.period], periods.available[pools, check, None])
    still = periods.serving(counts)
    still[pools, check] = 0
    missing = periods.need_by_row - total_supply(periods.capacity_by_row, still)
    short = np.zeros((len(check), options.shape[2] ** len(options)), dtype=np.bool_)
    for capacity, lacking in zip(periods.capacity_by_row[:, pools, check], missing, strict=True):
        supply = moving * capacity[..., None]
        at = np.flatnonzero(supply[..., 0].sum(axis=0) < lacking * (1 + 1e-9))
        if len(at):
            short[at] |= _outer_sum(supply[:, at]) < lacking[at, None]
    costs = np.where(short, np.inf, 0.0)

    if len(load.check):
        moved, kept = moving * periods.capacity[pools, check, None], still * periods.capacity
        least, most = kept.copy(), kept.copy()
        least[pools, check], most[pools, check] = moved[..., 0], moved[..., -1]
        terms = load.terms(least, most, periods.need)
        costs += _outer_sum(moved * load.settled(terms)[0][pools, check, None])
        spell, tier = np.nonzero(terms.open.T)
        if len(spell):
            at = load.check[spell]
            supply = _outer_sum(moved[:, at] * (pools[:, at] <= tier)[..., None])
            left = load.load[spell] - np.cumsum(kept, axis=0)[tier, at]
            drawn = np.minimum(supply - left[:, None], 0.0) * load.rate[tier, spell, None]
            starts = np.flatnonzero(np.diff(at, prepend=-1))
            costs[at[starts]] += np.add.reduceat(drawn, starts)
    if len(check) > counts.shape[1]:
        costs = np.add.reduceat(costs, periods.first_checks)
    return costs + _outer_sum(options * periods.moves.run[free_pools, np.arange(counts.shape[1]), None])


def _step_costs(moves: Moves, counts: Ints, free_pools: Ints, options: Ints) -> Floats:
    """[period, axis, option now, option before]."""
    period = np.arange(counts.shape[1])

    def switching(pools: Ints, change: Ints) -> Floats:
        at = pools, period, None, None
        cost = np.where(change > 0, moves.on[at], -moves.off[at]) * change
        return np.where((change > moves.max_up[at]) | (-change > moves.max_down[at]), np.inf, cost)

    earlier = previous(free_pools, free_pools[:, 0])
    before = np.roll(options, 1, axis=1)
    before[:, 0] = moves.initial[free_pools[:, :1]]
    same = (free_pools == earlier)[..., None, None]
    now, before = options[..., None], before[:, :, None, :]
    costs = switching(free_pools, now - before)
    if not same.all():
        joining = switching(free_pools, now - previous(counts, moves.initial)[free_pools, period, None, None])
        costs = np.where(same, costs, joining + switching(earlier, counts[earlier, period, None, None] - before))
    return costs.transpose(1, 0, 2, 3)


def _joint(steps: Floats) -> Floats:
    """Several axes' steps [period, axis, now, before] as one axis's [period, now, before]."""
    joint = np.zeros((len(steps), 1, 1))
    for axis in reversed(range(steps.shape[1])):
        width = joint.shape[1] * steps.shape[2]
        joint = (steps[:, axis, :, None, :, None] + joint[:, None, :, None, :]).reshape(-1, width, width)
    return joint


def _best_path(states: Floats, steps: Floats) -> Ints | None:
    """The option [axis, period] to take, or None if rounding left no way through. Overwrites `states`."""
    # Pools switch independently. Stepping half of them at a time balances the work in a call against the calls.
    count, axes, width, _ = steps.shape
    across, along = _joint(steps[:, : axes // 2]), _joint(steps[:, axes // 2 :])
    grids = states.reshape(count, across.shape[1], along.shape[1])
    lowest = np.minimum.reduce
    backwards = grids[-2::-1], grids[:0:-1, :, None], across[:0:-1, :, :, None], along[:0:-1, :, None]
    for earlier, later, first, second in zip(*backwards, strict=True):
        earlier += lowest(lowest(later + first).T[:, :, None] + second)
    if not np.isfinite(grids[0].min()):
        return None
    path, row, column = [], 0, 0
    for grid, first, second in zip(grids, across, along, strict=True):
        path.append(int((grid + first[:, row, None] + second[:, column]).argmin()))
        row, column = divmod(path[-1], len(second))
    return np.array(np.unravel_index(path, (width,) * axes))
