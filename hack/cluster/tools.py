"""The Go programs that the harness runs, each built on first need into the user's cache.

`python -m hack.cluster.tools NAME...` builds them ahead of time and prints their paths.
"""

import fcntl
import hashlib
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from powerplan.errors import RunError

ROOT = Path(__file__).resolve().parents[2]
MODULES = ROOT / "hack" / "tools"
CHART = ROOT / "charts" / "powerplan"


@dataclass(frozen=True)
class _Recipe:
    module: str
    package: str
    first_build: str
    flags: tuple[str, ...] = ()


_NO_DISCOVERY = ("-tags", "remove_all_sd")  # The cloud SDKs behind service discovery are most of Prometheus.
_RECIPES = {
    "kube-apiserver": _Recipe("kubernetes", "k8s.io/kubernetes/cmd/kube-apiserver", "five minutes"),
    "etcd": _Recipe("kubernetes", "go.etcd.io/etcd/server/v3", "half a minute"),
    "kube-scheduler": _Recipe("kubernetes", "k8s.io/kubernetes/cmd/kube-scheduler", "a minute"),
    "kube-controller-manager": _Recipe("kubernetes", "k8s.io/kubernetes/cmd/kube-controller-manager", "two minutes"),
    "cluster-api": _Recipe("cluster-api", "sigs.k8s.io/cluster-api/core", "four minutes"),
    "helm": _Recipe("kubernetes", "helm.sh/helm/v4/cmd/helm", "half a minute"),
    "prometheus": _Recipe(
        "prometheus", "github.com/prometheus/prometheus/cmd/prometheus", "two minutes", _NO_DISCOVERY
    ),
    "promtool": _Recipe("prometheus", "github.com/prometheus/prometheus/cmd/promtool", "half a minute", _NO_DISCOVERY),
    "karpenter": _Recipe("karpenter", "sigs.k8s.io/karpenter/kwok", "two minutes"),
    "kwok": _Recipe("kwok", "sigs.k8s.io/kwok/cmd/kwok", "a minute"),
    "kube-state-metrics": _Recipe("kube-state-metrics", "k8s.io/kube-state-metrics/v2", "three minutes"),
    "kind": _Recipe("kind", "sigs.k8s.io/kind", "half a minute"),
}


def tool(name: str) -> Path:
    """The path of a program: from KUBEBUILDER_ASSETS if it is there, else from the cache, building it if need be."""
    assets = os.environ.get("KUBEBUILDER_ASSETS")
    if assets and (given := Path(assets, name)).is_file():
        return given.absolute()
    recipe = _RECIPES[name]
    digest = hashlib.sha256((MODULES / recipe.module / "go.sum").read_bytes()).hexdigest()[:16]
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    path = cache / "powerplan" / f"{recipe.module}-{digest}" / name
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        with (path.parent / "lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not path.exists():
                _build(recipe, path)
    return path


def script(name: str) -> Path:
    """A program that a Python package installed beside this interpreter, such as kubectl."""
    return Path(sys.executable).with_name(name)


def source_of(module: str, dependency: str) -> Path:
    """The folder of a Go dependency, for the CRDs and settings that come with its source."""
    _go(module, "mod", "download", dependency)
    return Path(_go(module, "list", "-m", "-f", "{{.Dir}}", dependency))


def _build(recipe: _Recipe, path: Path) -> None:
    print(f"Building {path.name} into {path.parent}, once: about {recipe.first_build} on two cores.", file=sys.stderr)
    flags = recipe.flags
    if recipe.package.startswith("k8s.io/kubernetes/"):  # It would be v0.0.0, which kubectl and Helm refuse.
        version = _go(recipe.module, "list", "-m", "-f", "{{.Version}}", "k8s.io/kubernetes")
        flags += ("-ldflags", f"-X k8s.io/component-base/version.gitVersion={version}")
    partial = path.with_suffix(".partial")
    _go(recipe.module, "build", "-trimpath", *flags, "-o", str(partial), recipe.package)
    partial.rename(path)


def _go(module: str, *arguments: str) -> str:
    if not shutil.which("go"):
        raise RunError(
            "Go is needed to build the local cluster and was not found. Install it, or set KUBEBUILDER_ASSETS to a "
            "folder that holds kube-apiserver and etcd."
        )
    environment = os.environ | {"CGO_ENABLED": "0", "GOWORK": "off"}
    done = subprocess.run(["go", *arguments], cwd=MODULES / module, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise RunError(f"go {' '.join(arguments)} failed in {MODULES / module}:\n{done.stderr[-4000:]}")
    return done.stdout.strip()


if __name__ == "__main__":
    try:
        for wanted in sys.argv[1:]:
            print(tool(wanted))
    except RunError as error:
        sys.exit(str(error))
