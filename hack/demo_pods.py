"""`make demo-pods`: plans with `pods: {}` on the real scheduler and the real Cluster API."""

import contextlib
import tempfile
import textwrap
import time
from collections import Counter
from pathlib import Path

from hack.cluster.api import MACHINE_DEPLOYMENT, POWER_PLAN, ApiError
from hack.cluster.cluster import Cluster
from hack.cluster.control_plane import ControlPlane
from hack.cluster.management import Management
from hack.cluster.nodes import Nodes
from hack.cluster.operator import Operator
from hack.cluster.pod_recorder import PodRecorder
from hack.cluster.pods import budget
from hack.cluster.process import wait_for
from hack.cluster.provider import Hardware
from hack.cluster.tools import ROOT
from hack.cluster.truth import State
from hack.cluster.workload_cluster import WorkloadCluster
from hack.demo import demo_parser, exit_cleanly, show_how_to_look
from hack.demo_scenes import SCENES, SHAPES, WATTS, Scene
from hack.fast_clock import energy_price, switching_costs

SLOT = 5
"""Seconds that a slot of five minutes takes."""
SPEED = 300 / SLOT
BOOT = 3
LINE = "{:>5}  {:<8}{:<38}{:>7}{:>9}"
_NOTE = textwrap.TextWrapper(120, initial_indent=15 * " ", subsequent_indent=17 * " ", break_on_hyphens=False)
_SIGNS = {State.BOOTING: "+", State.LEAVING: "x"}


class Stage(WorkloadCluster):
    """One scene, in a namespace of its name. What it shows comes from the machines and the pods, not from a status."""

    def __init__(self, cluster: Cluster, nodes: Nodes, scene: Scene) -> None:
        super().__init__(cluster, nodes, namespace=scene.name)
        self.scene, self._pods = scene, PodRecorder(cluster.api, scene.name)

    def start(self) -> None:
        super().start()
        self._pods.start()

    def stop(self) -> None:
        self._pods.stop()
        super().stop()

    def boot(self) -> None:
        for pool, replicas in self.scene.pools.items():
            # Left to itself, Cluster API would thus remove the nodes that have the pods.
            self.add(pool, replicas, Hardware(SHAPES[pool]), described=True, deletion={"order": "Oldest"})

    def add_pods(self) -> None:
        self._await_nodes(self.scene.pools["cpu"])
        for app in self.scene.apps:
            self._api.create(app.deployment(self.node_selector()), self.namespace)
            if app.budgeted:
                self._api.create(budget(app.name, max_unavailable=0), self.namespace)

    def add_empty_nodes(self) -> None:
        pods = sum(app.replicas for app in self.scene.apps)
        wait_for(lambda: len(self._pods.lives()) == pods, what="the pods", timeout=300)
        if self.scene.empty:
            wait_for(lambda: not self._pods.waiting(), what="the pods to be placed", timeout=300)
            self._api.patch(MACHINE_DEPLOYMENT, "cpu", self.namespace, {"spec": {"replicas": self.scene.nodes}})

    def settle(self) -> None:
        self._await_nodes(self.scene.nodes)
        for pool in self.scene.pools:
            self.change(pool, boot=BOOT)

    def plan(self) -> None:
        target = {"apiVersion": MACHINE_DEPLOYMENT.api_version, "kind": MACHINE_DEPLOYMENT.kind}
        alike = {"maxReplicas": 12, "bootTime": f"{BOOT}s"} | switching_costs(SPEED)
        pools = [
            {"name": name, "targetRef": target | {"name": name}, "watts": WATTS[name]} | alike
            for name in self.scene.pools
        ]
        spec = {"slot": f"{SLOT}s", "horizon": "2m", **energy_price(SPEED), "pods": {}, "pools": pools}
        head = {"apiVersion": POWER_PLAN.api_version, "kind": POWER_PLAN.kind, "metadata": {"name": self.scene.name}}
        self._api.create(head | {"spec": spec}, self.namespace)

    def row(self) -> tuple[str, str, int, int]:
        truth, pods = self.provider.truth, Counter(life.node for life in self._pods.placed())
        on = [each.machine for each in truth.changes() if each.before is State.OFF and each.machine in truth.machines()]
        nodes = "".join(f"[{_SIGNS.get(truth.state(name), pods[name] or ' ')}]" for name in on)
        return self.scene.name, nodes, len(self._pods.waiting()), len(self._pods.evictions())

    def findings(self) -> list[str]:
        """What the plan says beside being ready."""
        try:
            conditions = (
                self._api.get(POWER_PLAN, self.scene.name, self.namespace).get("status", {}).get("conditions", [])
            )
        except ApiError:  # The user may have deleted it, to see what happens.
            return []
        told = (each for each in conditions if each["type"] not in ("Ready", "ForecastLearning"))
        return [f"{each['type']}: {each['message']}" for each in told if each["status"] == "True"]

    def _await_nodes(self, nodes: int) -> None:
        def ready() -> bool:
            status = self._api.get(MACHINE_DEPLOYMENT, "cpu", self.namespace).get("status", {})
            return bool(status.get("readyReplicas") == nodes)

        wait_for(ready, what=f"the nodes of {self.scene.name}", timeout=300)


def play(stages: list[Stage], duration: float | None) -> None:
    print("\nEach cluster gets a plan with `pods: {}`, and no forecast or capacity. Ctrl-C ends it.\n")
    for stage in stages:
        print(f"  {stage.scene.name:<8}{stage.scene.story}")
    print(
        "\nA node shows how many pods it has, + while it boots, and x as it goes. A row is printed when it changes.\n"
    )
    print(LINE.format("time", "cluster", "nodes", "waiting", "evicted"))
    start, shown = time.time(), {stage: stage.row() for stage in stages}
    for stage in stages:
        print(LINE.format("0 s", *shown[stage]), flush=True)
        stage.plan()
    print()
    try:
        while duration is None or time.time() < start + duration:
            time.sleep(1)
            for stage in stages:
                if (row := stage.row()) != shown[stage]:
                    shown[stage] = row
                    print(LINE.format(f"{time.time() - start:.0f} s", *row), flush=True)
    finally:
        print("\nAt the end, with what each plan reports:\n")
        for stage in stages:
            print(LINE.format("", *stage.row()), *map(_NOTE.fill, stage.findings()), sep="\n")


def demo(duration: float | None) -> None:
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="powerplan-demo-")))
        print("Starting a control plane, the scheduler, Cluster API and the operator.", flush=True)
        plane = stack.enter_context(ControlPlane(folder))
        cluster, nodes = plane.cluster, stack.enter_context(Nodes(plane.cluster))
        stack.enter_context(Management(plane))
        cluster.install_crds(ROOT / "manifests" / "crd.yaml")
        allowed = (f"--allow-cluster-scoped={scene.name}" for scene in SCENES)
        operator = stack.enter_context(Operator(cluster.kubeconfig, *allowed, log=folder / "operator.log"))
        print("Booting the machines and placing the pods, which takes about half a minute.", flush=True)
        stages = [stack.enter_context(Stage(cluster, nodes, scene)) for scene in SCENES]
        for step in (Stage.boot, Stage.add_pods, Stage.add_empty_nodes, Stage.settle):
            for stage in stages:
                step(stage)
        show_how_to_look(cluster, operator, "pplan,machinedeployments,pods --all-namespaces")
        play(stages, duration)


if __name__ == "__main__":
    with exit_cleanly():
        demo(demo_parser(__doc__).parse_args().duration)
