"""How long aggregation takes: `python -m benchmarks.aggregation`. Exits 1 if a target is missed.

Each figure is the slowest of several demands and degrees, in processor time; for each, the best run in half a second.
"""

import sys
import time
from itertools import product

import numpy as np

from powerplan.arrays import Floats
from powerplan.cli.common.output import number, print_table
from powerplan.planning.aggregation import METHODS, MODES, Aggregation, Method, Mode, aggregate, most_slots

WEEK = 2016
"""Slots of five minutes."""
LONGEST = 10_080
MAX_SLOTS = 288
"""Set only where Optimal would refuse the horizon without it."""
DEGREES = (3, 48)
TARGETS: dict[tuple[Method, Mode], float] = {("Dynamic", by): 0.020 for by in MODES} | {("Optimal", "Max"): 2.0}


def demands(slots: int) -> list[Floats]:
    """Pure noise, and a daily cycle with a little."""
    random = np.random.default_rng(0)
    cycle = 100 + 60 * np.sin(np.arange(slots) * 2 * np.pi / 288)
    return [random.exponential(20, slots), cycle * random.normal(1, 0.03, slots)]


def seconds(demand: Floats, method: Method, by: Mode, degree: int) -> float:
    how = Aggregation(by, method, degree)
    if demand.shape[-1] > most_slots(how):
        how = Aggregation(by, method, degree, max_slots=MAX_SLOTS)
    runs: list[float] = []
    # A busy neighbour on the same core can double a short run, for many runs in a row.
    while sum(runs) < 0.5 and len(runs) < 50:
        began = time.process_time()
        aggregate(demand, how)
        runs.append(time.process_time() - began)
    return min(runs)


def three_rows(method: Method, by: Mode) -> float:
    """How many times as long a week takes with three rows as with one."""
    rows = np.array([np.roll(demands(WEEK)[1], shift) for shift in (0, 96, 192)])
    return seconds(rows, method, by, DEGREES[0]) / seconds(rows[0], method, by, DEGREES[0])


def main() -> None:
    rows, missed = [], False
    for method, by in product(METHODS, MODES):
        week, longest = (
            max(seconds(demand, method, by, degree) for demand, degree in product(demands(slots), DEGREES))
            for slots in (WEEK, LONGEST)
        )
        verdict = ""
        if target := TARGETS.get((method, by)):
            missed |= week >= target
            verdict = f"{1000 * target:,.0f} ms: {'met' if week < target else 'MISSED'}"
        times = number(1000 * week, 2), number(1000 * longest, 2)
        rows.append((method, by, *times, f"{longest / week:.1f}", f"{three_rows(method, by):.1f}", verdict))
    columns = "method", "by", f"ms, {WEEK:,} slots", f"ms, {LONGEST:,}", "ratio", "ratio for 3 rows", "target"
    print_table(columns, rows, text_columns=2)
    print(f"At {LONGEST:,} slots, Optimal has maxSlots {MAX_SLOTS}.")
    sys.exit(missed)


if __name__ == "__main__":
    main()
