"""What can be checked of the kind targets with no Docker. Both programs are scripts here that note their calls."""

import os
import sys

import pytest

from hack.cluster.kind import KindCluster, install_chart
from hack.cluster.process import run
from hack.cluster.tools import ROOT
from powerplan.errors import RunError
from tests.e2e.shipping.chart import pod_template


@pytest.fixture
def calls_until(tmp_path, monkeypatch):
    def calls(failing, message):
        for name in ("docker", "kind"):
            (tmp_path / name).write_text(f'#!/bin/sh\necho {name} "$@" >>{tmp_path}/calls\n[ "$1" != {failing} ]\n')
            (tmp_path / name).chmod(0o755)
        monkeypatch.setenv("PATH", str(tmp_path))
        monkeypatch.setenv("KUBEBUILDER_ASSETS", str(tmp_path))
        with pytest.raises(RunError, match=message), KindCluster(tmp_path):
            pass
        return [line.split() for line in (tmp_path / "calls").read_text().splitlines()]

    return calls


def test_with_no_docker_engine_it_says_so_and_makes_nothing(calls_until):
    assert calls_until("info", "needs a running Docker engine") == [["docker", "info"]]


def test_a_failure_deletes_the_cluster_that_was_made_and_no_other(calls_until, tmp_path):
    create, load, delete = (call for call in calls_until("load", "load docker-image") if call[0] == "kind")
    assert [create[1], delete[1]] == ["create", "delete"]
    assert create[-1] == load[-1] == delete[-1]
    assert create[-1].startswith("--name=powerplan-")
    assert all(f"--kubeconfig={tmp_path / 'kubeconfig'}" in call for call in (create, delete))


def test_the_chart_installs_with_the_image_that_is_loaded(bare):
    install_chart(bare)
    [container] = pod_template(bare)["spec"]["containers"]
    assert (container["image"], container["imagePullPolicy"]) == ("powerplan:kind", "Never")


def test_the_suite_runs_on_a_given_cluster_and_skips_what_needs_a_local_one(bare):
    tests = [ROOT / "tests" / "e2e" / "test_harness.py", "-k", "cancelled or api_server_restarts or prometheus"]
    env = os.environ | {"POWERPLAN_TEST_KUBECONFIG": str(bare.kubeconfig)}
    assert "1 passed, 2 skipped" in run([sys.executable, "-m", "pytest", "-p", "no:cacheprovider", *tests], env=env)
    assert "machinedeployments.cluster.x-k8s.io" in bare.kubectl("get", "crds")
