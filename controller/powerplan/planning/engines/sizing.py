"""How large a problem each engine can solve in a given time."""

from typing import Literal

Engine = Literal["Auto", "MILP"]

CELLS_PER_SECOND: dict[Engine, int] = {"Auto": 20_000, "MILP": 1_000}
"""Pools times review points for which an engine finds a good plan in a second: see docs/solver.md."""
ONE_POOL_PERIODS_PER_SECOND = 100_000


def periods_that_fit(*, pools: int, engine: Engine, time_limit: float) -> int:
    """How many review points can be solved within `time_limit` seconds. Never looks at a clock, so plans repeat."""
    rate = ONE_POOL_PERIODS_PER_SECOND if engine == "Auto" and pools == 1 else CELLS_PER_SECOND[engine] / pools
    return max(1, int(rate * time_limit))
