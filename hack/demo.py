"""`make demo`: the first example on a fast clock, with the real operator and a stand-in for the machines."""

import argparse
import contextlib
import copy
import shlex
import signal
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import yaml

from hack.cluster.api import POWER_PLAN, ApiError, Object
from hack.cluster.cluster import Cluster
from hack.cluster.cluster_api import MINIMAL_CRD
from hack.cluster.control_plane import ControlPlane
from hack.cluster.kind import KindCluster
from hack.cluster.machines import Machines
from hack.cluster.operator import ChartOperator, Metrics, Operator
from hack.cluster.process import wait_for
from hack.cluster.tools import ROOT, script
from hack.fast_clock import switching_costs
from powerplan.errors import RunError

EXAMPLE = ROOT / "manifests" / "examples" / "first-try.yaml"
NAMESPACE = "default"
HOUR = 2
"""Seconds that an hour of the example takes."""
SPEED = 3600 / HOUR
DAY = 24 * HOUR
LINE = "{:<5} {:>6} {:>8}  {:<14} {:<14} {:<14}{:>8}{:>8}{:>6}"


def sped_up(example: Object, start: float) -> Object:
    """The example, enforced from `start`. Energy is SPEED times as dear, so a day costs what a real one does."""
    plan = copy.deepcopy(example)
    spec = plan["spec"]
    spec |= {"mode": "Enforce", "slot": f"{HOUR / 2:g}s", "horizon": f"{DAY}s", "forecast": forecast(example, start)}
    spec["energyPrice"]["scale"] = SPEED
    for pool in spec["pools"]:
        pool |= {"bootTime": f"{HOUR / 2:g}s"} | switching_costs(SPEED)
    return plan


def forecast(example: Object, start: float) -> Object:
    """Three days. A repeat would not do, since it follows the real clock."""
    values = example["spec"]["forecast"]["values"] * 3
    return {"start": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(start)), "step": f"{HOUR}s", "values": values}


def row(elapsed: float, metrics: Metrics, pools: list[Object]) -> str:
    def value(name: str, **labels: str) -> float:
        return metrics.value(f"powerplan_{name}", **labels) or 0

    cells = []
    for pool in pools:
        ready, desired = (int(value(f"pool_{count}_replicas", pool=pool["name"])) for count in ("ready", "desired"))
        cells.append(f"{ready:>2}/{desired:<2} {bar(ready, desired, pool['maxReplicas'])}")
    cost, all_on = value("realized_cost_total"), value("baseline_cost_total")
    saved = f"{(all_on - value('not_saved_total') - cost) / all_on:.0%}" if all_on else ""
    clock = f"{int(elapsed // HOUR) % 24:02d}:00"
    demand, capacity = round(value("demand")), round(value("ready_capacity"))
    return LINE.format(clock, demand, capacity, *cells, f"{cost:.2f}", f"{all_on:.2f}", saved)


def bar(ready: int, desired: int, most: int) -> str:
    """One character for every three replicas: # ready, + booting, . off."""
    on, coming, width = (-(-count // 3) for count in (ready, desired, most))
    return ("#" * on).ljust(coming, "+").ljust(width, ".")


def show_how_to_look(cluster: Cluster, operator: Operator | ChartOperator, kinds: str) -> None:
    print(f"\nIn another terminal:\n\n  export KUBECONFIG={shlex.quote(str(cluster.kubeconfig))}")
    print(f"  {shlex.quote(str(script('kubectl')))} get {kinds}")
    if isinstance(operator, Operator):
        print(f"  curl http://{operator.metrics_address}/metrics\n  tail -f {shlex.quote(str(operator.log_file))}")


def play(cluster: Cluster, operator: Operator | ChartOperator, machines: Machines, duration: float | None) -> None:
    example = yaml.safe_load(EXAMPLE.read_text())
    name, pools = example["metadata"]["name"], example["spec"]["pools"]
    for pool in pools:
        machines.add(pool["targetRef"]["name"], pool["maxReplicas"])
    # As written, the example only recommends. Running it first lets the solver load before the fast clock starts.
    cluster.apply(example, namespace=NAMESPACE)
    wait_for(lambda: operator.metrics().select("powerplan_projected_cost"), what="the first review")
    cluster.api.delete(POWER_PLAN, name, NAMESPACE)
    start = time.time() // (HOUR / 2) * (HOUR / 2)
    cluster.api.create(sped_up(example, start), NAMESPACE)

    show_how_to_look(cluster, operator, "pplan,machinedeployments")
    print(f"\n{EXAMPLE.relative_to(ROOT)}, starting with everything on. An hour takes {HOUR} s; Ctrl-C ends it.")
    print("Pools show ready/desired replicas. Demand (with headroom) and capacity are cores; costs are USD so far.\n")

    end, day = time.time() + (duration or float("inf")), -1
    while (now := time.time()) < end:
        if (today := int((now - start) // DAY)) != day:
            day = today
            patch = {"spec": {"forecast": forecast(example, start + day * DAY)}}
            with contextlib.suppress(ApiError):  # The user may have deleted the plan, to see what happens.
                cluster.api.patch(POWER_PLAN, name, NAMESPACE, patch)
            names = (pool["name"] for pool in pools)
            print(LINE.format("time", "demand", "capacity", *names, "cost", "all on", "saved"))
        # Late in each hour, when its reviews are over and its machines have booted.
        time.sleep(HOUR - (now - start - 0.9 * HOUR) % HOUR)
        print(row(time.time() - start, operator.metrics(), pools), flush=True)
    print("\n" + cluster.kubectl("get", "pplan,machinedeployments", f"--namespace={NAMESPACE}"), end="")


def demo(*, on_kind: bool, duration: float | None) -> None:
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="powerplan-demo-")))
        operator: Operator | ChartOperator
        if on_kind:
            cluster = stack.enter_context(KindCluster(folder)).cluster
            operator = ChartOperator(cluster)
        else:
            print("Starting etcd, kube-apiserver and the operator.", flush=True)
            cluster = stack.enter_context(ControlPlane(folder)).cluster
            operator = Operator(cluster.kubeconfig, log=folder / "operator.log")
        cluster.install_crds(ROOT / "manifests" / "crd.yaml", MINIMAL_CRD)
        stack.enter_context(operator)
        machines = stack.enter_context(Machines(cluster.api, NAMESPACE, boot=HOUR / 4))
        try:
            play(cluster, operator, machines, duration)
        except OSError as error:
            raise RunError(f"The demo failed: {error}\nThe operator's log ends:\n{operator.log()[-2000:]}") from error


def demo_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--duration", type=float, metavar="SECONDS", help="end by itself after this long")
    return parser


@contextlib.contextmanager
def exit_cleanly() -> Iterator[None]:
    """SIGTERM and a closed terminal unwind a demo as Ctrl-C does, and a failure is a message."""
    for ending in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(ending, signal.default_int_handler)
    try:
        yield
    except KeyboardInterrupt:
        print("\nStopped, and cleaned up.")
    except (RunError, OSError) as error:
        sys.exit(str(error))


def main() -> None:
    parser = demo_parser(__doc__)
    parser.add_argument("--kind", action="store_true", help="run on a new kind cluster, with the image and the chart")
    options = parser.parse_args()
    with exit_cleanly():
        demo(on_kind=options.kind, duration=options.duration)


if __name__ == "__main__":
    main()
