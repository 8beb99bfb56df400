"""PowerPlan against the real Karpenter, on Karpenter's simulated cloud. Exits 1 if an aim is missed.

Each side has a control plane and a scheduler of its own, and all run at once. A load takes 12 minutes.
"""

import argparse
import contextlib
import os
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.karpenter_loads import OPENB_DAY, Load, openb, repeating
from benchmarks.karpenter_sides import Result, run, sides

AIMS = {"mean_wait": 0.2, "evictions": 1.0, "nodes": 1.1}
"""On the load that repeats, the most that PowerPlan may have of each, as a multiple of Karpenter's."""


def describe(result: Result) -> str:
    waits = np.array(result.waits)
    return (
        f"{len(waits)} pods waited {result.mean_wait:.2f} s on average, and {np.percentile(waits, 95):.2f} s at the "
        f"95th percentile; {np.mean(waits > 1):.0%} over a second, and {result.never_ran} never ran; "
        f"{result.evictions} evictions; {result.nodes:.2f} nodes on average, from {result.launches} launches; "
        f"the load was at most {result.lateness:.1f} s late"
    )


def compare(name: str, load: Load, chosen: list[str], folder: Path) -> dict[str, Result]:
    print(
        f"{name}, {load.speed:g} times as fast: no fewer than {load.fewest_nodes():.2f} nodes could hold it.",
        flush=True,
    )
    with ThreadPoolExecutor(len(chosen)) as threads:
        runs = {side: threads.submit(run, load, sides(load.speed)[side], folder / name / side) for side in chosen}
    results = {side: future.result() for side, future in runs.items()}
    for side, result in results.items():
        print(f"  {side}: {describe(result)}", flush=True)
    return results


def missed_aims(results: dict[str, Result]) -> list[str]:
    ours = results.get("powerplan")
    return [
        f"{figure} against {side}"
        for side, theirs in results.items()
        for figure, most in AIMS.items()
        if ours and theirs is not ours and getattr(ours, figure) > most * getattr(theirs, figure)
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--load", action="append", choices=["repeating", "openb"], help="both if left out")
    parser.add_argument("--side", action="append", choices=list(sides(1)), help="all if left out")
    parser.add_argument("--speed", type=int, default=30, help="of the load that repeats; 15 takes twice as long")
    parser.add_argument("--seed", type=int, default=0, help="of its noise")
    parser.add_argument("--day", type=int, default=OPENB_DAY, help="of the openb pods")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="leave each side's logs and timeline here")
    options = parser.parse_args()
    loads, chosen = options.load or ["repeating", "openb"], options.side or list(sides(1))
    missed = []
    with contextlib.nullcontext(options.keep) if options.keep else tempfile.TemporaryDirectory() as name:
        if "repeating" in loads:
            load = repeating(speed=options.speed, seed=options.seed)
            missed = missed_aims(compare("repeating", load, chosen, Path(name)))
        if "openb" in loads and (shared := os.environ.get("POWERPLAN_TEST_DATA")):
            compare("openb", openb(Path(shared, "data"), day=options.day), chosen, Path(name))
        elif "openb" in loads:
            print("POWERPLAN_TEST_DATA is not set, so the openb pods are left out.")
    for aim in missed:
        print(f"MISSED: {aim}")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
