"""Rolling means, maxima and minima."""

import math
from typing import TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from powerplan.arrays import Bools, Floats, Ints

Values = TypeVar("Values", Floats, Ints)


def fill_holes(values: Floats) -> Floats:
    """Join the values on either side of each run of NaN by a line. With no value at all, zeros."""
    if not math.isnan(np.add.reduce(values)):
        return values
    known = np.flatnonzero(~np.isnan(values))
    return np.interp(np.arange(len(values)), known, values[known]) if len(known) else np.zeros(len(values))


def latest_known(values: Floats) -> Ints:
    """For each slot, the latest up to it that is no hole, or the first."""
    return np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))


def trailing_means(values: Floats, widths: Ints) -> Floats:
    """[..., width, slot]: the mean of that many values up to and including the slot. The first value stands in for
    those before it."""
    reach, count = int(widths.max()), values.shape[-1]
    sums = np.zeros((*values.shape[:-1], reach + count))
    np.cumsum(values - values[..., :1], axis=-1, out=sums[..., reach:])
    means = np.empty((*values.shape[:-1], len(widths), count))
    for row, width in enumerate(widths.tolist()):
        np.subtract(sums[..., reach:], sums[..., reach - width : -width], out=means[..., row, :])
    means /= widths[:, None]
    means += values[..., None, :1]
    return means


def trailing_max(values: Values, width: int) -> Values:
    """The highest of each value and the `width - 1` before it."""
    return _trailing(np.maximum, values, width)


def trailing_min(values: Values, width: int) -> Values:
    """The lowest of each value and the `width - 1` before it. Of orders, with a boot's width, that is what serves."""
    return _trailing(np.minimum, values, width)


def centred_max(values: Floats, radius: int) -> Floats:
    """The highest known value within `radius` slots either way."""
    return _trailing(np.fmax, np.pad(values, (0, radius), mode="edge"), 2 * radius + 1)[radius:]


def runs(marked: Bools) -> list[slice]:
    """Each stretch of marked slots."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return [slice(first, end) for first, end in edges.reshape(-1, 2).tolist()]


def _trailing(pick: np.ufunc, values: Values, width: int) -> Values:
    picked, reach = values.copy(), 1
    while (step := min(reach, width - reach, len(values) - reach)) > 0:
        picked[step:] = pick(picked[step:], picked[:-step])
        reach += step
    return picked


def trailing_runs(values: Floats, width: int, *, count: int) -> Floats:
    """[end, slot]: the `width` values up to each of the last `count`. The first value stands in for those before it."""
    return sliding_window_view(last(values, width + count - 1), width)


def smooth(values: Floats, radius: int) -> Floats:
    """A centred mean with triangular weights, which reaches `radius` slots either way."""
    padded = np.pad(values, radius, mode="edge")
    for _ in range(2):
        padded = trailing_means(padded, np.array([radius + 1]))[0]
    return padded[2 * radius :]


def mean_kernels(widths: Ints) -> Floats:
    """[width, slot]: times the latest `widths.max()` values, each row gives one trailing mean."""
    kernels: Floats = (np.arange(widths.max(), 0, -1) <= widths[:, None]) / widths[:, None]
    return kernels


def last(values: Floats, count: int) -> Floats:
    """The last `count` values along the last axis. The first value stands in for those before it."""
    missing = count - values.shape[-1]
    return values[..., -count:] if missing <= 0 else np.concatenate([values[..., :1].repeat(missing, -1), values], -1)
