"""`make demo-servers`: a plan switches a rack through Redfish, on the real scheduler and OpenStack's BMC emulator."""

import contextlib
import random
import tempfile
import time
from collections import Counter
from pathlib import Path

from hack.cluster.api import NODE, POWER_PLAN, ApiError, Kind, Object
from hack.cluster.bmcs import RedfishBmcs, System
from hack.cluster.cluster import Cluster
from hack.cluster.control_plane import ControlPlane
from hack.cluster.nodes import Nodes, Shape
from hack.cluster.operator import Operator
from hack.cluster.pod_recorder import PodRecorder
from hack.cluster.pods import deployment
from hack.cluster.process import wait_for
from hack.cluster.rack import SERVER_POOL, Rack
from hack.cluster.tools import ROOT
from hack.demo import NAMESPACE, demo_parser, exit_cleanly, show_how_to_look
from hack.fast_clock import switching_costs
from powerplan.api.server_pool import STATE_ANNOTATION
from powerplan.text.times import format_time

NAME = "rack"
SERVERS = [f"u{number:02d}" for number in range(1, 7)]
CORES, POD_CORES = 32, 8
STANDBY, IDLE, FULL = 9, 130, 380
"""What the emulated meters read, in watts."""
HOUR = 3
"""Seconds that an hour takes."""
SPEED, DAY = 3600 / HOUR, 24 * HOUR
FIRST_HOUR = 17
PODS = (20, 20, 14, 14, 9, 9, 5, 5, 5, 5, 5, 5, 5, 5, 12, 12, 20, 20, 20, 20, 20, 20, 20, 20)
"""In each hour from the first."""
BOOT, PLANNED_BOOT = 2, 11
"""Seconds. Commands and polls do not speed up with the clock, and take longer on a busy machine."""
LINE = "{:<7}{:>4}{:>9}  {:<20}{:>8}"
_DEPLOYMENT = Kind("apps/v1", "Deployment")


def forecast(start: float) -> Object:
    return {"start": format_time(start), "step": f"{HOUR}s", "values": [POD_CORES * pods for pods in PODS] * 3}


def plan(start: float) -> Object:
    """Its watts are a data sheet's, and so above what the meters read."""
    target = {"apiVersion": SERVER_POOL.api_version, "kind": SERVER_POOL.kind, "name": NAME}
    pool = {"name": NAME, "targetRef": target, "maxReplicas": len(SERVERS), "capacity": CORES, "watts": 450}
    pool |= {"idleWatts": 150, "bootTime": f"{PLANNED_BOOT}s", "provisionTimeout": "1m"} | switching_costs(SPEED)
    spec = {"slot": "1s", "horizon": f"{DAY}s", "forecast": forecast(start), "energyPrice": {"value": 0.2 * SPEED}}
    head = {"apiVersion": POWER_PLAN.api_version, "kind": POWER_PLAN.kind, "metadata": {"name": NAME}}
    return head | {"spec": spec | {"pools": [pool]}}


class Stage:
    """What it shows of power and pods comes from the emulator and the scheduler, not from a status."""

    def __init__(self, cluster: Cluster, rack: Rack, bmcs: RedfishBmcs, pods: PodRecorder) -> None:
        self._api, self._rack, self._bmcs, self._pods = cluster.api, rack, bmcs, pods

    def set_up(self) -> None:
        self._rack.add(self._bmcs, SERVERS, Shape(), boot_seconds=BOOT)
        self._api.create(deployment("web", PODS[0], requests={"cpu": str(POD_CORES)}), NAMESPACE)
        wait_for(lambda: len(self._pods.placed()) == PODS[0], what="the pods to be placed")
        self.step()
        brisk = {"minOnTime": f"{HOUR}s", "minOffTime": "1s", "powerOnInterval": "500ms"}
        self._api.create(self._rack.pool(NAME, SERVERS, replicas=len(SERVERS), **brisk))
        wait_for(lambda: self._status(SERVER_POOL).get("readyReplicas"), what="the BMCs to be read")

    def begin_hour(self, hour: int, start: float) -> None:
        with contextlib.suppress(ApiError):  # The user may have deleted either, to see what happens.
            self._api.patch(_DEPLOYMENT, "web", NAMESPACE, {"spec": {"replicas": PODS[hour % 24]}})
            if hour and not hour % 24:
                self._api.patch(POWER_PLAN, NAME, NAMESPACE, {"spec": {"forecast": forecast(start + hour * HOUR)}})

    def step(self) -> tuple[int, int, str, int]:
        """Move the meters. Gives the pods that run, those that wait, the servers, and the draw without its noise."""
        pods = Counter(life.node for life in self._pods.placed())
        nodes = {node["metadata"]["name"]: node["metadata"].get("annotations", {}) for node in self._api.items(NODE)}
        cells, total = "", 0.0
        for name, server in self._rack.servers.items():
            dark = server.on_since is None
            watts = STANDBY if dark else IDLE + (FULL - IDLE) * pods[name] * POD_CORES / CORES
            self._bmcs.set_watts(name, watts if dark else round(random.gauss(watts, 3), 1))
            state = nodes.get(name, {}).get(STATE_ANNOTATION)
            sign = "+" if state == "PoweringOn" else "x" if state else ""
            cells += " . " if dark else f"[{sign or pods[name]}]"
            total += watts
        return pods.total(), len(self._pods.waiting()), cells, round(total)

    def summary(self) -> str:
        lost = sum(server.pods_lost for server in self._rack.servers.values())
        lines = [f"Pods evicted: {len(self._pods.evictions())}. Pods on a server as it went off: {lost}."]
        if "cost" in (metered := self._status(POWER_PLAN).get("ledger", {}).get("metered", {})):
            lines.append(
                f"Energy cost {metered['cost']:.2f} USD as metered and {metered['modelledCost']:.2f} as modelled, over "
                f"{metered['coveragePercent']:g}% of the servers' time."
            )
        if implied := self._status(SERVER_POOL).get("metering", {}).get("implied"):
            note = implied.pop("note", "")
            lines.append(f"The readings imply {', '.join(f'{key}: {value}' for key, value in implied.items())}. {note}")
        return "\n".join(lines)

    def _status(self, kind: Kind) -> Object:
        with contextlib.suppress(ApiError):
            return dict(self._api.get(kind, NAME, NAMESPACE).get("status", {}))
        return {}


def play(cluster: Cluster, stage: Stage, duration: float | None) -> None:
    start = float(int(time.time()))
    cluster.api.create(plan(start), NAMESPACE)
    print(f"\nSix servers of four pods each, and a forecast of the day. An hour takes {HOUR} s; Ctrl-C ends it.")
    print("A server shows its pods, x while it drains and shuts down, . while dark, and + while it boots.\n")
    print(LINE.format("time", "pods", "waiting", "servers", "watts"))
    hour, shown = -1, None
    try:
        while (elapsed := time.time() - start) < (duration or float("inf")):
            if int(elapsed // HOUR) > hour:
                hour += 1
                stage.begin_hour(hour, start)
            time.sleep(0.25)
            if (row := stage.step()) != shown:
                shown, minutes = row, int((time.time() - start) * 60 / HOUR) + 60 * FIRST_HOUR
                print(LINE.format(f"{minutes // 60 % 24:02d}:{minutes % 60:02d}", *row), flush=True)
    finally:
        print(f"\n{stage.summary()}")


def demo(duration: float | None) -> None:
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="powerplan-demo-")))
        print("Starting a control plane, the scheduler, the BMC emulator and the operator.", flush=True)
        cluster = stack.enter_context(ControlPlane(folder)).cluster
        cluster.install_crds(ROOT / "manifests" / "crd.yaml")
        flags = "--server-pools", f"--allow-cluster-scoped={NAMESPACE}"
        operator = stack.enter_context(Operator(cluster.kubeconfig, *flags, log=folder / "operator.log"))
        bmcs = stack.enter_context(RedfishBmcs(folder / "bmcs", [System(name) for name in SERVERS]))
        rack = stack.enter_context(Rack(stack.enter_context(Nodes(cluster)), NAMESPACE))
        stage = Stage(cluster, rack, bmcs, stack.enter_context(PodRecorder(cluster.api, NAMESPACE)))
        stage.set_up()
        show_how_to_look(cluster, operator, "pplan,serverpools,nodes")
        play(cluster, stage, duration)


if __name__ == "__main__":
    with exit_cleanly():
        demo(demo_parser(__doc__).parse_args().duration)
