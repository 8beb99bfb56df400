"""The forecast of pods on loads that repeat within minutes: python -m benchmarks.repeating_load"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from powerplan.arrays import Floats
from powerplan.forecast import ForecastSettings, predict, refit_if_due
from powerplan.forecast.rolling import trailing_max, trailing_min

LOADS = ("square", "stairs", "sine", "noisy sine")
_PODS_TO_A_NODE = 4
_LEARNING_PERIODS = 2


class Result(NamedTuple):
    node_hours: float
    """As a share of those of perfect foresight."""
    waiting: float
    """Nodes that were lacking, as a share of those that a reactive autoscaler lacks."""


def draw(load: str, *, period: int, slot: int, periods: int, seed: int) -> Floats:
    """The most pods in each slot. Every 10 s the clock slips by about 0.7 s."""
    rng, seconds = np.random.default_rng(seed), np.arange(period * periods // slot * slot)
    slip, noise = rng.normal(size=(2, len(seconds) // 10 + 1)).repeat(10, axis=1)[:, : len(seconds)]
    phase = ((seconds + 0.7 * slip) / period + rng.random()) % 1
    sine = 24 - 16 * np.cos(2 * np.pi * phase)
    pods = {
        "square": np.where(phase < 0.4, 40, 8),
        "stairs": np.array([4, 16, 40, 28, 12, 4])[(phase * 6).astype(int)],
        "sine": sine,
        "noisy sine": sine * (1 + 0.08 * noise),
    }[load]
    highest: Floats = np.round(pods).reshape(-1, slot).max(axis=1).astype(np.float64)
    return highest


def follow(load: str, *, period: int, slot: int, boot: int, periods: int, seed: int) -> Result:
    """Order, in each slot, for the forecast up to a boot ahead."""
    pods, lead = draw(load, period=period, slot=slot, periods=periods, seed=seed), math.ceil(boot / slot)
    settings = ForecastSettings(
        slot_seconds=slot, horizon_slots=lead + 1, lead_slots=lead, quantile=0.99, time_zone="UTC", exact=True
    )
    planned, model = pods.copy(), None
    for now in range(1, len(pods)):
        model = refit_if_due(model, pods[:now], end=now * slot, settings=settings)
        planned[now] = max(pods[now], predict(model, pods[:now], end=now * slot).demand.max())
    ordered, needed = np.ceil(planned / _PODS_TO_A_NODE), np.ceil(pods / _PODS_TO_A_NODE)
    scored = slice(_LEARNING_PERIODS * period // slot, -lead)
    foreseen = trailing_max(needed[::-1], lead + 1)[::-1]
    ours, reactive = ((needed - trailing_min(each, lead + 1)).clip(0)[scored].sum() for each in (ordered, needed))
    return Result(float(ordered[scored].sum() / foreseen[scored].sum()), float(ours / reactive))


def main() -> None:
    print("| Load | Node-hours, over perfect foresight's | Waiting, over a reactive autoscaler's |\n|---|---|---|")
    for load in LOADS:
        runs = itertools.product(((120, 2, 15), (180, 5, 20), (242, 5, 15)), range(5))
        results = [follow(load, period=p, slot=s, boot=b, periods=6, seed=seed) for (p, s, b), seed in runs]
        cells = (f"{np.median(each):.2f} ({min(each):.2f} to {max(each):.2f})" for each in zip(*results, strict=True))
        print(f"| {load.capitalize()} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
