"""The operator's memory with the chart's two workers, from which the chart's resources are set.

Each row is a new operator that has made its first plan of one manifest. Memory is resident memory summed over the
operator and its workers, which counts shared libraries in each and so is a little more than a container would show.
"""

import contextlib
import tempfile
import time
from pathlib import Path

import psutil
import yaml

from hack.cluster.api import POWER_PLAN
from hack.cluster.cluster import Cluster
from hack.cluster.cluster_api import MINIMAL_CRD
from hack.cluster.control_plane import ControlPlane
from hack.cluster.machines import Machines
from hack.cluster.operator import Operator
from hack.cluster.process import wait_for
from hack.cluster.tools import ROOT
from powerplan.text.times import format_time

CASES = (
    ("manifests/examples/first-try.yaml", "Auto"),
    ("tests/cases/bench-50x100-288.yaml", "Auto"),
    ("tests/cases/bench-200x250-288.yaml", "Auto"),
    ("tests/cases/bench-50x100-288.yaml", "MILP"),
)


def mebibytes(operator: Operator) -> float:
    parent, total = psutil.Process(operator.pid), 0
    for process in (parent, *parent.children()):
        with contextlib.suppress(psutil.NoSuchProcess):
            total += process.memory_info().rss
    return total / 2**20


def measure(cluster: Cluster, file: str, engine: str) -> None:
    namespace, plan = cluster.new_namespace(), yaml.safe_load((ROOT / file).read_text())
    spec = plan["spec"]
    spec["forecast"]["start"], spec["solver"] = format_time(time.time() // 1800 * 1800), {"engine": engine}
    operator = Operator(cluster.kubeconfig_for(namespace), f"--namespace={namespace}", log=cluster.folder / "log")
    with Machines(cluster.api, namespace) as machines, operator:
        for pool in spec["pools"]:
            pool["targetRef"] = machines.add(pool["targetRef"]["name"])
        samples = [mebibytes(operator)]
        name = cluster.api.create(plan, namespace)["metadata"]["name"]

        def planned() -> bool:
            samples.append(mebibytes(operator))
            return "solver" in cluster.api.get(POWER_PLAN, name, namespace).get("status", {})

        wait_for(planned, what="a plan", timeout=600)
    print(f"{Path(file).stem}, {engine}: {samples[0]:.0f} MiB with no plan, {max(samples):.0f} MiB at most", flush=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, ControlPlane(Path(folder)) as plane:
        plane.cluster.install_crds(ROOT / "manifests" / "crd.yaml", MINIMAL_CRD)
        for file, engine in CASES:
            measure(plane.cluster, file, engine)


if __name__ == "__main__":
    main()
