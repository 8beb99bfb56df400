"""Placement against the real scheduler, on random small clusters: python -m benchmarks.placement_differential [SEEDS]

A promise is a set of nodes that `choose` lets go. A hold is that set and the first node that it keeps for want of room.
Each is tried: the nodes are tainted, and their pods deleted and made again in a random order.
"""

import contextlib
import json
import random
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from benchmarks import placement_clusters as clusters
from benchmarks.placement_orders import TooLargeError, can_strand
from hack.cluster.api import NODE, Api, Kind, Object
from hack.cluster.control_plane import ControlPlane
from hack.cluster.pods import POD
from hack.cluster.process import Process, wait_for
from hack.cluster.tools import tool
from powerplan.placement import REMOVING_TAINT, Ask, Choice, Snapshot, choose

Pick = Callable[[Snapshot, random.Random], list[str]]
"""The nodes to drain."""

_CLAIM, _VOLUME = Kind("v1", "PersistentVolumeClaim"), Kind("v1", "PersistentVolume")
_AT_REST = 2.5
"""Seconds without a binding after which a refused pod stays so: more than the scheduler's back-off."""


def _one_by_one(snapshot: Snapshot, rng: random.Random) -> tuple[list[str], Choice]:
    """Every node, but the empty ones last: the more pods move, the harder the test."""
    names = sorted(snapshot.nodes, key=lambda name: (not snapshot.pods_on(name), rng.random()))
    return names, choose(snapshot, [Ask([name], 1, must_empty=True) for name in names])


def promised(snapshot: Snapshot, rng: random.Random) -> list[str]:
    return [name for going in _one_by_one(snapshot, rng)[1].going for name in going]


def promised_of_any(snapshot: Snapshot, rng: random.Random) -> list[str]:
    pool = rng.sample(sorted(snapshot.nodes), 3)
    return rng.sample(pool, len(choose(snapshot, [Ask(pool, len(pool), any_node=True)]).going[0]))


def held(snapshot: Snapshot, rng: random.Random) -> list[str]:
    names, choice = _one_by_one(snapshot, rng)
    return next((names[: at + 1] for at, going in enumerate(choice.going) if not going), [])


def seeds_that_move_pods(pick: Pick, seeds: Iterable[int]) -> Iterator[int]:
    for seed in seeds:
        cluster = clusters.random_cluster(seed)
        snapshot = clusters.read_all([*clusters.fixed_objects(), *cluster.objects, *cluster.arrivals])
        if any(snapshot.pods_on(name) for name in pick(snapshot, random.Random(seed))):
            yield seed


@contextlib.contextmanager
def real_scheduler(folder: Path) -> Iterator[Api]:
    """With no controllers and no kubelets, so that pods come and go only as we say."""
    with ControlPlane(folder) as plane:
        api = plane.cluster.api
        for body in clusters.fixed_objects():
            api.create(body)
        for namespace in clusters.NAMESPACES:
            api.create(clusters.manifest("v1", "ServiceAccount", "default"), namespace)
        config = folder / "scheduler.yaml"
        settings = {
            "apiVersion": "kubescheduler.config.k8s.io/v1",
            "kind": "KubeSchedulerConfiguration",
            "podMaxBackoffSeconds": 1,
            "leaderElection": {"leaderElect": False},
            "clientConnection": {"kubeconfig": str(plane.cluster.kubeconfig)},
        }
        config.write_text(json.dumps(settings))
        with Process([tool("kube-scheduler"), f"--config={config}", "--secure-port=0"], log=folder / "scheduler.log"):
            yield api


class Trial:
    """One cluster, drained once."""

    def __init__(self, api: Api, seed: int, pick: Pick) -> None:
        self._api, self._rng, self._seed = api, random.Random(seed), seed
        self._cluster = cluster = clusters.random_cluster(seed)
        self._clear()
        stored = list(map(api.create, cluster.objects))
        arriving = [api.request("POST", f"{self._path(pod, named=False)}?dryRun=All", pod) for pod in cluster.arrivals]
        self.snapshot = clusters.read_all([*clusters.fixed_objects(), *stored, *arriving])
        self.going = pick(self.snapshot, self._rng)
        self.evicted = [each for each in cluster.objects if each.get("spec", {}).get("nodeName") in self.going]

    def stranded(self, patience: float = _AT_REST) -> list[str]:
        for name in self.going:
            taints = self._api.get(NODE, name)["spec"].get("taints", [])
            ours = {"key": REMOVING_TAINT, "effect": "NoSchedule"}
            self._api.patch(NODE, name, "", {"spec": {"taints": [*taints, ours]}})
        for pod in self.evicted:
            self._api.request("DELETE", f"{self._path(pod)}?gracePeriodSeconds=0")
        self._let_scheduler_catch_up()
        coming = [*self.evicted, *self._cluster.arrivals]
        for pod in self._rng.sample(coming, len(coming)):
            self._api.create(pod | {"spec": pod["spec"] | {"nodeName": None}})
        return self._await_rest({pod["metadata"]["name"] for pod in self.evicted}, patience)

    def _await_rest(self, names: set[str], patience: float) -> list[str]:
        last, since = None, time.monotonic()
        while True:
            self._provision()
            unbound = {pod["metadata"]["name"]: pod for pod in self._api.items(POD) if "nodeName" not in pod["spec"]}
            tried = all(pod["status"].get("conditions") for pod in unbound.values())
            if not tried or unbound.keys() != last:
                last, since = unbound.keys(), time.monotonic()
            if not names & unbound.keys() or time.monotonic() - since > patience:
                return sorted(names & unbound.keys())
            time.sleep(0.1)

    def _provision(self) -> None:
        """Play the CSI driver for the claims whose pod has been given a node."""
        for claim in self._api.items(_CLAIM) if self._cluster.arrivals else ():
            name, namespace = claim["metadata"]["name"], claim["metadata"]["namespace"]
            selected = "volume.kubernetes.io/selected-node" in claim["metadata"].get("annotations", {})
            if selected and "volumeName" not in claim["spec"]:
                volume, bound = clusters.bound_volume(name, namespace)
                self._api.create(volume)
                self._api.patch(_CLAIM, name, namespace, bound)

    def _let_scheduler_catch_up(self) -> None:
        """It has seen all that went before once it binds a last pod to a last node, which is in no domain."""
        name = f"last-{self._seed}-{time.monotonic_ns()}"
        node = clusters.node(name, {"pods": "1"})
        node["metadata"]["labels"] = {"last": name}
        self._api.create(node | {"spec": {"taints": [{"key": "last", "effect": "NoSchedule"}]}})
        spec = {"nodeSelector": {"last": name}, "tolerations": [{"key": "last", "operator": "Exists"}]}
        pod = clusters.manifest("v1", "Pod", name, spec=spec | {"containers": [clusters.container("main", {})]})
        self._api.create(pod, "red")
        wait_for(lambda: self._api.get(POD, name, "red")["spec"].get("nodeName"), what="the scheduler", timeout=120)

    def _clear(self) -> None:
        for namespace in clusters.NAMESPACES:
            self._api.request("DELETE", f"{self._api.path(POD, '', namespace)}?gracePeriodSeconds=0")
        for kind in (_CLAIM, _VOLUME):
            for each in self._api.items(kind):
                name, namespace = each["metadata"]["name"], each["metadata"].get("namespace", "")
                self._api.patch(kind, name, namespace, {"metadata": {"finalizers": None}})
                self._api.delete(kind, name, namespace)
        for kind in (NODE, Kind("storage.k8s.io/v1", "CSINode")):
            self._api.delete(kind)

    def _path(self, pod: Object, *, named: bool = True) -> str:
        return self._api.path(POD, pod["metadata"]["name"] if named else "", pod["metadata"]["namespace"])


def _why_held(trial: Trial) -> str:
    try:
        some_order = can_strand(trial.snapshot, trial.going, most_states=20_000)
    except TooLargeError:
        return "too large to search"
    return "another order strands one" if some_order else "no order strands one"


def main(seeds: int = 300) -> int:
    broken = 0
    with tempfile.TemporaryDirectory() as folder, real_scheduler(Path(folder)) as api:
        for pick, count in ((promised, seeds), (promised_of_any, seeds // 2), (held, seeds // 3)):
            results, moved = Counter[str](), 0
            for seed in seeds_that_move_pods(pick, range(count)):
                trial = Trial(api, seed, pick)
                if not trial.evicted:
                    continue
                moved += len(trial.evicted)
                if not (stranded := trial.stranded(_AT_REST if pick is held else 20)):
                    results[f"all placed, {_why_held(trial)}" if pick is held else "all placed"] += 1
                    continue
                results["a pod stranded"] += 1
                if pick is not held:
                    broken += 1
                    print(f"Seed {seed}: {stranded} stranded by the loss of {trial.going}", flush=True)
            print(f"{pick.__name__}: {results.total()} drains of {moved} pods; {dict(results)}", flush=True)
    return broken > 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
