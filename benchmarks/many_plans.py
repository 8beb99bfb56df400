"""A thousand plans on one operator, against the real API server. Exits 1 if an aim is missed.

The API server, etcd and the stand-in for machines run on the same cores as the operator.
"""

import argparse
import contextlib
import math
import statistics
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

from benchmarks.many_plans_bench import Bench, bench
from hack.cluster.api import LEASE, POWER_PLAN
from hack.cluster.cluster_api import MINIMAL_CRD
from hack.cluster.control_plane import ControlPlane
from hack.cluster.operator import Operator
from hack.cluster.tools import ROOT
from powerplan.text.times import parse_time

SCRAPE_SECONDS = 30
"""The chart's interval."""
START_SECONDS = 60
LEASE_LOST = "standing by"
FLAT = 1.02
"""The most that memory may grow, as a ratio, to count as flat."""

T = TypeVar("T")
Results = Iterator[tuple[str, bool]]
"""Each figure in words, and whether it meets its aim."""


@contextlib.contextmanager
def sampling(measure: Callable[[], T], *, every: float) -> Iterator[list[T]]:
    samples: list[T] = []
    stop = threading.Event()

    def sample() -> None:
        while not stop.wait(every):
            samples.append(measure())

    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(sample)
        try:
            yield samples
        finally:
            stop.set()
        running.result()


def seconds_for(call: Callable[[], object]) -> float:
    started = time.perf_counter()
    call()
    return time.perf_counter() - started


def sleep_until(instant: float) -> None:
    time.sleep(max(0.0, instant - time.time()))


def cold_start(bench: Bench, *, plans: int, slot: int) -> Results:
    """A new process meets plans that have no status, and then another takes them over."""
    bench.operator.terminate()
    for index in range(plans):
        bench.add_plan(f"plan-{index}", slot=slot, seed=index)
    for which in ("new", "running"):
        if bench.operator.running:
            bench.operator.terminate()
        lost = bench.operator.log().count(LEASE_LOST)
        seconds = bench.seconds_to_review(plans)
        lost, cpu = bench.operator.log().count(LEASE_LOST) - lost, 1000 * bench.cpu_seconds() / plans
        figure = (
            f"from a start until {plans} {which} plans show a review: {seconds:.0f} s, with {cpu:.0f} ms of CPU each"
        )
        yield f"{figure}; the Lease was lost {lost} times", seconds <= START_SECONDS and not lost


def many_plans(bench: Bench, *, plans: int, slot: int) -> Results:
    operator = bench.operator
    with (
        sampling(bench.megabytes, every=0.5) as memory,
        sampling(lambda: seconds_for(operator.scrape), every=SCRAPE_SECONDS) as scrapes,
        sampling(lambda: seconds_for(operator.healthy), every=2) as probes,
    ):
        yield from one_slot(bench, plans=plans, slot=slot)
        yield from edits(bench)
    yield f"operator and workers: {max(memory):.0f} MB at most", max(memory) < 600
    yield f"slowest scrape: {max(scrapes):.1f} s; slowest liveness probe: {max(probes):.1f} s", max(scrapes) < 10
    for what, sign in (("the Lease was lost", LEASE_LOST), ("a solve failed", '"reason": "SolverFailed"')):
        yield f"{what} {operator.log().count(sign)} times", sign not in operator.log()


def one_slot(bench: Bench, *, plans: int, slot: int) -> Results:
    """From just before the solves for a boundary begin."""
    lead = slot * 2 / 3 + 10
    boundary = math.ceil((time.time() + lead) / slot) * slot
    sleep_until(boundary - lead)
    cpu, before = bench.cpu_seconds(), bench.operator.metrics()
    sleep_until(boundary + 1)
    amid = [bench.edit_seconds(f"plan-{plans - 1 - index}", 21) for index in range(5)]
    sleep_until(boundary + slot / 5)
    listed = bench.cluster.api.items(POWER_PLAN, bench.namespace)
    shown = sum(parse_time(plan["status"]["lastReviewTime"]) >= boundary for plan in listed)
    sleep_until(boundary + slot - lead)
    cpu, after = bench.cpu_seconds() - cpu, bench.operator.metrics()

    def rise(name: str, **labels: str) -> float:
        return (after.value(name, **labels) or 0.0) - (before.value(name, **labels) or 0.0)

    late = [sample.value for sample in after.select("powerplan_review_lateness_seconds")]
    reviews, writes = rise("powerplan_reviews_total"), rise("powerplan_pool_writes_total")
    calls = {verb: rise("powerplan_api_requests_total", verb=verb) / reviews for verb in ("GET", "PATCH", "POST")}
    verbs = ", ".join(f"{count:.2f} {verb}" for verb, count in calls.items())
    gap = max(sample.value for sample in after.select("powerplan_solver_gap_ratio"))
    yield f"from the boundary to a plan's last write to a pool: {spread(late)}", max(late) <= slot / 5
    yield f"{shown} show the review in status {slot / 5:.0f} s after the boundary", shown == plans
    yield f"{1000 * cpu / reviews:.0f} ms of CPU a review; worst gap {gap:.3%}", True
    yield f"API calls a review: {sum(calls.values()):.2f} ({verbs}), for {writes / reviews:.2f} writes to pools", True
    yield f"from an edit just after the boundary to its pool: {spread(amid)}", True


def edits(bench: Bench) -> Results:
    alone = [bench.edit_seconds(f"plan-{index}", 21) for index in range(9)]
    yield f"from an edit to its pool: {spread(alone)}", statistics.median(alone) < 1
    for index in range(2):
        bench.add_plan(f"slow-{index}", slot=10, seed=index, pools=12, solver={"gap": 0, "timeLimit": "30s"})
    time.sleep(3)
    beside = [bench.edit_seconds(f"plan-{index}", 21) for index in range(9, 18)]
    yield f"the same beside two plans that solve without end: {spread(beside)}", statistics.median(beside) < 1


def spread(seconds: list[float]) -> str:
    return f"median {statistics.median(seconds):.2f} s, most {max(seconds):.2f} s"


def many_reviews(bench: Bench, *, reviews: int) -> Results:
    """Five plans on one-second slots. As many reviews again warm up."""
    for index in range(5):
        bench.add_plan(f"plan-{index}", slot=1, seed=index)
    sizes = {}
    for count in (reviews, reviews * 3 // 2, reviews * 2):
        while (bench.operator.metrics().value("powerplan_reviews_total") or 0) < count:
            time.sleep(1)
        sizes[count] = bench.megabytes()
    figures = ", ".join(f"{size:.1f} MB after {count} reviews" for count, size in sizes.items())
    yield figures, sizes[reviews * 2] <= FLAT * sizes[reviews]


def take_over(bench: Bench, folder: Path) -> Results:
    api, namespace = bench.cluster.api, bench.namespace
    with Operator(bench.cluster.kubeconfig_for(namespace), f"--namespace={namespace}", log=folder / "standby.log"):
        holder = api.items(LEASE, namespace)[0]["spec"]["holderIdentity"]
        bench.operator.kill()
        seconds = bench.edit_seconds("plan-0", 30)
        assert api.items(LEASE, namespace)[0]["spec"]["holderIdentity"] != holder
        yield f"from kill -9 of the leader to the standby's first write: {seconds:.1f} s", seconds <= 20


def results(*, quick: bool, only_start: bool) -> Results:
    plans, slot = (100, 60) if quick else (1000, 300)
    with tempfile.TemporaryDirectory() as name, ControlPlane(folder := Path(name)) as plane:
        plane.cluster.install_crds(ROOT / "manifests" / "crd.yaml", MINIMAL_CRD)
        with bench(plane.cluster, folder) as large:
            yield from cold_start(large, plans=plans, slot=slot)
            if only_start:
                return
            yield from many_plans(large, plans=plans, slot=slot)
        with bench(plane.cluster, folder) as small:
            yield from many_reviews(small, reviews=200 if quick else 500)
            yield from take_over(small, folder)


def report(figures: Results) -> int:
    """The exit status."""
    missed = False
    for figure, met in figures:
        print(figure if met else f"{figure}: MISSED", flush=True)
        missed |= not met
    return int(missed)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="100 plans and 200 reviews")
    parser.add_argument("--only-start", action="store_true", help="stop after the start of a new process")
    return report(results(**vars(parser.parse_args())))


if __name__ == "__main__":
    sys.exit(main())
