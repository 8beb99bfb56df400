"""How large a problem each engine can solve in a given time."""

from typing import Literal

Engine = Literal["Auto", "MILP"]

SECONDS: dict[Engine, tuple[float, float]] = {"Auto": (2.5e-4, 2.5e-5), "MILP": (1e-3, 1e-3)}
"""For each review point, and for each pool at each. With room to spare for a first good plan."""
ONE_POOL_SECONDS = 1e-5
EACH_ROW = 1 / 16
"""The share of that time which each row after the first adds."""


def periods_that_fit(*, pools: int, engine: Engine, time_limit: float, rows: int = 1) -> int:
    """How many review points can be solved within `time_limit` seconds. Never looks at a clock, so plans repeat."""
    fixed, each_pool = SECONDS[engine]
    seconds = ONE_POOL_SECONDS if engine == "Auto" and pools == 1 else fixed + each_pool * pools
    return max(1, int(time_limit / (seconds * (1 + EACH_ROW * (rows - 1)))))
