"""The package, installed outside the checkout. Its dependencies are borrowed, so that no network is needed."""

import json
import os
import sysconfig
import venv
from pathlib import Path

import pytest

from hack.cluster.process import run, wait_for
from hack.cluster.tools import ROOT, script
from tests.e2e.shipping.objects import plan


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_plan_and_run_work_when_installed(source, tmp_path, monkeypatch, cluster, namespace, machines, start_operator):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PYTHONPATH", raising=False)
    home = tmp_path / "venv"
    venv.create(home, symlinks=True)
    # Python reads no .pth files in a folder that a .pth file adds, so the editable checkout stays out of sight.
    [packages] = home.glob("lib/python*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    offline = ["--offline", "--no-cache", "--no-build-isolation", f"--python={home / 'bin' / 'python'}"]
    if source == "wheel":
        run([script("uv"), "build", *offline, f"--out-dir={tmp_path}", ROOT])
        [package] = tmp_path.glob("*.whl")
    elif (ROOT / ".git").exists():
        package = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("this is not a git checkout")
    run([script("uv"), "pip", "install", "--no-deps", *offline, package])
    assert home in Path(run([home / "bin" / "python", "-c", "import powerplan; print(powerplan.__file__)"])).parents

    powerplan, no_go = home / "bin" / "powerplan", {"PATH": str(home / "bin")}
    manifest = plan("web", machines.add("pool", 1))
    Path("plan.yaml").write_text(json.dumps(manifest))
    made = json.loads(run([powerplan, "plan", "plan.yaml", "-o", "json"], env=os.environ | no_go))
    assert made["replicas"] == {"only": [4] * 20}
    start_operator(program=[powerplan], env=no_go)
    cluster.apply(manifest, namespace=namespace)
    wait_for(lambda: machines.now("pool").ready == 4, what="the pool to grow")
