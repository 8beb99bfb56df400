import re
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from hack.cluster.process import run
from hack.cluster.tools import ROOT
from tests.e2e.processes import await_end

DEMO = [sys.executable, "-m", "hack.demo"]
ROW = re.compile(r"^\d\d:00 +(\d+) +(\d+) .* ([\d.]+) +([\d.]+) +\d+%$", re.MULTILINE)


def kubeconfig_in(output):
    return Path(re.search(r"export KUBECONFIG=(\S+)", output)[1])


def test_the_demo_shows_pools_scaling_and_cost_accruing_and_ends_by_itself(monkeypatch):
    monkeypatch.chdir(ROOT)
    output = run([*DEMO, "--duration=20"])
    _, capacity, cost, all_on = zip(*(map(float, row) for row in ROW.findall(output)), strict=True)
    assert min(capacity) < 1000 < 1400 < capacity[-1], output
    assert list(cost) == sorted(cost)
    assert cost[0] < cost[-1] < all_on[-1]
    assert not kubeconfig_in(output).parent.exists()


def test_ctrl_c_ends_the_demo_and_leaves_nothing_behind():
    def hear_ctrl_c():  # A shell's background jobs inherit it ignored.
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(DEMO, cwd=ROOT, stdout=subprocess.PIPE, text=True, preexec_fn=hear_ctrl_c) as demo:
        try:
            output = ""
            while not ROW.search(output):
                output += demo.stdout.readline() or pytest.fail(f"the demo ended:\n{output}")
            started = psutil.Process(demo.pid).children(recursive=True)
            assert {"etcd", "kube-apiserver"} <= {process.name() for process in started}
            demo.send_signal(signal.SIGINT)
            assert demo.wait(60) == 0
        finally:
            demo.kill()
    await_end(started)
    assert not kubeconfig_in(output).parent.exists()


def test_the_demo_of_pods_ends_with_just_the_nodes_that_pods_need_and_no_eviction():
    six = "[1]" * 6
    needed = {"large": six, "memory": six, "apart": six, "gpu": "[1][1]", "empty": "[6][6][6]", "kept": "[1]" * 4}
    command, rows = [sys.executable, "-m", "hack.demo_pods", "--duration=300"], {}
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True) as demo:
        try:
            while rows != {name: (nodes, "0", "0") for name, nodes in needed.items()}:
                line = demo.stdout.readline() or pytest.fail(f"the demo ended with {rows}")
                if row := re.match(r" *\d+ s +(\w+) +(\[.*\]) +(\d+) +(\d+)$", line):
                    rows[row[1]] = row.groups()[1:]
        finally:
            demo.terminate()
        assert "At the end" in demo.stdout.read()
    assert demo.returncode == 0
