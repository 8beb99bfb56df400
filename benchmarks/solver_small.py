"""The solver's target for the size that most fleets have, at the default settings."""

import statistics
from collections.abc import Iterator
from itertools import product

from benchmarks.solver_fleets import mixed_fleet, reference_case, with_resources
from benchmarks.solver_runs import GAP, SEED, Verdict, run_auto
from powerplan.cli.common.output import number, print_table
from powerplan.planning.request import DEFAULT_TIME_LIMIT

KINDS = [(96, 1, 3), (288, 1, 1), (96, 3, 1)]
"""Slots, resources and seeds."""


def small_fleets(*, quick: bool) -> Iterator[Verdict]:
    """Each of 4 to 10 pools of 10 to 40, plain and realistic. The best known is what the whole time limit finds."""
    largest = reference_case("bench-200x250-288")
    rows, slowest, dearest = [], 0.0, 0.0
    for slots, resources, seeds in KINDS[:1] if quick else KINDS:
        runs, excesses, yardsticks = [], [], []
        for pools, realistic, seed in product(range(4, 11), (False, True), range(SEED, SEED + (1 if quick else seeds))):
            problem = mixed_fleet(pools=pools, replicas=(10, 40), slots=slots, seed=seed, realistic=realistic)
            if resources > 1:
                problem = with_resources(problem, seed=seed, resources=resources)
            # The host's speed drifts, so the yardstick is timed beside each fleet.
            yardsticks.append(run_auto(largest, repeats=1).seconds)
            runs.append(run := run_auto(problem, time_limit=DEFAULT_TIME_LIMIT, patient=False))
            best = run_auto(problem, gap=GAP / 10, repeats=1, time_limit=2 if quick else DEFAULT_TIME_LIMIT).cost
            excesses.append(max(run.cost - best, 0) / abs(best))
        times, gaps = [run.seconds for run in runs], [run.gap for run in runs]
        ratio = max(times) / statistics.median(yardsticks)
        slowest, dearest = max(slowest, ratio), max(dearest, *excesses)
        shown = (number(1000 * each(times), 2) for each in (statistics.median, max))
        shares = (f"{share:.3%}" for share in (statistics.median(gaps), max(gaps), max(excesses)))
        rows.append((slots, resources, len(runs), *shown, f"{ratio:.1f}", *shares))
    columns = "slots", "resources", "fleets", "median ms", "most ms", "ratio", "median gap", "worst gap", "over best"
    print_table(columns, rows, text_columns=0)
    yield "4 to 10 small pools: within 5 times bench-200x250-288", f"{slowest:.1f}", slowest <= 5
    yield "4 to 10 small pools: within 0.1% of the best known", f"{dearest:.4%}", dearest <= GAP
