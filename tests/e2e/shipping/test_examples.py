import json
import time

import pytest

from hack.cluster.api import POWER_PLAN
from hack.cluster.process import run, wait_for
from hack.cluster.prometheus import Prometheus
from hack.cluster.tools import ROOT, script
from tests.e2e.shipping.chart import documents

FOLDER = ROOT / "manifests" / "examples"
EXAMPLES = sorted(FOLDER.glob("*.yaml"))
GIB = 2**30


def pod(name, *, cores, gib):
    """The series that kube-state-metrics has for a running pod with one container."""
    where = f'namespace="shop",pod="{name}",uid="{name}"'
    requests = f'kube_pod_container_resource_requests{{{where},container="main",'
    return {
        requests + 'resource="cpu",unit="core"}': cores,
        requests + 'resource="memory",unit="byte"}': gib * GIB,
        f'kube_pod_status_phase{{{where},phase="Running"}}': 1,
    }


def history(tmp_path, series, times):
    prometheus = Prometheus(tmp_path)
    prometheus.back_fill({name: [(at, value) for at in times] for name, value in series.items()})
    return prometheus


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_the_api_server_and_validate_accept_an_example_which_writes_to_no_pool(example, cluster, namespace):
    cluster.kubectl("apply", "--validate=strict", f"--namespace={namespace}", f"--filename={example}")
    run([script("powerplan"), "validate", example])
    [stored] = cluster.api.items(POWER_PLAN, namespace)
    assert stored["spec"]["mode"] == "Recommend"
    assert all("idleWatts" in pool for pool in stored["spec"]["pools"])


@pytest.mark.parametrize("name", ["first-try", "bare-metal", "karpenter", "batch"])
def test_an_example_meets_its_demand_for_less_than_everything_on(name):
    file = FOLDER / f"{name}.yaml"
    running = ",".join(
        f"{each['name']}={each['maxReplicas']}" for each in documents(file.read_text())[0]["spec"]["pools"]
    )
    arguments = ["--at=2026-01-07T09:00:00Z", f"--replicas={running}", "-o", "json"]
    made = json.loads(run([script("powerplan"), "plan", file, *arguments]))
    assert not any(made["shortfall"])
    assert made["cost"]["total"] < 0.9 * made["baselines"]["allOn"]


def test_the_prometheus_example_is_planned_from_history(tmp_path, cluster, namespace, machines, start_operator):
    now = time.time() // 1
    times = [now - 240 * step for step in range(15 * 360, -1, -1)]
    pods = {name: value for number in range(9) for name, value in pod(number, cores=100, gib=8).items()}
    with history(tmp_path / "prometheus", pods, times) as prometheus:
        machines.add("workers-gen2", 30)
        machines.add("workers-gen3", 12)
        start_operator(f"--prometheus-url={prometheus.url}")
        cluster.kubectl("apply", f"--namespace={namespace}", f"--filename={FOLDER / 'prometheus.yaml'}")

        def planned():
            status = cluster.api.get(POWER_PLAN, "workers", namespace).get("status", {})
            return "projectedSavingPercent" in status and status

        status = wait_for(planned, what="a plan")
    assert 990 <= round(status["requiredCapacity"]) < 1100
    assert status["projectedSavingPercent"] > 30
