"""A cheap cover of several rows in each slot on its own, where no one order of merit serves them all."""

from itertools import product

import numpy as np

from powerplan.arrays import Floats, Ints

MARGINAL = 5
"""Pools whose counts are tried in every combination, each from one below its fraction's floor to two above."""
BATCH = 1_000_000
"""Entries worked on at once, for the sake of memory."""
TINY = 1e-9


def cover_rows(*, cost: Floats, capacity: Floats, room: Ints, need: Floats) -> Ints:
    """Up to `room` [pool, slot] replicas that supply `need` [row, slot], or all but a hair of it."""
    rows, pools, slots = capacity.shape
    unit = capacity.max(axis=1)
    unit[unit == 0] = 1.0
    # Among alike pools the first fills first.
    cost = (cost / (np.abs(cost).max() or 1.0) + TINY) * (1 + TINY * np.arange(pools))[:, None]
    size = max(BATCH // (rows * max(pools + rows, 4 ** min(MARGINAL, pools))), 1)
    taken = np.empty_like(room)
    for first in range(0, slots, size):
        at = slice(first, first + size)
        given = cost[:, at].T, (capacity[..., at] / unit[:, None, at]).transpose(2, 0, 1), room[:, at].T
        wanted = (need[:, at] / unit[:, at]).T
        taken[:, at] = _round(*given, wanted, *_relax(*given, wanted)).T
    return taken


def _relax(cost: Floats, capacity: Floats, room: Ints, need: Floats) -> tuple[Floats, Floats]:
    """The cheapest fractions and their reduced costs, by the dual simplex method in all slots at once.

    Slots come first in every array. The columns are the pools, and then each row's surplus.
    """
    slots, rows, pools = capacity.shape
    table = np.concatenate([-capacity, np.broadcast_to(np.eye(rows), (slots, rows, rows))], axis=2)
    most = np.hstack([room, np.abs(need) + room.sum(axis=1, keepdims=True) + 1])
    values = np.hstack([np.where(cost < 0, room, 0), np.zeros_like(need)])
    values[:, pools:] = (capacity * values[:, None, :pools]).sum(axis=2) - need
    reduced = np.hstack([cost, np.zeros_like(need)])
    basis = np.tile(pools + np.arange(rows), (slots, 1))
    at = np.arange(slots)
    for _ in range(20 + 4 * rows):
        basic = values[at[:, None], basis[at]]
        outside = np.clip(basic, 0, most[at[:, None], basis[at]]) - basic
        unsolved = np.abs(outside).max(axis=1) > TINY
        at, outside = at[unsolved], outside[unsolved]
        if not len(at):
            break
        each, leaving = np.arange(len(at)), np.abs(outside).argmax(axis=1)
        error, line = outside[each, leaving, None], table[at, leaving]

        # Columns cross to their other bound, cheapest first, until the error is gone. The last one enters the basis.
        way = np.where(values[at] > most[at] / 2, -1, 1)
        gain = -np.sign(error) * line * way
        gain[each[:, None], basis[at]] = 0
        helps = (gain > TINY) & (most[at] > 0)
        gain[~helps] = 1.0
        order = np.argsort(np.where(helps, np.abs(reduced[at]) / gain, np.inf), axis=1, kind="stable")
        whole = np.take_along_axis(helps * gain * most[at], order, axis=1)
        part = np.clip(np.abs(error) - (np.cumsum(whole, axis=1) - whole), 0, whole)
        entering = order[each, np.maximum((part > 0).sum(axis=1) - 1, 0)]
        step = np.empty_like(part)
        np.put_along_axis(step, order, part, axis=1)
        step *= way / gain
        values[at] += step
        values[at[:, None], basis[at]] -= np.einsum("tkj,tj->tk", table[at], step)

        at, leaving, entering, line = (a[helps.any(axis=1)] for a in (at, leaving, entering, line))
        line /= table[at, leaving, entering, None]
        table[at] -= table[at, :, entering, None] * line[:, None]
        table[at, leaving], basis[at, leaving] = line, entering
        reduced[at] -= reduced[at, entering, None] * line
    return np.clip(values[:, :pools], 0, room), reduced[:, :pools]


def _round(cost: Floats, capacity: Floats, room: Ints, need: Floats, fractions: Floats, reduced: Floats) -> Ints:
    """Round up, but for the pools at the margin, which take the cheapest whole counts nearby that still cover."""
    counts: Ints = np.ceil(fractions - TINY).astype(np.int64)
    slot = np.arange(len(counts))[:, None]
    marginal = np.argsort(np.where(room > 0, np.abs(reduced), np.inf), axis=1, kind="stable")[:, :MARGINAL]
    offsets = np.array(list(product(range(-1, 3), repeat=marginal.shape[1]))).T
    options = np.clip(np.floor(fractions[slot, marginal, None] + TINY) + offsets, 0, room[slot, marginal, None])
    change = options - counts[slot, marginal, None]
    spare = (capacity * counts[:, None]).sum(axis=2) - need
    enough = (np.take_along_axis(capacity, marginal[:, None], axis=2) @ change >= -spare[..., None]).all(axis=1)
    extra = np.where(enough, (cost[slot, marginal][:, None] @ change)[:, 0], np.inf)
    best = change[slot[:, 0], :, extra.argmin(axis=1)] * enough.any(axis=1, keepdims=True)
    counts[slot, marginal] += best.astype(np.int64)
    return counts
