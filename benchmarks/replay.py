"""The table in docs/design/replay.md: `python -m benchmarks.replay [CASE ...]`. Exits 1 if an aim is missed.

The public traces are read from the folder that POWERPLAN_TEST_DATA names. Times are processor time.
"""

import csv
import os
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.replay_results import measure, report
from benchmarks.replay_traces import KINDS, synthetic
from powerplan.api.spec import PowerPlanSpec
from powerplan.cli.common.output import print_line
from powerplan.control.state.inputs import resolve_inputs
from powerplan.series.files import ReadOptions, read_series
from powerplan.series.onto_slots import scaled
from powerplan.series.timeline import Series
from powerplan.simulation.replay import Scenario, stage
from powerplan.text.times import DAY, parse_time

PEAK_REPLICAS = 100
SPARE = 1.25
"""The fleet's size over the trace's peak."""
SYNTHETIC_DAYS = 14
MIXED_SERVERS = ("E5-2660", "E5-2699 v4", "Platinum 8280", "EPYC 7702", "Platinum 8380")
BERLIN = "Europe/Berlin"
TRACES = {"azure-2019-cpu": "cpu_usage", "crane-app-cpu": None, "nab-elb-requests": None}


def read(folder: Path, name: str, **options: Any) -> Series:
    return read_series((folder / f"{name}.csv").read_bytes(), source=name, options=ReadOptions(**options))


def servers(folder: Path, processors: tuple[str, ...]) -> list[dict[str, str]]:
    with (folder / "servers.csv").open(encoding="utf-8") as file:
        return [row for row in csv.DictReader(file) if row["cpu"].endswith(processors)]


def pool(name: str, **fields: object) -> dict[str, object]:
    target = {"apiVersion": "cluster.x-k8s.io/v1beta2", "kind": "MachineDeployment", "name": name}
    return {"name": name, "targetRef": target, "bootTime": "10m", **fields}


def scenario_of(trace: Series, pools: list[dict[str, object]], **series: Any) -> Scenario:
    """The trace is scaled to the fleet. All that is not given is a default."""
    spec = PowerPlanSpec.model_validate({"forecast": {"prometheus": {"query": "demand"}}, "pools": pools})
    inputs = replace(resolve_inputs(spec), **series)
    peak = float(inputs.fleet.max_replicas @ inputs.fleet.capacity) / SPARE
    return stage(spec, inputs, [scaled(trace, peak / float(trace.values.max()))], warmup=None, gap=0.01)


def one_pool(trace: Callable[[], Series]) -> Scenario:
    return scenario_of(trace(), [pool("servers", maxReplicas=round(PEAK_REPLICAS * SPARE), capacity=1, watts=270)])


def mixed_fleet(folder: Path) -> Scenario:
    """Five generations of servers, twenty of each, at the German prices and carbon intensities of a week in June."""
    pools = [
        pool(
            f"gen{index}",
            maxReplicas=20,
            capacity=float(server["ssj_ops_full"]),
            watts=float(server["full_load_w"]),
            idleWatts=float(server["idle_w"]),
        )
        for index, server in enumerate(servers(folder, MIXED_SERVERS), 1)
    ]
    prices = read(folder, "smard-prices-2024", column="Deutschland", time_zone=BERLIN, use="price")
    trace = replace(read(folder, "crane-app-cpu"), start=parse_time("2024-06-12T00:00:00Z"))
    return scenario_of(trace, pools, price=scaled(prices, 0.001), intensity=read(folder, "carbon-de-2020", use="price"))


def week_of(folder: Path, name: str, *, day: int, **options: Any) -> Series:
    """A week of some series, for the sake of a shape that the forecaster was not developed on."""
    series = read(folder, name, **options)
    first, end = (round(days * DAY / series.step) for days in (day, day + 7))
    return replace(series, values=series.values[first:end].clip(min=0))


def public_cases(folder: Path) -> Iterator[tuple[str, Callable[[], Scenario]]]:
    for name, column in TRACES.items():
        yield name, partial(one_pool, partial(read, folder, name, column=column))
    memory = partial(week_of, folder, "azure-2019-cpu", day=0, column="assigned_mem")
    yield "azure-2019-memory", partial(one_pool, memory)
    italy = partial(week_of, folder, "smard-prices-2024", day=100, column="Italien", time_zone=BERLIN, use="price")
    yield "prices-as-demand", partial(one_pool, italy)
    yield "mixed-fleet", partial(mixed_fleet, folder)


def synthetic_cases() -> Iterator[tuple[str, Callable[[], Scenario]]]:
    for kind in KINDS:
        trace = partial(Series, 0.0, 300.0, synthetic(kind, days=SYNTHETIC_DAYS))
        yield kind.__name__.replace("_", "-"), partial(one_pool, trace)


def main(names: list[str]) -> int:
    shared = os.environ.get("POWERPLAN_TEST_DATA")
    if not shared:
        print_line("POWERPLAN_TEST_DATA is not set, so only the synthetic traces are replayed.")
    groups = {
        "Public": dict(public_cases(Path(shared) / "data")) if shared else {},
        "Synthetic": dict(synthetic_cases()),
    }
    known = groups["Public"] | groups["Synthetic"]
    if unknown := set(names) - set(known):
        print_line(f"There is no case {', '.join(sorted(unknown))}; the cases are {', '.join(known)}.")
        return 2
    results = {}
    for name in names or known:
        print(name, file=sys.stderr)
        results[name] = measure(known[name])
    return report(results, {group: [results[name] for name in results if name in groups[group]] for group in groups})


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
