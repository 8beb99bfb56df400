"""Other tests trust the harness, so it has tests of its own."""

import subprocess
import sys
import time

import psutil
import pytest

from hack.cluster.api import MACHINE_DEPLOYMENT, ApiError
from hack.cluster.cluster import Cluster
from hack.cluster.machines import NEVER
from hack.cluster.process import Process, wait_for
from hack.cluster.prometheus import Prometheus
from hack.cluster.tools import ROOT, tool
from powerplan.errors import RunError
from tests.e2e.processes import await_end


def scale(api, namespace, replicas):
    api.patch(MACHINE_DEPLOYMENT, "pool", namespace, {"spec": {"replicas": replicas}}, subresource="scale")


def await_counts(machines, *counts):
    def reached():
        now = machines.now("pool")
        return (now.desired, now.current, now.ready) == counts

    wait_for(reached, what=f"desired, current and ready to be {counts}")


def test_nothing_outlives_a_parent_that_is_killed(tmp_path):
    program = (
        "import pathlib, sys, time; from hack.cluster.process import Process\n"
        "child = Process(['sh', '-c', 'sleep 300 & wait'], log=pathlib.Path(sys.argv[1])); child.start()\n"
        "print(child.pid, flush=True); time.sleep(300)"
    )
    with subprocess.Popen(
        [sys.executable, "-c", program, tmp_path / "log"], stdout=subprocess.PIPE, cwd=ROOT
    ) as parent:
        child = psutil.Process(int(parent.stdout.readline()))
        grandchildren = wait_for(lambda: [process for process in child.children() if process.name() == "sleep"])
        parent.kill()
    await_end([child, *grandchildren])


def test_a_server_that_ends_while_starting_fails_with_its_last_words(tmp_path):
    with (
        Process(["sh", "-c", "echo no such flag; exit 3"], log=tmp_path / "log") as process,
        pytest.raises(RunError, match="status 3:\nno such flag"),
    ):
        process.wait_until(lambda: False)


def test_given_binaries_need_no_go_and_missing_ones_say_so(tmp_path, monkeypatch):
    (tmp_path / "etcd").touch()
    for name in ("KUBEBUILDER_ASSETS", "XDG_CACHE_HOME", "PATH"):
        monkeypatch.setenv(name, str(tmp_path))
    assert tool("etcd") == tmp_path / "etcd"
    with pytest.raises(RunError, match="Go is needed"):
        tool("kube-apiserver")


def test_a_given_kubeconfig_is_the_only_one_read(cluster, tmp_path, monkeypatch):
    (tmp_path / "current").write_text("{not a kubeconfig")
    monkeypatch.setenv("KUBECONFIG", str(tmp_path / "current"))
    given = Cluster(cluster.kubeconfig, folder=tmp_path)
    assert given.kubectl("get", "namespace", "default", "--output=name") == "namespace/default\n"


def test_a_service_account_has_only_its_own_rights(cluster, namespace, tmp_path):
    cluster.kubectl("create", "serviceaccount", "nobody", f"--namespace={namespace}")
    nobody = Cluster(cluster.kubeconfig_for(namespace, service_account="nobody"), folder=tmp_path)
    with pytest.raises(ApiError, match="403"):
        nobody.api.items(MACHINE_DEPLOYMENT, namespace)


def test_machines_exist_at_once_and_are_ready_after_booting(api, namespace, machines):
    machines.add("pool", 1, boot=2)
    scale(api, namespace, 3)
    await_counts(machines, 3, 3, 3)
    history = machines.history("pool")
    assert [(s.desired, s.current, s.ready) for s in history] == [(1, 1, 1), (3, 1, 1), (3, 3, 1), (3, 3, 3)]
    assert history[3].time - history[1].time > 1.99
    counts = dict.fromkeys(("replicas", "readyReplicas", "availableReplicas", "upToDateReplicas"), 3)
    assert api.get(MACHINE_DEPLOYMENT, "pool", namespace)["status"] == counts | {"observedGeneration": 2}


def test_booting_machines_are_cancelled_before_ready_ones_drain(api, namespace, machines):
    machines.add("pool", 3, boot=NEVER, drain=NEVER)
    scale(api, namespace, 6)
    await_counts(machines, 6, 6, 3)
    scale(api, namespace, 2)
    await_counts(machines, 2, 3, 2)
    machines.set_delays("pool", drain=0)
    await_counts(machines, 2, 2, 2)


def test_machines_carry_on_after_the_api_server_restarts(control_plane, api, namespace, machines):
    machines.add("pool", 1)
    control_plane.stop_api_server()
    try:
        with pytest.raises(ApiError):
            scale(api, namespace, 9)
    finally:
        control_plane.start_api_server()
    scale(api, namespace, 2)
    await_counts(machines, 2, 2, 2)


@pytest.mark.local
def test_prometheus_serves_back_filled_history_over_tls_across_a_restart(tmp_path):
    now = time.time() // 60 * 60
    prometheus = Prometheus(tmp_path, tls=True)
    prometheus.back_fill({f'cores{{app="{app}"}}': [(now - 300 * n, 2) for n in range(4320, 0, -1)] for app in "ab"})
    for _ in range(2):
        with prometheus:
            assert prometheus.query("sum(sum_over_time(cores[16d]))") == [({}, 2 * 2 * 4320)]
