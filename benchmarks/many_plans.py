"""A thousand plans on one operator, against the real API server.

Every plan has three mixed pools and 96 slots, and demand that follows the day with some noise. The API server, etcd
and the stand-in for machines run on the same cores as the operator.
"""

import argparse
import contextlib
import math
import statistics
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil

from hack.cluster.api import LEASE, MACHINE_DEPLOYMENT, POWER_PLAN, Object
from hack.cluster.cluster import Cluster
from hack.cluster.cluster_api import MINIMAL_CRD, machine_deployment
from hack.cluster.control_plane import ControlPlane
from hack.cluster.machines import Machines
from hack.cluster.operator import Metrics, Operator
from hack.cluster.tools import ROOT
from powerplan.text.times import format_time, parse_time

SLOTS = 96
SERVERS = ((32, 310), (64, 380), (128, 520))
"""Capacity and watts."""


@dataclass(frozen=True)
class Bench:
    cluster: Cluster
    namespace: str
    operator: Operator

    def add_plan(self, name: str, *, slot: int, seed: int, pools: int = 3, **fields: object) -> None:
        """Power is scaled so that a slot costs what five minutes would, which keeps the problem as hard."""
        random, api = np.random.default_rng(seed), self.cluster.api
        entries: list[Object] = []
        for index in range(pools):
            capacity, watts = SERVERS[index % len(SERVERS)]
            ref = {"apiVersion": MACHINE_DEPLOYMENT.api_version, "kind": MACHINE_DEPLOYMENT.kind}
            entries.append(
                {
                    "name": f"pool-{index}",
                    "targetRef": ref | {"name": f"{name}-{index}"},
                    "maxReplicas": int(random.integers(10, 21)),
                    "capacity": capacity + index // len(SERVERS),
                    "watts": watts * random.uniform(0.9, 1.1) * 300 / slot,
                    "switchOff": {"drainTime": f"{77 * slot / 300:.2f}s"},
                }
            )
        fleet = sum(entry["maxReplicas"] * entry["capacity"] for entry in entries)
        day = 0.5 + 0.3 * np.sin(2 * np.pi * (np.arange(1000) / 288 + random.random()))
        demand = np.round(fleet * day * random.normal(1, 0.03, len(day)), 1)[: SLOTS + (600 if slot < 10 else 48)]
        # The fleet is running already, with its largest and most frugal servers in use first.
        lacking = demand[:3].max()
        for entry in reversed(entries):
            count = min(entry["maxReplicas"], max(0, math.ceil(lacking / entry["capacity"])))
            lacking -= count * entry["capacity"]
            api.create(machine_deployment(entry["targetRef"]["name"], count), self.namespace)
        forecast = {"start": format_time(time.time() // slot * slot), "step": f"{slot}s", "values": demand.tolist()}
        spec = {"slot": f"{slot}s", "horizon": f"{SLOTS * slot}s", "forecast": forecast, "pools": entries} | fields
        head = {"apiVersion": POWER_PLAN.api_version, "kind": POWER_PLAN.kind}
        api.create(head | {"metadata": {"name": name}, "spec": spec}, self.namespace)

    def processes(self) -> list[psutil.Process]:
        parent = psutil.Process(self.operator.pid)
        return [parent, *parent.children()]

    def megabytes(self) -> float:
        """Resident memory summed over the processes, which counts shared libraries once in each."""
        return float(sum(process.memory_info().rss for process in self.processes())) / 1e6

    def cpu_seconds(self) -> float:
        return float(sum(sum(process.cpu_times()[:2]) for process in self.processes()))

    def edit_seconds(self, name: str, replicas: int) -> float:
        """From the call that raises a pool's minimum until the pool's count shows it."""
        api, started = self.cluster.api, time.perf_counter()
        pools = api.get(POWER_PLAN, name, self.namespace)["spec"]["pools"]
        pools[0] |= {"minReplicas": replicas, "maxReplicas": replicas}
        api.patch(POWER_PLAN, name, self.namespace, {"spec": {"pools": pools}})
        while api.get(MACHINE_DEPLOYMENT, f"{name}-0", self.namespace)["spec"]["replicas"] != replicas:
            time.sleep(0.02)
        return time.perf_counter() - started


@contextlib.contextmanager
def bench(cluster: Cluster, folder: Path) -> Iterator[Bench]:
    namespace = cluster.new_namespace("bench")
    operator = Operator(cluster.kubeconfig_for(namespace), f"--namespace={namespace}", log=folder / f"{namespace}.log")
    with Machines(cluster.api, namespace, boot=1), operator:
        yield Bench(cluster, namespace, operator)


def calls(metrics: Metrics, verb: str) -> float:
    return metrics.value("powerplan_api_requests_total", verb=verb) or 0.0


def many_plans(bench: Bench, *, plans: int, slot: int) -> None:
    bench.operator.terminate()
    for index in range(plans):
        bench.add_plan(f"plan-{index}", slot=slot, seed=index)
    bench.operator.start()

    # A scrape of this many plans is too heavy to poll.
    while bench.operator.log().count('"reason": "Enforcing"') < plans:
        assert bench.operator.running
        time.sleep(2)
    # One whole slot is measured, from when the solves for a boundary begin until a while after it.
    boundary = math.ceil((time.time() + slot * 2 / 3 + 5) / slot) * slot
    time.sleep(boundary - slot * 2 / 3 - 5 - time.time())
    cpu, peak, before = bench.cpu_seconds(), 0.0, bench.operator.metrics()
    shown: int | None = None
    while time.time() < boundary + slot / 3 - 5:
        peak = max(peak, bench.megabytes())
        if shown is None and time.time() >= boundary + slot / 5:
            listed = bench.cluster.api.items(POWER_PLAN, bench.namespace)
            shown = sum(parse_time(plan["status"]["lastReviewTime"]) >= boundary for plan in listed)
        time.sleep(0.5)
    cpu, after = bench.cpu_seconds() - cpu, bench.operator.metrics()
    peak = max(peak, bench.megabytes())
    lateness = [sample.value for sample in after.select("powerplan_review_lateness_seconds")]

    def rise(name: str) -> float:
        return (after.value(name) or 0.0) - (before.value(name) or 0.0)

    reviews, writes = rise("powerplan_reviews_total"), rise("powerplan_pool_writes_total")
    print(f"{plans} plans: {shown} show the review in status {slot / 5:.0f} s after the boundary")
    print(
        f"  from the boundary to the last write: median {statistics.median(lateness):.1f} s, most {max(lateness):.1f} s"
    )
    print(f"  operator and workers: {peak:.0f} MB at most; {1000 * cpu / reviews:.0f} ms of CPU a review")
    print(f"  worst gap: {100 * max(sample.value for sample in after.select('powerplan_solver_gap_ratio')):.3f}%")
    each = {verb: (calls(after, verb) - calls(before, verb)) / reviews for verb in ("GET", "PATCH", "POST")}
    verbs = ", ".join(f"{count:.2f} {verb}" for verb, count in each.items())
    print(f"  API calls a review: {sum(each.values()):.2f} ({verbs}), for {writes / reviews:.2f} writes to pools")

    alone = [bench.edit_seconds(f"plan-{index % plans}", 21 + index) for index in range(9)]
    for index in range(2):
        bench.add_plan(f"slow-{index}", slot=10, seed=index, pools=12, solver={"gap": 0, "timeLimit": "30s"})
    time.sleep(3)
    beside = [bench.edit_seconds(f"plan-{index % plans}", 41 + index) for index in range(9)]
    print(f"  from an edit to its pool: median {statistics.median(alone):.2f} s, most {max(alone):.2f} s")
    print(f"  the same beside two plans that solve without end: median {statistics.median(beside):.2f} s")


def many_reviews(bench: Bench, *, reviews: int) -> None:
    """Five plans on one-second slots, after a hundred reviews to warm up."""
    for index in range(5):
        bench.add_plan(f"plan-{index}", slot=1, seed=index)
    for count in range(100, reviews + 101, reviews // 4):
        while (bench.operator.metrics().value("powerplan_reviews_total") or 0) < count:
            time.sleep(1)
        print(f"after {count} reviews: {bench.megabytes():.1f} MB")


def take_over(bench: Bench, folder: Path) -> None:
    api, namespace = bench.cluster.api, bench.namespace
    with Operator(bench.cluster.kubeconfig_for(namespace), f"--namespace={namespace}", log=folder / "standby.log"):
        holder = api.items(LEASE, namespace)[0]["spec"]["holderIdentity"]
        bench.operator.kill()
        started = time.perf_counter()
        bench.edit_seconds("plan-0", 30)
        assert api.items(LEASE, namespace)[0]["spec"]["holderIdentity"] != holder
        print(f"from kill -9 of the leader to the standby's first write: {time.perf_counter() - started:.1f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="100 plans and 100 reviews")
    quick = parser.parse_args().quick
    with tempfile.TemporaryDirectory() as name, ControlPlane(folder := Path(name)) as plane:
        plane.cluster.install_crds(ROOT / "manifests" / "crd.yaml", MINIMAL_CRD)
        with bench(plane.cluster, folder) as large:
            many_plans(large, plans=100 if quick else 1000, slot=45 if quick else 300)
        with bench(plane.cluster, folder) as small:
            many_reviews(small, reviews=100 if quick else 500)
            take_over(small, folder)


if __name__ == "__main__":
    main()
