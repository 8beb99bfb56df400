"""The Helm and kubectl commands of the manual, as they are written."""

import os
import shutil
from pathlib import Path

import pytest

from hack.cluster.api import POWER_PLAN, Kind
from hack.cluster.process import run
from hack.cluster.tools import ROOT, script, tool
from tests.e2e.shipping.chart import pod_template
from tests.e2e.shipping.objects import loose_crd
from tests.manual import commands_under

MONITORING = [Kind("monitoring.coreos.com/v1", kind) for kind in ("ServiceMonitor", "PrometheusRule")]
IMAGE = "registry.example.com/powerplan:"


@pytest.fixture
def follow(bare, tmp_path, monkeypatch):
    for folder in ("charts", "manifests"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    path = os.pathsep.join([str(tool("helm").parent), str(script("kubectl").parent), os.defpath])
    env = {"PATH": path, "HOME": str(tmp_path), "KUBECONFIG": str(bare.kubeconfig)}

    return lambda heading, page="guides/install.md": run(["sh", "-ec", commands_under(heading, page)], env=env)


def test_the_way_with_helm_from_install_to_uninstall(bare, follow):
    bare.install_crds(*map(loose_crd, MONITORING))
    for namespace in ("fleet", "batch"):
        bare.kubectl("create", "namespace", namespace)
    follow("With Helm")
    follow("Let it see pods")
    follow("Let it switch servers")
    Path("password").write_text("open sesame")
    follow("Connect to Prometheus")
    follow("Sharding")
    follow("Set up Grafana dashboards and Prometheus alerts", "guides/dashboards.md")
    follow("Upgrade")
    [container] = pod_template(bare)["spec"]["containers"]
    assert container["image"].startswith(IMAGE)
    assert {"--allow-cluster-scoped=fleet", "--allow-kubeconfig-secrets=fleet", "--server-pools"} <= {
        *container["args"]
    }
    assert "--prometheus-header=X-Scope-OrgID=shop" in container["args"]
    for kind in MONITORING:
        [found] = bare.api.items(kind)
        assert found["metadata"]["labels"]["release"] == "kube-prometheus-stack"

    bare.kubectl("apply", "--namespace=fleet", "--filename=manifests/examples/karpenter.yaml")
    follow("Uninstall")
    [kept] = bare.api.items(POWER_PLAN)
    assert kept["metadata"]["annotations"]["powerplan.io/override"] == "MaxReplicas"
    assert (
        bare.kubectl("get", "deployments", "--all-namespaces", "--output=name") == "deployment.apps/powerplan-batch\n"
    )


def test_the_overlay_names_the_image(bare, follow):
    follow("With kustomize")
    assert pod_template(bare)["spec"]["containers"][0]["image"].startswith(IMAGE)
