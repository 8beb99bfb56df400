"""The processor time of placement, up to Kubernetes' limits: python -m benchmarks.placement_scale"""

import random
import sys
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from benchmarks.placement_clusters import (
    REQUIRED,
    ZONE,
    bound_volume,
    container,
    manifest,
    node,
    node_terms,
    owned_by,
    read_all,
)
from hack.cluster.api import Object
from powerplan.placement import (
    HOSTNAME,
    Ask,
    Offer,
    Pod,
    Snapshot,
    choose,
    nodes_needed,
    order_for,
    read_pod,
    shape_of,
    workload,
)

_AIM_SECONDS = 2.0
_SIZES = {"100m": "256Mi", "250m": "1Gi", "500m": "1Gi", "1": "4Gi", "2": "4Gi", "4": "16Gi"}


def large_cluster(size: int, cores: int) -> Snapshot:
    """30 pods to a node, which request about 22 cores, in workloads of 40 on average."""
    rng = random.Random(size)
    names = [f"node-{each}" for each in range(size)]
    resources = {"cpu": str(cores), "memory": "192Gi"}
    objects = [node(name, resources, {ZONE: "abc"[at % 3], "pool": f"p{at % 5}"}) for at, name in enumerate(names)]
    pods: list[Pod] = []
    while len(pods) < 30 * size:
        app, stateful = f"app-{len(pods)}", rng.random() < 0.1
        first = read_pod(_pod(rng, app, spreads=not stateful))
        if rng.random() < 0.3:
            spec, status = {"selector": {"matchLabels": {"app": app}}}, {"disruptionsAllowed": 40}
            objects.append(
                manifest("policy/v1", "PodDisruptionBudget", app, {"namespace": "default"}, spec=spec, status=status)
            )
        for replica in range(rng.randint(1, 79)):
            name, at = f"{app}-{replica}", len(pods) * 7 % size
            pod = replace(first, name=name, node=names[at], ready=True)
            if stateful:
                objects += bound_volume(
                    name, "default", nodeAffinity={"required": node_terms(ZONE, "In", "abc"[at % 3])}
                )
                pod = replace(pod, claims=(name,), own_labels=(name, str(replica), None))
            pods.append(pod)
    return replace(read_all(objects), pods=pods)


def _pod(rng: random.Random, app: str, cpu: str | None = None, *, spreads: bool = True) -> Object:
    cpu = cpu or rng.choices(list(_SIZES), [6, 6, 6, 4, 2, 1])[0]
    spec: Object = {"containers": [container("main", {"cpu": cpu, "memory": _SIZES.get(cpu, "16Gi")})]}
    own = {"labelSelector": {"matchLabels": {"app": app}}}
    if rng.random() < 0.15:
        spec["affinity"] = {"podAntiAffinity": {REQUIRED: [own | {"topologyKey": HOSTNAME}]}}
    if spreads and rng.random() < 0.15:
        spec["topologySpreadConstraints"] = [own | {"topologyKey": ZONE, "maxSkew": 2}]
    return manifest("v1", "Pod", app, {"labels": {"app": app}, **owned_by("ReplicaSet", app)}, spec=spec)


def _with_waiting(snapshot: Snapshot) -> Snapshot:
    """A pod for every five nodes, too large for any."""
    rng = random.Random(0)
    apps = [read_pod(_pod(rng, f"new-{each}", "48")) for each in range(len(snapshot.nodes) // 50)]
    waiting = [replace(pod, name=f"{pod.name}-{each}", unschedulable=True) for pod in apps for each in range(10)]
    return replace(snapshot, pods=[*snapshot.pods, *waiting])


def _timed(label: str, work: Callable[[], Any], describe: Callable[[Any], object]) -> float:
    start = time.process_time()
    result = work()
    seconds = time.process_time() - start
    print(f"  {label:<44}{seconds:6.2f} s  {describe(result)}", flush=True)
    return seconds


def _review(size: int, cores: int) -> float:
    """The slowest that one review can be."""
    snapshot = _with_waiting(large_cluster(size, cores))
    names, shape = list(snapshot.nodes), shape_of(snapshot, list(snapshot.nodes))
    assert shape
    print(f"{size} nodes of {cores} cores, {len(snapshot.pods)} pods")
    offers = [
        Offer(replace(shape, resources={**shape.resources, "cpu": each}), room=size, cost=each + 8) for each in (64, 96)
    ]
    seconds = _timed("indexes and workload", partial(workload, snapshot), lambda kinds: f"{len(kinds)} kinds")
    seconds += _timed("order_for", partial(order_for, snapshot, offers), lambda orders: f"orders {orders.new}")
    _timed("nodes_needed", partial(nodes_needed, snapshot, shape, workload(snapshot)), round)
    asks = {
        "choose a tenth of the nodes": Ask(names, size // 10),
        "choose any tenth": Ask(names, size // 10, any_node=True),
    }
    return seconds + max(
        _timed(
            label,
            partial(choose, snapshot, [ask]),
            lambda choice: f"{len(choice.going[0])} go; {dict(Counter(hold.reason for hold in choice.holds))}",
        )
        for label, ask in asks.items()
    )


def main() -> int:
    slowest = max(_review(size, cores) for size in (500, 5000) for cores in (44, 30, 8))
    print(f"The slowest review took {slowest:.2f} s; the aim is {_AIM_SECONDS:g} s")
    return slowest > _AIM_SECONDS


if __name__ == "__main__":
    sys.exit(main())
