"""What planning CPU and memory apart saves over planning the larger of the two in one unit.

`python -m benchmarks.replay_resources`, with POWERPLAN_TEST_DATA. Exits 1 if it saves nothing.
"""

import os
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.replay import pool, read, servers
from powerplan.api.spec import PowerPlanSpec
from powerplan.cli.common.output import print_line, print_table
from powerplan.control.state.inputs import resolve_inputs
from powerplan.series.timeline import Series
from powerplan.simulation.replay import Scenario, compare, stage
from powerplan.simulation.replay.driver import drive
from powerplan.simulation.replay.foresight import hindsight
from powerplan.text.times import DAY

DAYS = 14
SERVERS = ("E5-2699 v4", "EPYC 7702")
"""44 and 128 cores, with 128 GiB each."""
REPLICAS = 40
MHZ_PER_CORE = 2600
KIB_PER_GIB = 2**20
TIMES = 3
"""The trace is this many times itself, so that one server is a small part of it."""
LEARNT = {"prometheus": {"query": "demand"}}


def staged(folder: Path, traces: list[Series], gib_per_core: float | None = None) -> Scenario:
    """With `gib_per_core`, demand is the larger of the two in cores, and a server's capacity the smaller."""
    pools = []
    for index, server in enumerate(servers(folder, SERVERS)):
        cores, gib = float(server["cores"]), float(server["memory_gb"])
        size = (
            {"capacity": min(cores, gib / gib_per_core)}
            if gib_per_core
            else {"resources": {"cpu": cores, "memory": gib}}
        )
        draw = {"watts": float(server["full_load_w"]), "idleWatts": float(server["idle_w"])}
        pools.append(pool(f"shape{index}", maxReplicas=REPLICAS, **size, **draw))
    demand: dict[str, object] = {"resources": [{"name": name, "forecast": LEARNT} for name in ("cpu", "memory")]}
    if gib_per_core:
        cpu, memory = traces
        demand, traces = (
            {"forecast": LEARNT},
            [replace(cpu, values=np.maximum(cpu.values, memory.values / gib_per_core))],
        )
    spec = PowerPlanSpec.model_validate({**demand, "pools": pools})
    return stage(spec, resolve_inputs(spec), traces, warmup=None, gap=0.01)


def main() -> int:
    if not (shared := os.environ.get("POWERPLAN_TEST_DATA")):
        print_line("Skipped: POWERPLAN_TEST_DATA is not set, so there is no trace of CPU and memory.")
        return 0
    folder, traces, began = Path(shared) / "data", [], time.process_time()
    for column, unit in (("cpu_mhz", MHZ_PER_CORE), ("mem_kb", KIB_PER_GIB)):
        series = read(folder, "bitbrains-cpu-memory", column=column)
        traces.append(replace(series, values=series.values[: round(DAYS * DAY / series.step)] * TIMES / unit))
    both = staged(folder, traces)
    runs = compare(both).runs

    # One unit needs a rate of exchange. Each server's own is tried, and the trace's.
    rates = [*(both.needs.amounts[1] / both.needs.amounts[0]), traces[1].values.sum() / traces[0].values.sum()]
    shown, one_unit = dict(runs), []
    for rate in sorted(map(float, rates)):
        merged = staged(folder, traces, rate)
        one_unit.append(both.score(drive(merged, forecaster="builtin", advance=lambda: None)[0]))
        shown[f"powerplan, one unit at {rate:.2f} GiB a core"] = one_unit[-1]
        shown[f"hindsight, one unit at {rate:.2f} GiB a core"] = both.score(hindsight(merged)[0])
    print_table(
        ("Policy", "Cost", "PowerPlan against it", "Short", "Unserved", "Mean replicas"),
        [
            (
                policy,
                f"{run.cost:.2f}",
                f"{runs['powerplan'].cost / run.cost - 1:+.1%}",
                f"{run.short_percent:.2f}%",
                f"{run.unserved_percent:.3f}%",
                ", ".join(f"{mean:.1f}" for mean in run.replicas.mean(axis=1)),
            )
            for policy, run in shown.items()
        ],
    )
    print_line(f"All are scored on both resources. {time.process_time() - began:.0f} s of processor time.")
    return int(runs["powerplan"].cost >= min(run.cost for run in one_unit))


if __name__ == "__main__":
    sys.exit(main())
