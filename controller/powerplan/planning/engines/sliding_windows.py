"""Maxima and minima over a window of slots whose length differs from pool to pool."""

import numpy as np

from powerplan.arrays import Ints


def most_ahead(counts: Ints, reach: Ints) -> Ints:
    """The largest of `counts` [pool, slot] in each slot and the pool's `reach` slots after it."""
    return _slide(np.maximum, counts, reach)


def least_behind(counts: Ints, reach: Ints) -> Ints:
    """The smallest of `counts` [pool, slot] in each slot and the pool's `reach` slots before it."""
    return _slide(np.minimum, counts[:, ::-1], reach)[:, ::-1]


def bridge_lulls(counts: Ints, initial: Ints, longest: Ints) -> Ints:
    """Keep each replica on through its lulls of up to the pool's `longest` slots. The last lull is not bridged."""
    lead = max(longest.tolist()) + 1
    padded = np.concatenate([initial[:, None].repeat(lead, axis=1), counts], axis=1)
    return least_behind(most_ahead(padded, longest), longest)[:, lead:]


def previous(counts: Ints, initial: Ints) -> Ints:
    """What each entry of `counts` [pool, slot] follows."""
    return np.concatenate([initial[:, None], counts[:, :-1]], axis=1)


def _slide(extreme: np.ufunc, counts: Ints, reach: Ints) -> Ints:
    result = counts.copy()
    reaches = set(reach.tolist())
    longest = min(max(reaches), counts.shape[1] - 1)
    covered = 0
    while covered < longest:
        # Doubling takes log(reach) passes; a pool's last shift is whatever it has left.
        goal = min(2 * covered + 1, longest)
        for shift in {min(each, goal) - covered for each in reaches if each > covered}:
            pools = slice(None) if len(reaches) == 1 else np.minimum(reach, goal) == covered + shift
            result[pools, :-shift] = extreme(result[pools, :-shift], result[pools, shift:])
        covered = goal
    return result
