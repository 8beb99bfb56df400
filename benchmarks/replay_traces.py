"""Seeded synthetic demand, in slots of five minutes, of kinds that the public traces lack."""

from collections.abc import Callable
from itertools import accumulate

import numpy as np
from numpy.random import Generator

from powerplan.arrays import Floats

DAY = 288


def _daily(slots: int, swing: float) -> Floats:
    return 1 + swing * np.sin(2 * np.pi * np.arange(slots, dtype=np.float64) / DAY)


def _noise(random: Generator, slots: int, size: float, memory: float = 0.0) -> Floats:
    """A factor around 1, whose logarithm has the deviation `size` and keeps `memory` of itself from slot to slot."""
    shocks = random.normal(0, size * (1 - memory**2) ** 0.5, slots)
    return np.exp(np.fromiter(accumulate(shocks, lambda level, shock: memory * level + shock), np.float64))


def noisy_cluster(random: Generator, slots: int) -> Floats:
    """A weak daily cycle under noise at three speeds."""
    drift = _noise(random, slots, 0.08, 0.995) * _noise(random, slots, 0.12, 0.85)
    return _daily(slots, 0.15) * drift * _noise(random, slots, 0.07)


def hourly_batches(random: Generator, slots: int) -> Floats:
    """Demand about doubles for the first ten minutes of each hour."""
    batches = (np.arange(slots) % 12 < 2) * _noise(random, slots, 0.2)
    demand: Floats = _daily(slots, 0.1) * _noise(random, slots, 0.05) + batches
    return demand


def _with_events(random: Generator, slots: int, event: Callable[[Floats], Floats]) -> Floats:
    """About one event a day, at no fixed time, on top of a daily cycle. `event` is given the slots since its start."""
    demand = _daily(slots, 0.3)
    for start in random.integers(0, slots, slots // DAY):
        demand[start:] += random.lognormal(0, 0.6) * event(np.arange(1.0, slots - start + 1))
    return demand * _noise(random, slots, 0.04)


def surges(random: Generator, slots: int) -> Floats:
    """Each rises within half an hour and fades over hours."""
    return _with_events(
        random, slots, lambda age: np.minimum(age / random.integers(1, 7), 1) * np.exp(-age / random.uniform(4, 24))
    )


def plateaus(random: Generator, slots: int) -> Floats:
    """Each begins in one slot, lasts up to five hours, and ends in one slot."""
    return _with_events(random, slots, lambda age: np.where(age <= random.integers(6, 60), 1.0, 0.0))


def white_noise(random: Generator, slots: int) -> Floats:
    return _noise(random, slots, 0.2)


def random_walk(random: Generator, slots: int) -> Floats:
    """The last value is the best forecast there is."""
    return _noise(random, slots, 0.3, 0.997)


KINDS = (noisy_cluster, hourly_batches, surges, plateaus, white_noise, random_walk)


def synthetic(kind: Callable[[Generator, int], Floats], *, days: int, seed: int = 0) -> Floats:
    return kind(np.random.default_rng(seed), days * DAY)
