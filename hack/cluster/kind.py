"""A new kind cluster with the image built and loaded and the chart installed. It needs Docker.

`python -m hack.cluster.kind COMMAND...` runs a command with POWERPLAN_TEST_KUBECONFIG naming such a cluster.
"""

import os
import secrets
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from hack.cluster.cluster import Cluster
from hack.cluster.operator import ChartOperator
from hack.cluster.process import Service, run
from hack.cluster.tools import CHART, ROOT, tool
from powerplan.errors import RunError

SETTINGS = ROOT / "manifests" / "kind"


class KindCluster(Service):
    """Its name is new and its kubeconfig is in `folder`, so the user's clusters and contexts stay as they are."""

    cluster: Cluster

    def __init__(self, folder: Path) -> None:
        self.name = f"powerplan-{secrets.token_hex(3)}"
        self._folder = folder
        self._kubeconfig = folder / "kubeconfig"
        self._created = False

    def start(self) -> None:
        try:
            run(["docker", "info"])
        except (OSError, RunError) as error:
            raise RunError("kind needs a running Docker engine. `make demo` and `make test` need none.") from error
        _show("docker", "build", "--tag=powerplan:kind", ROOT)
        self._created = True
        self._kind("create", "cluster", f"--kubeconfig={self._kubeconfig}", f"--config={SETTINGS / 'cluster.yaml'}")
        self._kind("load", "docker-image", "powerplan:kind")
        self.cluster = Cluster(self._kubeconfig, folder=self._folder)
        install_chart(self.cluster, "--wait", "--timeout=5m")

    def stop(self) -> None:
        if self._created:
            self._created = False
            self._kind("delete", "cluster", f"--kubeconfig={self._kubeconfig}")

    def _kind(self, *arguments: str) -> None:
        _show(tool("kind"), *arguments, f"--name={self.name}")


def install_chart(cluster: Cluster, *flags: str) -> None:
    """The release that ChartOperator expects."""
    place = [f"--namespace={ChartOperator.NAMESPACE}", "--create-namespace"]
    cluster.helm("install", "powerplan", CHART, *place, f"--values={SETTINGS / 'values.yaml'}", *flags)


def _show(*command: str | Path) -> None:
    if subprocess.run(command).returncode:
        raise RunError(f"{' '.join(map(str, command))} failed")


def main(command: list[str]) -> int:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with tempfile.TemporaryDirectory(prefix="powerplan-") as folder, KindCluster(Path(folder)) as kind:
        env = os.environ | {"POWERPLAN_TEST_KUBECONFIG": str(kind.cluster.kubeconfig)}
        return subprocess.run(command, env=env).returncode


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except RunError as error:
        sys.exit(str(error))
