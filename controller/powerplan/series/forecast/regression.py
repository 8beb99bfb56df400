"""The expected value: one ridge regression per lead, on recent values and the seasonal curves.

Every feature is a difference, and so is what they predict: the change from the latest value. A shift in level
therefore carries straight into the forecast.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from powerplan.arrays import Floats
from powerplan.series.forecast.past import MIN_EXAMPLES, Past
from powerplan.series.forecast.windows import last, mean_kernels, trailing_means

WIDTHS = np.array([2, 3, 6, 12, 24, 72, 288])
"""A feature each: the mean of this many of the latest values, less the latest."""
CURVE_WIDTHS = np.array([1, 3, 12, 72])
"""A feature each, for every curve: its value in the slot to forecast, less its mean over this many latest slots."""
REACH = int(WIDTHS.max())
FOLDS = 8
PRIOR_SPREAD = 0.15
"""How far a weight is expected to lie from its prior."""
OUTLIER = 5.0
"""An error of more than this many times the mean is a surprise that no weight explains, and counts for less."""

_KERNELS = mean_kernels(WIDTHS) - mean_kernels(np.array([1, REACH]))[0]
_CURVE_KERNELS = mean_kernels(CURVE_WIDTHS).T


@dataclass(frozen=True, kw_only=True, eq=False)
class Regression:
    """The weights have a row per lead, and the last row serves every longer one."""

    own_weights: Floats
    curve_weights: Floats
    rise_weights: Floats
    """[curve, lead]: each curve's weights, summed."""
    curves: Floats
    lead: int
    kernel: Floats
    seasonal: Floats
    """With `kernel`, the forecast at `lead` from each origin. NaN where the curves are not known."""

    def ahead(self, values: Floats, *, origin: int, count: int) -> Floats:
        """The `count` slots after `origin`, which is where `values` end."""
        means = last(self.curves[:, : origin + 1], len(_CURVE_KERNELS)) @ _CURVE_KERNELS
        level = self.own_weights[:count] @ (_KERNELS @ values[-REACH:]) - self.curve_weights[:count] @ means.ravel()
        rises = stretch(self.rise_weights, count) * self.curves[:, origin + 1 : origin + 1 + count]
        expected: Floats = values[-1] + stretch(level, count) + rises.sum(axis=0)
        return expected

    def behind(self, values: Floats, *, origin: int) -> Floats:
        """What was expected of the latest values, `lead` slots before each began."""
        own = np.correlate(values[: -1 - self.lead], self.kernel)
        expected: Floats = own + last(self.seasonal[: max(origin - self.lead, 0) + 1], len(own))
        return expected


def stretch(by_lead: Floats, count: int) -> Floats:
    """`count` leads along the last axis. The longest one stands in for those beyond it."""
    return by_lead[..., :count] if by_lead.shape[-1] >= count else last(by_lead[..., ::-1], count)[..., ::-1]


def fit_regression(past: Past, *, leads: Sequence[int], lead: int) -> tuple[Regression, dict[int, Floats]] | None:
    """Also gives, for those `leads` that have examples enough, a forecast out of sample from each origin, or NaN.
    None if `lead` is not among them."""
    if len(past.origins(lead)) < MIN_EXAMPLES:
        return None
    own = len(WIDTHS)
    known = len(past.values)
    recent = trailing_means(past.filled, WIDTHS) - past.filled
    means = trailing_means(past.curves, CURVE_WIDTHS)
    # Until the data says otherwise: the level of the last three slots, moving most of the way that earlier days did.
    prior = np.zeros(own + len(past.curves) * len(CURVE_WIDTHS))
    prior[1] = 1.0
    if past.daily:
        prior[own + 1] = prior[own + len(CURVE_WIDTHS) + 1] = 0.35
    weights, held_out = {}, {}
    for step in leads:
        origins = past.origins(step)
        if len(origins) >= MIN_EXAMPLES:
            rises = past.curves[:, None, 1 + step : known] - means[:, :, : known - 1 - step]
            design = np.concatenate([recent[:, : -1 - step], rises.reshape(-1, known - 1 - step)]).take(origins, axis=1)
            actual = past.values[origins + 1 + step]
            weights[step], errors = _ridge(design, actual - past.values[origins], prior=prior)
            held_out[step] = np.full(known, np.nan)
            held_out[step][origins] = actual - errors
    every = np.arange(max(weights) + 1)
    table = np.array([np.interp(every, list(weights), column) for column in np.array(list(weights.values())).T]).T
    rise_weights = table[:, own:].reshape(len(every), len(past.curves), len(CURVE_WIDTHS)).sum(axis=2).T
    kernel = table[lead, :own] @ _KERNELS
    kernel[-1] += 1
    seasonal = rise_weights[:, lead] @ past.curves[:, 1 + lead :]
    seasonal -= (table[lead, own:] @ means.reshape(-1, means.shape[-1]))[: -1 - lead]
    seasonal[: past.first] = np.nan
    regression = Regression(
        own_weights=table[:, :own].copy(),
        curve_weights=table[:, own:].copy(),
        rise_weights=rise_weights,
        curves=past.curves,
        lead=lead,
        kernel=kernel,
        seasonal=np.concatenate([[np.nan], seasonal]),
    )
    return regression, held_out


def _ridge(design: Floats, change: Floats, *, prior: Floats) -> tuple[Floats, Floats]:
    """The weights, and errors out of sample: each run of examples is forecast by weights learnt without it."""
    count = len(change)
    left = change - prior @ design
    gram = design @ design.T
    identity = np.eye(len(prior))
    tiny = 1e-9 * np.trace(gram) + 1e-18
    rough = left - np.linalg.solve(gram + (tiny + left @ left / count) * identity, design @ left) @ design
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
