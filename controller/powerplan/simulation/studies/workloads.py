"""The paper's four workloads, each with a mean of a fifth of the servers before it is cut off at all of them."""

import math

import numpy as np

from powerplan.arrays import Floats

WORKLOADS = ("sinusoid", "erlang-2", "exponential", "hyper-exponential")
UTILISATION = 0.2
BURSTINESS = 4.0
"""The hyper-exponential's squared coefficient of variation. The paper gives none, so this is our choice."""


def draw_demand(workload: str, *, servers: int, slots: int = 96, seed: int = 0, draw: int = 0) -> Floats:
    """Each seed, workload and draw has an independent stream of random numbers."""
    random = np.random.default_rng([seed, WORKLOADS.index(workload), draw])
    if workload == "sinusoid":
        # Both ends are included. That gives the paper's table, and its printed formula, from t = 1, does not.
        wave = np.sin(np.linspace(0, 2 * np.pi / 3, slots))
        shape = wave - wave.mean() + 1
    elif workload == "erlang-2":
        shape = random.gamma(2, 1 / 2, slots)
    elif workload == "exponential":
        shape = random.exponential(1, slots)
    else:
        # Balanced means: each of the two states brings half of the work.
        calm = (1 + math.sqrt((BURSTINESS - 1) / (BURSTINESS + 1))) / 2
        shape = random.exponential(1 / (2 * np.where(random.random(slots) < calm, calm, 1 - calm)))
    demand: Floats = np.minimum(shape * UTILISATION * servers, servers)
    return demand


def draw_demands(workload: str, *, servers: int, seed: int, draws: int) -> list[Floats]:
    """The sinusoid is not random, so it is drawn once."""
    count = 1 if workload == "sinusoid" else draws
    return [draw_demand(workload, servers=servers, seed=seed, draw=draw) for draw in range(count)]
