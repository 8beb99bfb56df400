"""One load on a cluster of its own, with Karpenter or PowerPlan deciding the nodes."""

import contextlib
import math
import statistics
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from benchmarks.karpenter_loads import Load
from hack.cluster.api import POWER_PLAN, Api, Object
from hack.cluster.control_plane import ControlPlane
from hack.cluster.karpenter import Karpenter
from hack.cluster.operator import Operator
from hack.cluster.pod_recorder import PodLife, PodRecorder
from hack.cluster.pods import DEPLOYMENT, deployment
from hack.cluster.process import wait_for
from hack.cluster.tools import ROOT
from hack.fast_clock import energy_price, switching_costs

NAMESPACE = "default"
MOST_NODES = 40


@dataclass(frozen=True)
class Side:
    disruption: Mapping[str, object] | None = None
    """Of an ordinary NodePool. With none, the NodePool is static and PowerPlan sets its count."""
    flags: Sequence[str] = ()


def sides(speed: float) -> dict[str, Side]:
    """Karpenter's 10 s between looks and 15 s of validation have no setting, so they cannot be sped up."""
    consolidating = {"consolidationPolicy": "WhenEmptyOrUnderutilized", "consolidateAfter": "0s"}
    batching = (f"--batch-idle-duration={1 / speed:.3f}s", f"--batch-max-duration={10 / speed:.3f}s")
    return {
        "karpenter": Side(consolidating),
        "karpenter-quick": Side(consolidating | {"budgets": [{"nodes": "100%"}]}, batching),
        "powerplan": Side(),
    }


@dataclass(frozen=True, kw_only=True)
class Result:
    """After the warm-up. Times are seconds on the wall clock."""

    waits: Sequence[float]
    """Of each pod that came, replacements of evicted ones among them."""
    never_ran: int
    evictions: int
    nodes: float
    """The mean number paid for, from the order until the machine is gone."""
    launches: int
    lateness: float
    """The most that a step of the load was late, which shows a machine too busy to be believed."""

    @property
    def mean_wait(self) -> float:
        return statistics.fmean(self.waits)


def run(load: Load, side: Side, folder: Path) -> Result:
    with contextlib.ExitStack() as stack:
        cluster = stack.enter_context(ControlPlane(folder)).cluster
        karpenter = stack.enter_context(Karpenter(cluster, with_pods=True, types={"node": load.node}, flags=side.flags))
        pods = stack.enter_context(PodRecorder(cluster.api, NAMESPACE))
        if side.disruption:
            karpenter.add("pool", None, boot=load.boot, disruption=side.disruption)
        else:
            cluster.install_crds(ROOT / "manifests" / "crd.yaml")
            allowed = f"--allow-cluster-scoped={NAMESPACE}"
            stack.enter_context(Operator(cluster.kubeconfig, allowed, log=folder / "operator.log"))
            # A static NodePool says nothing of its Nodes until it has had one.
            cluster.api.create(_plan(load, karpenter.add("pool", 1, boot=load.boot)), NAMESPACE)
            wait_for(lambda: "status" in cluster.api.get(POWER_PLAN, "pods", NAMESPACE), what="the plan's status")
        start = time.time()
        lateness = _play(cluster.api, load, start)
        since, until = start + load.warm_up, start + load.end
        _write_timeline(folder / "timeline.csv", pods.lives(), karpenter.billed(), start, until)
        came = [life for life in pods.lives() if since <= life.came < until]
        return Result(
            waits=[life.waited(until) for life in came],
            never_ran=sum(not life.node and life.ended < until for life in came),
            evictions=sum(since <= life.ended < until for life in pods.evictions()),
            nodes=sum(max(0, min(off, until) - max(on, since)) for on, off in karpenter.billed()) / (until - since),
            launches=sum(since <= on < until for on, _ in karpenter.billed()),
            lateness=lateness,
        )


def _plan(load: Load, target: Object) -> Object:
    """The defaults, on the fast clock."""
    pool = {"name": "pool", "targetRef": target, "maxReplicas": MOST_NODES, "watts": load.watts}
    spec = {
        "slot": f"{load.slot:g}s",
        "horizon": f"{96 * load.slot:g}s",
        **energy_price(load.speed),
        "pods": {},
        "pools": [pool | {"bootTime": f"{load.boot}s"} | switching_costs(load.speed)],
    }
    return {"apiVersion": POWER_PLAN.api_version, "kind": POWER_PLAN.kind, "metadata": {"name": "pods"}, "spec": spec}


def _play(api: Api, load: Load, start: float) -> float:
    replicas: dict[str, int] = {}
    lateness = 0.0
    for step in load.steps:
        time.sleep(max(0, start + step.at - time.time()))
        if step.app not in replicas:
            api.create(deployment(step.app, step.replicas, requests=load.requests[step.app]), NAMESPACE)
        elif step.replicas != replicas[step.app]:
            api.patch(DEPLOYMENT, step.app, NAMESPACE, {"spec": {"replicas": step.replicas}})
        replicas[step.app] = step.replicas
        if step.at >= load.warm_up:
            lateness = max(lateness, time.time() - start - step.at)
    time.sleep(max(0, start + load.end - time.time()))
    return lateness


def _write_timeline(
    file: Path, lives: Sequence[PodLife], billed: Sequence[tuple[float, float]], start: float, end: float
) -> None:
    lines = ["second,pods,waiting,evicted,nodes"]
    for second in range(math.floor(end - start)):
        at = start + second
        alive = [life for life in lives if life.came <= at < life.ended]
        evicted = sum(bool(life.node and life.disruption) and life.ended <= at for life in lives)
        counts = (len(alive), sum(at < life.bound for life in alive), evicted, sum(a <= at < b for a, b in billed))
        lines.append(",".join(map(str, (second, *counts))))
    file.write_text("\n".join(lines) + "\n")
