"""The operator at Kubernetes' limit of 5,000 nodes and 150,000 pods, and at a tenth. Exits 1 if an aim is missed.

Plans, pools, Machines and the Lease are in a real API server. Nodes and pods are in a light one, as a workload cluster.
"""

import argparse
import base64
import contextlib
import itertools
import sys
import tempfile
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.many_plans import LEASE_LOST, Results, report, sampling, sleep_until, spread
from benchmarks.many_plans_bench import Bench
from benchmarks.many_pods_cluster import App, BigCluster, Pool
from benchmarks.many_pods_machines import PoolMachines
from benchmarks.many_pods_objects import make_patterns
from benchmarks.many_pods_server import LightServer
from hack.cluster.api import LEASE, MACHINE_DEPLOYMENT, POWER_PLAN, Object
from hack.cluster.cluster import write_kubeconfig
from hack.cluster.control_plane import ControlPlane
from hack.cluster.operator import Operator
from hack.cluster.process import wait_for
from hack.cluster.tools import ROOT
from hack.cluster.watch import Watch
from hack.fast_clock import energy_price, switching_costs
from powerplan.operator.kubernetes.lease import DURATION
from powerplan.text.times import parse_time

NAMESPACE = "default"
SLOT = 30
SPEED = 300 / SLOT
REVIEWS = 3
MOST_SECONDS, MOST_MEGABYTES = 5, 1000


def pools_of(nodes: int) -> dict[str, Pool]:
    """By plan: one has three pools and all but twelve of the nodes."""
    main = {f"main{index}": Pool("main", len(range(index, nodes - 12, 3))) for index in range(3)}
    return main | {name: Pool(name, 6) for name in ("second", "third")}


def apply_plan(bench: Bench, name: str, pools: dict[str, Pool], mode: str, **fields: object) -> None:
    target = {"apiVersion": MACHINE_DEPLOYMENT.api_version, "kind": MACHINE_DEPLOYMENT.kind}
    entries = [
        {"name": pool, "targetRef": target | {"name": pool}, "maxReplicas": nodes + 10, "watts": 310 + 10 * index}
        | {"bootTime": f"{2 * SLOT}s", **switching_costs(SPEED), **fields}
        for index, (pool, (group, nodes)) in enumerate(pools.items())
        if group == name
    ]
    spec = {"mode": mode, "slot": f"{SLOT}s", "horizon": f"{96 * SLOT}s", **energy_price(SPEED)}
    pods = {"kubeconfigSecretRef": {"name": "big"}}
    head = {"apiVersion": POWER_PLAN.api_version, "kind": POWER_PLAN.kind, "metadata": {"name": name}}
    bench.cluster.apply(head | {"spec": spec | {"pods": pods, "pools": entries}}, namespace=NAMESPACE)


def timed_reviews(bench: Bench, what: str) -> Results:
    """Of the main plan, at the next few boundaries. Processor time is all that the operator spent meanwhile."""
    boundaries = SLOT * (time.time() // SLOT + 1 + np.arange(REVIEWS))
    seconds = []
    with sampling(lambda: (time.time(), bench.cpu_seconds()), every=0.1) as samples:
        for boundary in boundaries:
            sleep_until(boundary + SLOT - 2)
            value = partial(bench.operator.metrics().value, plan="main")
            reviewed = (value("powerplan_last_review_timestamp_seconds") or 0) >= boundary
            seconds.append(value("powerplan_review_lateness_seconds") or 0 if reviewed else SLOT)
    times, used = np.transpose(samples)
    cpu = np.interp(boundaries + seconds, times, used) - np.interp(boundaries, times, used)
    cores = (used[-1] - used[0]) / (times[-1] - times[0])
    yield f"{what}: {cores:.2f} cores on average", True
    yield f"  from a boundary to the end of its review: {spread(seconds)}", max(seconds) < MOST_SECONDS
    yield f"  in processor time: {spread(cpu.tolist())}", True


def measure(bench: Bench, big: BigCluster, machines: PoolMachines, pools: dict[str, Pool]) -> Results:
    def demand() -> float | None:
        time.sleep(1)
        return bench.operator.metrics().value("powerplan_demand", plan="main")

    started, cpu = time.time(), bench.cpu_seconds()
    apply_plan(bench, "main", pools, "Recommend")
    wait_for(demand, what="the pods' demand", timeout=1200)
    seconds, cpu = time.time() - started, bench.cpu_seconds() - cpu
    yield f"from a new plan to its first demand: {seconds:.0f} s, and {cpu:.0f} s of CPU", True
    yield from timed_reviews(bench, "in Recommend")

    apply_plan(bench, "main", pools, "Enforce", maxScaleDown=max(1, len(big.nodes) // 300))
    for name in ("second", "third"):
        apply_plan(bench, name, pools, "Recommend")
    yield from timed_reviews(bench, "draining nodes, beside two small plans")
    apply_plan(bench, "main", pools, "Enforce", maxScaleDown=0)
    time.sleep(SLOT)
    yield (
        f"{machines.removed} nodes went after {big.evictions} evictions, with {machines.lost} pods still on them",
        machines.removed > 0 and not machines.lost,
    )

    started, before = time.time(), machines.ordered
    big.add_until_one_waits(App("whole-node", "team-0", "main", "plain", 31_500, 1024))
    with contextlib.suppress(TimeoutError):
        wait_for(lambda: machines.ordered > before, timeout=4 * SLOT)
    yield (
        f"from a pod that waits to an order of {machines.ordered - before}: {time.time() - started:.1f} s",
        machines.ordered - before == 1,
    )


def results(nodes: int, folder: Path) -> Results:
    with contextlib.ExitStack() as stack:
        plane = stack.enter_context(ControlPlane(folder))
        cluster, pools = plane.cluster, pools_of(nodes)
        cluster.install_crds(ROOT / "manifests" / "crd.yaml")
        big = BigCluster(make_patterns(cluster.api), pools)
        size = len(big.store.text("pods", next(reversed(big.pods))) or "") / 1000
        yield (
            f"{len(big.nodes):,} nodes, and {len(big.pods):,} pods of {size:.1f} KB in {big.deployments:,} Deployments",
            True,
        )
        machines = stack.enter_context(PoolMachines(cluster, NAMESPACE, big))
        server = stack.enter_context(LightServer(big.store, plane.certificate, evict=big.evict))
        _write_secret(plane, server.server_port)

        renewals: list[float] = []

        def renewed(lease: Object) -> None:
            renewals.append(parse_time(lease["spec"]["renewTime"]))

        stack.enter_context(Watch(cluster.api, LEASE, NAMESPACE, changed=renewed, gone=renewed))
        allowed = f"--allow-kubeconfig-secrets={NAMESPACE}"
        operator = stack.enter_context(Operator(cluster.kubeconfig, allowed, log=folder / "operator.log"))
        bench = Bench(cluster, NAMESPACE, operator)
        with (
            big,
            sampling(bench.megabytes, every=0.25) as memory,
            sampling(lambda: server.watches["pods"], every=1) as watches,
        ):
            yield from measure(bench, big, machines, pools)
        yield f"operator and workers: {max(memory):.0f} MB at most", max(memory) < MOST_MEGABYTES
        yield (
            f"watches of pods: {max(watches)} at most; lists of them all: {server.whole_lists['pods']}",
            max(watches) == 1,
        )
        gap, lost = _longest_gap([*renewals, time.time()]), operator.log().count(LEASE_LOST)
        yield (
            f"longest gap between renewals of the Lease: {gap:.1f} s; lost {lost} times",
            gap < DURATION / 3 and not lost,
        )


def _write_secret(plane: ControlPlane, port: int) -> None:
    authority = base64.b64encode(plane.certificate.read_bytes()).decode()
    server = {"server": f"https://127.0.0.1:{port}", "certificate-authority-data": authority}
    file = write_kubeconfig(plane.folder / "big.kubeconfig", cluster=server, user={"token": "unchecked"})
    plane.cluster.kubectl("create", "secret", "generic", "big", f"--from-file=value={file}")


def _longest_gap(times: Sequence[float]) -> float:
    return max(later - earlier for earlier, later in itertools.pairwise(times))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, action="append", help="500 and 5000 if left out")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="leave the logs here")
    options = parser.parse_args()
    with contextlib.nullcontext(options.keep) if options.keep else tempfile.TemporaryDirectory() as name:
        sizes = options.nodes or (500, 5000)
        return report(each for nodes in sizes for each in results(nodes, Path(name, str(nodes))))


if __name__ == "__main__":
    sys.exit(main())
