"""The solver's targets for several resources and zones."""

import statistics
from collections.abc import Callable, Iterator
from functools import partial

from benchmarks.solver_fleets import mixed_fleet, with_resources
from benchmarks.solver_runs import ABOUT_LINEAR, CUT_OFF, QUICK_CUT_OFF, SEED, Verdict, measure_sizes, print_races, race
from powerplan.planning.problem import Problem

ROWS_GAP = 0.003
FLEETS = [(10, 100, 96), (20, 100, 96), (20, 50, 288), (50, 100, 96), (100, 100, 96), (200, 250, 288)]
"""Pools, replicas in each, and slots."""
ROWS = [(3, 0), (8, 0), (4, 4), (8, 4), (8, 9)]
"""Resources and zones."""


def _fleet(pools: int, replicas: int, slots: int, *, seed: int = SEED, resources: int = 3, zones: int = 0) -> Problem:
    fleet = mixed_fleet(pools=pools, replicas=replicas, slots=slots, seed=seed)
    return with_resources(fleet, seed=seed, resources=resources, zones=zones)


def row_races(*, quick: bool) -> Iterator[Verdict]:
    cut_off = QUICK_CUT_OFF if quick else CUT_OFF
    results = [
        race("{}x{}-{}, three resources".format(*size), "many", _fleet(*size), cut_off=cut_off, gap=ROWS_GAP)
        for size in (FLEETS[:2] if quick else FLEETS)
    ]
    print_races(results)
    worst = max(each.auto.gap for each in results)
    yield "three resources: gap at most 0.3%", f"{worst:.4%}", worst <= ROWS_GAP
    mean = statistics.geometric_mean(each.speed_up for each in results)
    yield "three resources: 20 times faster in the mean", f"{mean:,.0f}", mean >= 20
    least = min(each.speed_up for each in results)
    yield "three resources: never slower", f"{least:,.1f}", least >= 1


def row_growth(*, quick: bool) -> Iterator[Verdict]:
    seeds = range(SEED, SEED + (1 if quick else 3))
    sizes: dict[str, list[Callable[[], Problem]]] = {
        f"200x250-288, {resources * (1 + zones)} rows": [
            partial(_fleet, *FLEETS[-1], seed=seed, resources=resources, zones=zones) for seed in seeds
        ]
        for resources, zones in ROWS
    }
    figures = measure_sizes(sizes, gap=ROWS_GAP)
    (seconds, _, peak, _), forty = figures["200x250-288, 3 rows"], figures["200x250-288, 40 rows"]
    yield "200 pools, 288 slots, three resources: about 1 s", f"{seconds:.2f}", seconds <= 1.5
    yield "200 pools, 288 slots, three resources: under 500 MB", f"{peak:.0f}", peak < 500
    ratio = forty[0] / seconds
    linear = ratio <= ABOUT_LINEAR / 10 * 40 / 3 and forty[1] <= ROWS_GAP
    yield "40 rows: about 13 times the time of three", f"{ratio:.1f}", linear
