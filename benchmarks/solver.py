"""The Auto engine against the paper's formulation: `python -m benchmarks.solver [--quick] [--only PART]`.

Times are processor time on one thread, with model building included. Exits 1 if a target is missed.
"""

import argparse
import os
import resource
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from tempfile import TemporaryDirectory
from typing import Literal

from benchmarks.solver_fleets import CASES, mixed_fleet, reference_case
from benchmarks.solver_rows import row_growth, row_races
from benchmarks.solver_runs import (
    ABOUT_LINEAR,
    CUT_OFF,
    GAP,
    QUICK_CUT_OFF,
    SEED,
    Group,
    Verdict,
    measure_sizes,
    print_races,
    race,
    run_auto,
    warm_up,
)
from benchmarks.solver_small import small_fleets
from powerplan.cli.common.output import number, print_table
from powerplan.planning.problem import Problem

REFERENCE: dict[str, Group] = {
    "bench-paper-5000": "alike",
    "paper-sinusoid-het": "alike",
    "bench-5x40-96": "few",
    "bench-10x100-96": "many",
    "bench-50x100-96": "many",
    "bench-50x100-288": "many",
    "bench-200x250-288": "many",
}
SEEDED: list[tuple[int, int, int, Literal["daily", "exponential"]]] = [
    (2, 40, 96, "exponential"),
    (3, 20, 96, "daily"),
    (4, 30, 96, "daily"),
    (5, 40, 96, "daily"),
    (5, 40, 96, "exponential"),
    (10, 100, 96, "daily"),
    (10, 100, 96, "exponential"),
    (20, 100, 96, "daily"),
    (20, 50, 288, "exponential"),
    (100, 100, 96, "daily"),
    (200, 250, 96, "exponential"),
]
"""Pools, replicas in each, slots and demand."""


def races(*, quick: bool) -> Iterator[Verdict]:
    fleets = [(name, group, reference_case(name)) for name, group in REFERENCE.items()]
    for pools, replicas, slots, demand in [] if quick else SEEDED:
        problem = mixed_fleet(pools=pools, replicas=replicas, slots=slots, seed=SEED, demand=demand)
        fleets.append((f"{pools}x{replicas}-{slots}, {demand}", "few" if pools <= 5 else "many", problem))
    results = [race(*fleet, cut_off=QUICK_CUT_OFF if quick else CUT_OFF) for fleet in fleets]
    print_races(results)

    alike, many, few = ([each for each in results if each.group == group] for group in ("alike", "many", "few"))
    least = min(each.speed_up for each in alike)
    yield "alike pools: 100 times faster", f"{least:,.0f}", least >= 100
    worst = max(max(each.auto.gap, abs(each.excess)) for each in alike)
    yield "alike pools: exact", f"{worst:.0e}", worst < 1e-6
    worst = max(each.auto.gap for each in many)
    yield "10 to 200 pools: gap at most 0.1%", f"{worst:.4%}", worst <= GAP
    mean = statistics.geometric_mean(each.speed_up for each in many)
    yield "10 to 200 pools: 30 times faster in the mean", f"{mean:,.0f}", mean >= 30
    worst = max(each.excess for each in few)
    yield "up to 5 pools: within 0.1% of the best known", f"{worst:.4%}", worst <= GAP
    least = min(each.speed_up for each in many + few)
    yield "mixed pools: never slower", f"{least:,.1f}", least >= 1


def growth(*, quick: bool) -> Iterator[Verdict]:
    """Each size but the first is the mean of a few seeds, since one more round of estimates can double a time."""
    seeds = range(SEED, SEED + (1 if quick else 3))
    sizes: dict[str, list[Callable[[], Problem]]] = {
        "bench-200x250-288": [partial(reference_case, "bench-200x250-288")]
    }
    for pools, slots in ((50, 288), (50, 2880), (500, 288)):
        fleet = partial(mixed_fleet, pools=pools, replicas=100, slots=slots)
        sizes[f"{pools}x100-{slots}"] = [partial(fleet, seed=seed) for seed in seeds]
    largest, base, *larger = measure_sizes(sizes).values()
    yield "200 pools, 288 slots: about 1 s", f"{largest[0]:.2f}", largest[0] <= 1.5
    yield "200 pools, 288 slots: under 500 MB", f"{largest[2]:.0f}", largest[2] < 500
    for what, (seconds, gap, _, megabytes) in zip(("slots", "pools"), larger, strict=True):
        ratios = seconds / base[0], megabytes / base[3]
        figure = f"{ratios[0]:.1f} and {ratios[1]:.1f}"
        yield f"10 times the {what}: about 10 times time and memory", figure, max(ratios) <= ABOUT_LINEAR and gap <= GAP


def everyday(*, quick: bool) -> list[Verdict]:
    """Fleets with boot time, idle draw and hourly prices, which the paper's formulation cannot state."""
    rows = []
    kinds: list[tuple[int, int | tuple[int, int], int, float, int]] = [
        (1, (10, 5000), 96, GAP, 500),
        (1, (10, 5000), 8640, GAP, 5),
        (3, (10, 40), 96, GAP, 20),
        (5, (10, 40), 96, 0.01, 20),
        (5, (10, 40), 2016, 0.01, 1),
        (50, 100, 96, 0.01, 5),
    ]
    for pools, replicas, slots, gap, count in kinds:
        seeds = range(SEED, SEED + (-(-count // 5) if quick else count))
        fleets = (mixed_fleet(pools=pools, replicas=replicas, slots=slots, seed=seed, realistic=True) for seed in seeds)
        runs = [run_auto(problem, gap=gap, repeats=1) for problem in fleets]
        times = [1000 * run.seconds for run in runs]
        shown = (number(each(times), 2) for each in (statistics.median, max))
        rows.append((pools, slots, len(runs), f"{gap:.1%}", f"{max(run.gap for run in runs):.3%}", *shown))
    print_table(("pools", "slots", "fleets", "gap asked", "worst gap", "median ms", "most ms"), rows, text_columns=0)
    return []


def whole_command(*, quick: bool) -> Iterator[Verdict]:
    def seconds(cache: str) -> float:
        # An installed package has its bytecode compiled; here the first run does that.
        env = os.environ | {"PYTHONPYCACHEPREFIX": cache, "PYTHONDONTWRITEBYTECODE": ""}
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        command = [sys.executable, "-m", "powerplan", "plan", str(CASES / "three-pools.yaml")]
        subprocess.run(command, check=True, capture_output=True, env=env)
        return float(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before)

    with TemporaryDirectory() as cache:
        median = statistics.median([seconds(cache) for _ in range(2 if quick else 6)][1:])
    yield "powerplan plan on three pools: under 1 s", f"{median:.2f}", median < 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help=f"fewer fleets, and a cut-off of {QUICK_CUT_OFF:.0f} s")
    parts: dict[str, Callable[..., Iterable[Verdict]]] = {
        "races": races,
        "growth": growth,
        "row-races": row_races,
        "row-growth": row_growth,
        "small": small_fleets,
        "everyday": everyday,
        "command": whole_command,
    }
    parser.add_argument("--only", choices=parts, action="append", help="run this part; may be repeated")
    options = parser.parse_args()
    warm_up()
    verdicts = [verdict for part in options.only or parts for verdict in parts[part](quick=options.quick)]
    rows = [(target, figure, "met" if met else "MISSED") for target, figure, met in verdicts]
    print_table(("target", "figure", ""), rows)
    sys.exit(not all(met for *_, met in verdicts))


if __name__ == "__main__":
    main()
