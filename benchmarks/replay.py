"""The table in docs/design/replay.md: `python -m benchmarks.replay [CASE ...]`. Exits 1 if a target is missed.

The public traces are read from the folder that POWERPLAN_TEST_DATA names. Times are processor time.
"""

import csv
import os
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.replay_traces import KINDS, synthetic
from powerplan.api.spec import PowerPlanSpec
from powerplan.cli.common.output import print_line, print_table
from powerplan.cli.simulate.report import difference
from powerplan.control.state.inputs import resolve_inputs
from powerplan.series.files import ReadOptions, read_series
from powerplan.series.onto_slots import scaled
from powerplan.series.timeline import Series
from powerplan.simulation.replay import Comparison, Scenario, compare, stage
from powerplan.text.times import DAY, format_duration, parse_time

PEAK_REPLICAS = 100
SPARE = 1.25
"""The fleet's size over the trace's peak."""
SYNTHETIC_DAYS = 14
MAX_SHORT_PERCENT = 1.5
MIXED_SERVERS = ("E5-2660", "E5-2699 v4", "Platinum 8280", "EPYC 7702", "Platinum 8380")
BERLIN = "Europe/Berlin"
TRACES = {"azure-2019-cpu": "cpu_usage", "crane-app-cpu": None, "nab-elb-requests": None}


@dataclass(frozen=True)
class Case:
    build: Callable[[], Scenario]
    most_of_reactive: float = 1.0
    most_of_hindsight: float = float("inf")
    most_seconds: float = float("inf")


def read(folder: Path, name: str, **options: Any) -> Series:
    return read_series((folder / f"{name}.csv").read_bytes(), source=name, options=ReadOptions(**options))


def pool(name: str, **fields: object) -> dict[str, object]:
    target = {"apiVersion": "cluster.x-k8s.io/v1beta2", "kind": "MachineDeployment", "name": name}
    return {"name": name, "targetRef": target, "bootTime": "10m", **fields}


def scenario_of(trace: Series, pools: list[dict[str, object]], **series: Any) -> Scenario:
    """The trace is scaled to the fleet. All that is not given is a default."""
    spec = PowerPlanSpec.model_validate({"forecast": {"prometheus": {"query": "demand"}}, "pools": pools})
    inputs = replace(resolve_inputs(spec), **series)
    peak = float(inputs.fleet.max_replicas @ inputs.fleet.capacity) / SPARE
    return stage(spec, inputs, scaled(trace, peak / float(trace.values.max())), warmup=None, gap=0.01)


def one_pool(trace: Callable[[], Series]) -> Scenario:
    return scenario_of(trace(), [pool("servers", maxReplicas=round(PEAK_REPLICAS * SPARE), capacity=1, watts=270)])


def mixed_fleet(folder: Path) -> Scenario:
    """Five generations of servers, twenty of each, at the German prices and carbon intensities of a week in June."""
    with (folder / "servers.csv").open(encoding="utf-8") as file:
        servers = [row for row in csv.DictReader(file) if row["cpu"].endswith(MIXED_SERVERS)]
    pools = [
        pool(
            f"gen{index}",
            maxReplicas=20,
            capacity=float(server["ssj_ops_full"]),
            watts=float(server["full_load_w"]),
            idleWatts=float(server["idle_w"]),
        )
        for index, server in enumerate(servers, 1)
    ]
    prices = read(folder, "smard-prices-2024", column="Deutschland", time_zone=BERLIN, use="price")
    trace = replace(read(folder, "crane-app-cpu"), start=parse_time("2024-06-12T00:00:00Z"))
    return scenario_of(trace, pools, price=scaled(prices, 0.001), intensity=read(folder, "carbon-de-2020", use="price"))


def week_of(folder: Path, name: str, *, day: int, **options: Any) -> Series:
    """A week of some series, for the sake of a shape that the forecaster was not developed on."""
    series = read(folder, name, **options)
    first, end = (round(days * DAY / series.step) for days in (day, day + 7))
    return replace(series, values=series.values[first:end].clip(min=0))


def cases(folder: Path | None) -> Iterator[tuple[str, Case]]:
    if folder:
        public = {
            name: partial(one_pool, partial(read, folder, name, column=column)) for name, column in TRACES.items()
        }
        yield "azure-2019-cpu", Case(public["azure-2019-cpu"], most_of_hindsight=1.04, most_seconds=20)
        yield "crane-app-cpu", Case(public["crane-app-cpu"], most_of_reactive=0.75)
        yield "nab-elb-requests", Case(public["nab-elb-requests"])
        memory = partial(week_of, folder, "azure-2019-cpu", day=0, column="assigned_mem")
        yield "azure-2019-memory", Case(partial(one_pool, memory))
        italy = partial(week_of, folder, "smard-prices-2024", day=100, column="Italien", time_zone=BERLIN, use="price")
        yield "prices-as-demand", Case(partial(one_pool, italy))
        yield "mixed-fleet", Case(partial(mixed_fleet, folder), most_seconds=120 * 8 / 7)
    for kind in KINDS:
        trace = partial(Series, 0.0, 300.0, synthetic(kind, days=SYNTHETIC_DAYS))
        yield kind.__name__.replace("_", "-"), Case(partial(one_pool, trace))


def misses(case: Case, comparison: Comparison, seconds: float) -> list[str]:
    ours, runs = comparison.runs["powerplan"], comparison.runs
    met = {
        "short slots": ours.short_percent <= MAX_SHORT_PERCENT,
        "reactive": ours.cost <= case.most_of_reactive * runs["reactive"].cost,
        "hindsight": ours.cost <= case.most_of_hindsight * runs["hindsight"].cost,
        "time": seconds <= case.most_seconds,
    }
    return [target for target, is_met in met.items() if not is_met]


def row(comparison: Comparison) -> list[str]:
    runs, tuned, slots = comparison.runs, comparison.reactive, comparison.scenario.slots
    return [
        f"{(slots.end - slots.start) / DAY:.0f}",
        f"{runs['powerplan'].short_percent:.2f}%",
        *(f"{run.cost / runs['hindsight'].cost:.3f}" for policy, run in runs.items() if policy != "hindsight"),
        difference(runs["powerplan"].cost, runs["reactive"].cost),
        f"{tuned.headroom:.0%}, {format_duration(tuned.delay_slots * slots.seconds)}",
    ]


def main(names: list[str]) -> int:
    shared = os.environ.get("POWERPLAN_TEST_DATA")
    if not shared:
        print_line("POWERPLAN_TEST_DATA is not set, so only the synthetic traces are replayed.")
    known = dict(cases(Path(shared) / "data" if shared else None))
    if unknown := set(names) - set(known):
        print_line(f"There is no case {', '.join(sorted(unknown))}; the cases are {', '.join(known)}.")
        return 2
    rows = []
    for name in names or known:
        print(name, file=sys.stderr)
        began = time.process_time()
        comparison = compare(known[name].build())
        seconds = time.process_time() - began
        rows.append([name, *row(comparison), f"{seconds:.0f}", ", ".join(misses(known[name], comparison, seconds))])
    costs = ("PowerPlan", "Reactive", "Peak", "All on")
    print_table(("Trace", "Days", "Short", *costs, "Against reactive", "Its setting", "Seconds", "Missed"), rows)
    print_line("Costs are multiples of the hindsight optimum.")
    return int(any(each[-1] for each in rows))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
