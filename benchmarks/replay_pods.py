"""The openb pods on fleets of openb's own nodes: `python -m benchmarks.replay_pods [--help]`.

Needs POWERPLAN_TEST_DATA. Exits 1 if a pod that ran under the reactive policy never ran under PowerPlan.
"""

import argparse
import os
import sys
import time
from dataclasses import replace
from pathlib import Path
from statistics import median

from benchmarks.replay import pool
from powerplan.api.spec import PowerPlanSpec
from powerplan.cli.common.output import print_line, print_table
from powerplan.control.state.inputs import resolve_inputs
from powerplan.simulation.pods.compare import compare
from powerplan.simulation.pods.pod_list import PodList, read_pod_list
from powerplan.simulation.pods.reactive import Reactive
from powerplan.simulation.pods.runs import PodRun, run
from powerplan.simulation.pods.scenario import PodScenario, stage
from powerplan.text.times import DAY, HOUR, format_duration

SHAPES = {
    "G2": (96, 384, 8, 300),
    "G3": (128, 768, 8, 300),
    "T4": (104, 512, 2, 70),
    "V100": (48, 368, 4, 300),
    "CPU": (32, 256, 0, 0),
}
"""Cores, GiB and GPUs, as in openb-nodes.csv. The watts of one GPU at full load are a guess, as is all draw here."""
FLEETS = {
    "large": {"G3": 14},
    "usual": {"G2": 10, "G3": 6, "CPU": 4},
    "small": {"V100": 16, "T4": 8, "G3": 6},
}
HEADER = ("Policy", "Cost", "Against it", "Node-hours", "Waited", "Mean wait", "p95", "Longest", "Never ran", "Evicted")
BOOT_TIMES = ("10m", "2m")
PATIENT = 4 * HOUR
"""A second rival keeps an unneeded node for this long, which is how its users make fewer pods wait."""


def staged(pods: PodList, fleet: str, boot_time: str, slot: str, days: float) -> PodScenario:
    pools = []
    for name, replicas in FLEETS[fleet].items():
        cores, gib, gpus, gpu_watts = SHAPES[name]
        watts, resources = (
            100 + 4 * cores + gpus * gpu_watts,
            {"cpu": cores, "memory": f"{gib}Gi", "nvidia.com/gpu": gpus},
        )
        draw = {"watts": watts, "idleWatts": 0.3 * watts}
        pools.append(pool(name.lower(), maxReplicas=replicas, resources=resources, bootTime=boot_time, **draw))
    spec = PowerPlanSpec.model_validate({"pods": {}, "slot": slot, "pools": pools})
    whole = stage(spec, resolve_inputs(spec), pods)
    slots = replace(whole.slots, count=min(whole.slots.count, spec.slots_in(days * DAY)))
    # The last pods are given an hour to find a node.
    return replace(whole, slots=slots, arrivals=tuple(each for each in whole.arrivals if each.start < slots.end - HOUR))


def main(fleets: list[str], slot: str, days: float, boot_times: list[str] | None) -> int:
    if not (shared := os.environ.get("POWERPLAN_TEST_DATA")):
        print_line("Skipped: POWERPLAN_TEST_DATA is not set, so there is no list of pods.")
        return 0
    pods = read_pod_list((Path(shared) / "data" / "openb-pods.csv").read_bytes(), source="openb-pods.csv")
    pairs = []
    for fleet in fleets or FLEETS:
        for boot_time in boot_times or BOOT_TIMES:
            scenario, began = staged(pods, fleet, boot_time, slot, days), time.process_time()
            runs = compare(scenario).runs
            seconds, ours = time.process_time() - began, runs["powerplan"]
            runs[f"reactive, {format_duration(PATIENT)}"] = run(scenario, Reactive(PATIENT))
            pairs.append((ours, runs["reactive"]))
            print_line(
                f"\n{fleet}, {boot_time} to boot: {seconds:.0f} s of processor time for the first three policies"
            )
            print_table(HEADER, [(policy, *_cells(each, ours)) for policy, each in runs.items()])
            sys.stdout.flush()
    for name in ("cost", "mean_wait", "evictions"):
        ratios = [getattr(ours, name) / getattr(rival, name) for ours, rival in pairs]
        print_line(f"{name} over reactive's: median {median(ratios):.2f}, from {min(ratios):.2f} to {max(ratios):.2f}")
    return int(any(ours.never_ran > rival.never_ran for ours, rival in pairs))


def _cells(each: PodRun, ours: PodRun) -> tuple[object, ...]:
    return (
        f"{each.cost:.0f}",
        f"{ours.cost / each.cost - 1:+.1%}",
        f"{each.node_hours.sum():.0f}",
        f"{each.waited_percent:.2f}%",
        f"{each.mean_wait:.1f} s",
        f"{each.wait_at(95):.0f} s",
        f"{each.wait_at(100):.0f} s",
        each.never_ran,
        each.evictions,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("fleets", nargs="*", metavar="FLEET", help=", ".join(FLEETS))
    parser.add_argument("--slot", default="15m")
    parser.add_argument("--days", type=float, default=7, help="from the end of the lead-in; the list has 34")
    parser.add_argument("--boot-time", action="append", dest="boot_times")
    sys.exit(main(**vars(parser.parse_args())))
