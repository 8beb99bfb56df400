"""The expected value: one ridge regression per lead, on recent values and the seasonal curves.

Every feature is a difference, and so is what they predict: the change from the latest value. A shift in level
therefore carries straight into the forecast.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from powerplan.arrays import Floats
from powerplan.forecast.expected.features import MIN_EXAMPLES, Features
from powerplan.forecast.rolling import last, mean_kernels, trailing_means, trailing_runs

WIDTHS = np.array([2, 3, 6, 12, 24, 72, 288])
"""A feature each: the mean of this many of the latest values, less the latest."""
CURVE_WIDTHS = np.array([1, 3, 12, 72])
"""A feature each, for every curve: its value in the slot to forecast, less its mean over this many latest slots."""
LOOKBACK = int(WIDTHS.max())
FOLDS = 8
PRIOR_WIDTH = 3
"""Before anything is learnt, a forecast starts from the mean of this many slots."""
PRIOR_SPREAD = 0.15
"""How far a weight is expected to lie from its prior."""
OUTLIER = 1.5
"""An error of more than this many times the mean counts for less, so that a surge does not bend the weights."""
ROUNDS = 3
"""Of finding those errors, each with weights that the last round's outliers have bent less."""

_KERNELS = mean_kernels(WIDTHS) - mean_kernels(np.array([1, LOOKBACK]))[0]


@dataclass(frozen=True, kw_only=True, eq=False)
class Regression:
    """The weights have a row per lead, and the last row serves every longer one. Origins count from the last slot
    learnt from, and slots from the one after it."""

    own_weights: Floats
    mean_weights: Floats
    rise_weights: Floats
    """[curve, lead]: each curve's weights, summed."""
    curves: Floats
    """[curve, slot]"""
    curve_means: Floats
    """[origin, feature]"""
    lead: int
    kernel: Floats
    seasonal: Floats
    """With `kernel`, what was expected at `lead` of each slot, from LOOKBACK slots back. NaN if not known."""

    def ahead(self, values: Floats, *, origins: slice, count: int) -> Floats:
        """[lead, origin]: the `count` slots after each origin. The last origin is where `values` end."""
        latest = trailing_runs(values, LOOKBACK, count=origins.stop - origins.start)
        own = self.own_weights[:count] @ (_KERNELS @ latest.T)
        level = own - self.mean_weights[:count] @ self.curve_means[origins].T
        curves = sliding_window_view(self.curves, count, axis=1)[:, origins]
        rises = np.einsum("cl,col->lo", extend_leads(self.rise_weights, count), curves)
        expected: Floats = extend_leads(level.T, count).T + rises + latest[:, -1]
        return expected

    def behind(self, values: Floats, *, origins: slice) -> Floats:
        """What was expected of each value from LOOKBACK before the first origin on, `lead` slots before it began."""
        seasonal = self.seasonal[origins.start : origins.stop - 1 + LOOKBACK]
        expected: Floats = np.correlate(values[: -1 - self.lead], self.kernel) + seasonal
        return expected


def extend_leads(by_lead: Floats, count: int) -> Floats:
    """`count` leads along the last axis. The longest one stands in for those beyond it."""
    return by_lead[..., :count] if by_lead.shape[-1] >= count else last(by_lead[..., ::-1], count)[..., ::-1]


def fit_regression(
    features: Features, *, leads: Sequence[int], lead: int
) -> tuple[Regression, dict[int, Floats]] | None:
    """Also gives, for those `leads` that have examples enough, a forecast out of sample from each origin, or NaN.
    None if `lead` is not among them."""
    if len(features.origins(lead)) < MIN_EXAMPLES:
        return None
    own = len(WIDTHS)
    known = len(features.values)
    recent = trailing_means(features.filled, WIDTHS) - features.filled
    means = trailing_means(features.curves, CURVE_WIDTHS)
    prior = np.concatenate([WIDTHS == PRIOR_WIDTH, np.outer(features.shares, CURVE_WIDTHS == PRIOR_WIDTH).ravel()])
    weights, held_out = {}, {}
    for step in leads:
        origins = features.origins(step)
        if len(origins) >= MIN_EXAMPLES:
            rises = features.curves[:, None, 1 + step : known] - means[:, :, : known - 1 - step]
            design = np.concatenate([recent[:, : -1 - step], rises.reshape(-1, known - 1 - step)]).take(origins, axis=1)
            actual = features.values[origins + 1 + step]
            weights[step], errors = _ridge(design, actual - features.values[origins], prior=prior)
            held_out[step] = np.full(known, np.nan)
            held_out[step][origins] = actual - errors
    every = np.arange(max(weights) + 1)
    table = np.array([np.interp(every, list(weights), column) for column in np.array(list(weights.values())).T]).T
    rise_weights = table[:, own:].reshape(len(every), len(features.curves), len(CURVE_WIDTHS)).sum(axis=2).T
    kernel = table[lead, :own] @ _KERNELS
    kernel[-1] += 1
    seasonal = rise_weights[:, lead] @ features.curves[:, 1 + lead :]
    means = means.reshape(-1, means.shape[-1])
    seasonal -= (table[lead, own:] @ means)[: -1 - lead]
    seasonal[: features.first] = np.nan
    regression = Regression(
        own_weights=table[:, :own].copy(),
        mean_weights=table[:, own:].copy(),
        rise_weights=rise_weights,
        curves=features.curves[:, known:].copy(),
        curve_means=means[:, known - 1 :].T.copy(),
        lead=lead,
        kernel=kernel,
        seasonal=np.concatenate([np.full(LOOKBACK + 1 + lead, np.nan), seasonal])[known:].copy(),
    )
    return regression, held_out


def _ridge(design: Floats, change: Floats, *, prior: Floats) -> tuple[Floats, Floats]:
    """The weights, and errors out of sample: each run of examples is forecast by weights learnt without it."""
    count = len(change)
    left = change - prior @ design
    identity = np.eye(len(prior))
    tiny = 1e-9 * np.square(design).sum() + 1e-18
    rough, trust = left, np.ones(count)
    for _ in range(ROUNDS):
        trusted = design * trust
        ridge = (tiny + np.square(trust * rough).mean()) * identity
        rough = left - np.linalg.solve(trusted @ trusted.T + ridge, trusted @ (left * trust)) @ design
        limit = OUTLIER * np.abs(rough).mean() + 1e-12
        trust = np.sqrt(limit / np.maximum(np.abs(rough), limit))
    penalty = (tiny + np.square(trust * rough).mean() / PRIOR_SPREAD**2) * identity
    folds = [slice(a, b) for a, b in pairwise(count * fold // FOLDS for fold in range(FOLDS + 1))]
    trusted, target = design * trust, left * trust
    grams = np.array([trusted[:, fold] @ trusted[:, fold].T for fold in folds])
    moments = np.array([trusted[:, fold] @ target[fold] for fold in folds])
    gram, moment = grams.sum(axis=0) + penalty, moments.sum(axis=0)
    held_out = np.linalg.solve(gram - grams, (moment - moments)[..., None])[..., 0]
    errors = left - np.concatenate([weights @ design[:, fold] for weights, fold in zip(held_out, folds, strict=True)])
    return prior + np.linalg.solve(gram, moment), errors
