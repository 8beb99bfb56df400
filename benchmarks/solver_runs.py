"""Time one engine run, race it against the paper's formulation, or measure its memory."""

import json
import re
import statistics
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Literal

from benchmarks.solver_fleets import CASES, mixed_fleet
from powerplan.cli.common.output import number, print_table
from powerplan.planning.check import check_schedule
from powerplan.planning.engines import solve
from powerplan.planning.problem import Problem, relative_gap
from powerplan.planning.request import DEFAULT_GAP, DEFAULT_TIME_LIMIT

GAP = DEFAULT_GAP
CUT_OFF = 60.0
QUICK_CUT_OFF = 5.0
LONG = 2.0
"""Seconds past which a run is not repeated."""
ABOUT_LINEAR = 15
"""The most that ten times the size may multiply time or memory by."""

Group = Literal["alike", "many", "few"]
Verdict = tuple[str, str, bool]
"""The target, the figure, and whether it is met."""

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


def run_auto(
    problem: Problem, *, gap: float = GAP, repeats: int = 3, time_limit: float = CUT_OFF, patient: bool = True
) -> Run:
    """The median of `repeats`, each on a copy of the problem that has nothing cached."""
    times = []
    for _ in range(repeats):
        fresh = replace(problem)
        began = time.process_time()
        solution = solve(fresh, engine="Auto", gap=gap, time_limit=time_limit, patient=patient)
        times.append(time.process_time() - began)
        if times[-1] > LONG:
            break
    check_schedule(problem, solution.replicas)
    cost = problem.bill(solution.replicas).cost.total
    return Run(seconds=statistics.median(times), cost=cost, gap=relative_gap(cost, solution.lower_bound))


def race(name: str, group: Group, problem: Problem, *, cut_off: float, gap: float = GAP) -> Race:
    # Imported here, so that the processes that measure memory do not hold Pyomo.
    from powerplan.simulation.studies.models import Instance, model_het, model_hh, solve_model

    print(name, file=sys.stderr)
    auto = run_auto(problem, gap=gap, time_limit=min(DEFAULT_TIME_LIMIT, cut_off))
    began = time.process_time()
    model = (model_het if name.endswith("-het") else model_hh)(Instance.of(problem))
    answer = solve_model(model, gap=gap, time_limit=cut_off)
    seconds = time.process_time() - began
    known = json.loads((CASES / "expected.json").read_text()).get(name, {}).get("bestKnown")
    best = min((cost for cost in (known, answer.cost) if cost is not None), default=auto.cost)
    return Race(name=name, group=group, auto=auto, baseline_seconds=seconds, cut_off=answer.cut_off, best_known=best)


def print_races(results: list[Race]) -> None:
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


def _megabytes(field: str) -> float:
    found = re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())
    assert found
    return int(found[1]) * 1024 / 1e6


def _measure(make: Callable[[], Problem], *, gap: float) -> tuple[Run, float, float]:
    """In a process of its own: the run, the peak memory, and how much of that solving added."""
    warm_up()
    problem, before = make(), _megabytes("VmRSS")
    return run_auto(problem, gap=gap), _megabytes("VmHWM"), _megabytes("VmHWM") - before


def measure_sizes(sizes: dict[str, list[Callable[[], Problem]]], *, gap: float = GAP) -> dict[str, tuple[float, ...]]:
    """For each size: the mean seconds, the worst gap, the peak megabytes, and the mean of those that solving added."""
    figures: dict[str, tuple[float, ...]] = {}
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as processes:
        for name, fleets in sizes.items():
            runs, peaks, added = zip(*processes.map(partial(_measure, gap=gap), fleets), strict=True)
            seconds, worst = statistics.mean(run.seconds for run in runs), max(run.gap for run in runs)
            figures[name] = seconds, worst, max(peaks), statistics.mean(added)
    rows = [
        (name, number(s, 2), f"{gap:.3%}", f"{peak:.0f}", f"{mb:.0f}") for name, (s, gap, peak, mb) in figures.items()
    ]
    print_table(("fleet", "s", "worst gap", "peak MB", "MB added"), rows)
    return figures


def warm_up() -> None:
    """Imports are timed with the whole command, and not with any one fleet."""
    run_auto(mixed_fleet(pools=10, replicas=100, slots=12, seed=0), gap=0.01, repeats=1)
