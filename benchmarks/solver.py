"""The Auto engine against the paper's formulation: `python -m benchmarks.solver [--quick]`.

Times are processor time on one thread, with model building included. Exits 1 if a target is missed.
"""

import argparse
import json
import os
import re
import resource
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal

from benchmarks.solver_fleets import CASES, mixed_fleet, reference_case
from powerplan.cli.common.output import number, print_table
from powerplan.planning.check import check_schedule
from powerplan.planning.engines import solve
from powerplan.planning.problem import Problem, relative_gap

GAP = 0.001
CUT_OFF = 60.0
TIME_LIMIT = 10.0
"""A plan's default, which Auto keeps to in the races."""
QUICK_CUT_OFF = 5.0
LONG = 2.0
"""Seconds past which a run is not repeated."""
ABOUT_LINEAR = 15
"""The most that ten times the size may multiply time or memory by."""

Group = Literal["alike", "many", "few"]
Verdict = tuple[str, str, bool]
"""The target, the figure, and whether it is met."""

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
SEED = 100


@dataclass(frozen=True, kw_only=True)
class Run:
    seconds: float
    cost: float
    gap: float


@dataclass(frozen=True, kw_only=True)
class Race:
    name: str
    group: Group
    auto: Run
    baseline_seconds: float
    cut_off: bool
    best_known: float

    @property
    def speed_up(self) -> float:
        return self.baseline_seconds / self.auto.seconds

    @property
    def excess(self) -> float:
        return self.auto.cost / self.best_known - 1


def run_auto(problem: Problem, *, gap: float = GAP, repeats: int = 3, time_limit: float = CUT_OFF) -> Run:
    """The median of `repeats`, each on a copy of the problem that has nothing cached."""
    times = []
    for _ in range(repeats):
        fresh = replace(problem)
        began = time.process_time()
        solution = solve(fresh, engine="Auto", gap=gap, time_limit=time_limit)
        times.append(time.process_time() - began)
        if times[-1] > LONG:
            break
    check_schedule(problem, solution.replicas)
    cost = problem.bill(solution.replicas).cost.total
    return Run(seconds=statistics.median(times), cost=cost, gap=relative_gap(cost, solution.lower_bound))


def race(name: str, group: Group, problem: Problem, *, cut_off: float) -> Race:
    # Imported here, so that the processes that measure memory do not hold Pyomo.
    from powerplan.simulation.studies.models import Instance, model_het, model_hh, solve_model

    print(name, file=sys.stderr)
    auto = run_auto(problem, time_limit=min(TIME_LIMIT, cut_off))
    began = time.process_time()
    model = (model_het if name.endswith("-het") else model_hh)(Instance.of(problem))
    answer = solve_model(model, gap=GAP, time_limit=cut_off)
    seconds = time.process_time() - began
    known = json.loads((CASES / "expected.json").read_text()).get(name, {}).get("bestKnown")
    best = min((cost for cost in (known, answer.cost) if cost is not None), default=auto.cost)
    return Race(name=name, group=group, auto=auto, baseline_seconds=seconds, cut_off=answer.cut_off, best_known=best)


def races(*, quick: bool) -> Iterator[Verdict]:
    fleets = [(name, group, reference_case(name)) for name, group in REFERENCE.items()]
    for pools, replicas, slots, demand in [] if quick else SEEDED:
        problem = mixed_fleet(pools=pools, replicas=replicas, slots=slots, seed=SEED, demand=demand)
        fleets.append((f"{pools}x{replicas}-{slots}, {demand}", "few" if pools <= 5 else "many", problem))
    results = [race(*fleet, cut_off=QUICK_CUT_OFF if quick else CUT_OFF) for fleet in fleets]
    rows = [
        (
            each.name,
            number(1000 * each.auto.seconds, 2),
            f"{each.auto.gap:.3%}",
            f"{each.excess:+.3%}",
            ">" * each.cut_off + number(each.baseline_seconds, 2),
            ">" * each.cut_off + number(each.speed_up, 2),
        )
        for each in results
    ]
    print_table(("fleet", "Auto, ms", "gap", "over best", "baseline, s", "faster"), rows)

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


def _megabytes(field: str) -> float:
    found = re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())
    assert found
    return int(found[1]) * 1024 / 1e6


def _measure(make: Callable[[], Problem]) -> tuple[Run, float, float]:
    """In a process of its own: the run, the peak memory, and how much of that solving added."""
    warm_up()
    problem, before = make(), _megabytes("VmRSS")
    return run_auto(problem), _megabytes("VmHWM"), _megabytes("VmHWM") - before


def growth(*, quick: bool) -> Iterator[Verdict]:
    """Each size but the first is the mean of a few seeds, since one more round of estimates can double a time."""
    seeds = range(SEED, SEED + (1 if quick else 3))
    sizes: dict[str, list[Callable[[], Problem]]] = {
        "bench-200x250-288": [partial(reference_case, "bench-200x250-288")]
    }
    for pools, slots in ((50, 288), (50, 2880), (500, 288)):
        fleet = partial(mixed_fleet, pools=pools, replicas=100, slots=slots)
        sizes[f"{pools}x100-{slots}"] = [partial(fleet, seed=seed) for seed in seeds]
    figures = {}
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as processes:
        for name, fleets in sizes.items():
            runs, peaks, added = zip(*processes.map(_measure, fleets), strict=True)
            seconds, gap = statistics.mean(run.seconds for run in runs), max(run.gap for run in runs)
            figures[name] = seconds, gap, max(peaks), statistics.mean(added)
    rows = [
        (name, number(s, 2), f"{gap:.3%}", f"{peak:.0f}", f"{mb:.0f}") for name, (s, gap, peak, mb) in figures.items()
    ]
    print_table(("fleet", "s", "worst gap", "peak MB", "MB added"), rows)

    largest, base, *larger = figures.values()
    yield "200 pools, 288 slots: about 1 s", f"{largest[0]:.2f}", largest[0] <= 1.5
    yield "200 pools, 288 slots: under 500 MB", f"{largest[2]:.0f}", largest[2] < 500
    for what, (seconds, gap, _, megabytes) in zip(("slots", "pools"), larger, strict=True):
        ratios = seconds / base[0], megabytes / base[3]
        figure = f"{ratios[0]:.1f} and {ratios[1]:.1f}"
        yield f"10 times the {what}: about 10 times time and memory", figure, max(ratios) <= ABOUT_LINEAR and gap <= GAP


def everyday(*, quick: bool) -> None:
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


def whole_command() -> Iterator[Verdict]:
    def seconds(cache: str) -> float:
        # An installed package has its bytecode compiled; here the first run does that.
        env = os.environ | {"PYTHONPYCACHEPREFIX": cache, "PYTHONDONTWRITEBYTECODE": ""}
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        command = [sys.executable, "-m", "powerplan", "plan", str(CASES / "three-pools.yaml")]
        subprocess.run(command, check=True, capture_output=True, env=env)
        return float(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before)

    with TemporaryDirectory() as cache:
        median = statistics.median([seconds(cache) for _ in range(6)][1:])
    yield "powerplan plan on three pools: under 1 s", f"{median:.2f}", median < 1


def warm_up() -> None:
    """Imports are timed with the whole command, and not with any one fleet."""
    run_auto(mixed_fleet(pools=10, replicas=100, slots=12, seed=0), gap=0.01, repeats=1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help=f"fewer fleets, and a cut-off of {QUICK_CUT_OFF:.0f} s")
    quick = parser.parse_args().quick
    warm_up()
    verdicts = [*races(quick=quick), *growth(quick=quick), *whole_command()]
    everyday(quick=quick)
    rows = [(target, figure, "met" if met else "MISSED") for target, figure, met in verdicts]
    print_table(("target", "figure", ""), rows)
    sys.exit(not all(met for *_, met in verdicts))


if __name__ == "__main__":
    main()
