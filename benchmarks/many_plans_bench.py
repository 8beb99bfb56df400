"""An operator on the real API server, and the plans that many_plans.py loads it with.

Every plan has mixed pools, 96 slots, and demand that follows the day with some noise.
"""

import contextlib
import json
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil

from hack.cluster.api import MACHINE_DEPLOYMENT, POWER_PLAN, Object
from hack.cluster.cluster import Cluster
from hack.cluster.cluster_api import machine_deployment
from hack.cluster.machines import Machines
from hack.cluster.operator import Operator
from powerplan.errors import RunError
from powerplan.text.times import format_time, parse_time

SLOTS = 96
SERVERS = ((32, 310), (64, 380), (128, 520))
"""Capacity and watts."""


@dataclass(frozen=True)
class Bench:
    cluster: Cluster
    namespace: str
    operator: Operator

    def add_plan(self, name: str, *, slot: int, seed: int, pools: int = 3, **fields: object) -> None:
        """Power is scaled so that a slot costs what five minutes would, which keeps the problem as hard."""
        random, api = np.random.default_rng(seed), self.cluster.api
        entries: list[Object] = []
        for index in range(pools):
            capacity, watts = SERVERS[index % len(SERVERS)]
            ref = {"apiVersion": MACHINE_DEPLOYMENT.api_version, "kind": MACHINE_DEPLOYMENT.kind}
            entries.append(
                {
                    "name": f"pool-{index}",
                    "targetRef": ref | {"name": f"{name}-{index}"},
                    "maxReplicas": int(random.integers(10, 21)),
                    "capacity": capacity + index // len(SERVERS),
                    "watts": watts * random.uniform(0.9, 1.1) * 300 / slot,
                    "switchOff": {"drainTime": f"{77 * slot / 300:.2f}s"},
                }
            )
        fleet = sum(entry["maxReplicas"] * entry["capacity"] for entry in entries)
        day = 0.5 + 0.3 * np.sin(2 * np.pi * (np.arange(1000) / 288 + random.random()))
        demand = np.round(fleet * day * random.normal(1, 0.03, len(day)), 1)[: SLOTS + (900 if slot < 10 else 48)]
        # The fleet is running already, with its largest and most frugal servers in use first.
        lacking = demand[:3].max()
        for entry in reversed(entries):
            count = min(entry["maxReplicas"], max(0, math.ceil(lacking / entry["capacity"])))
            lacking -= count * entry["capacity"]
            api.create(machine_deployment(entry["targetRef"]["name"], count), self.namespace)
        forecast = {"start": format_time(time.time() // slot * slot), "step": f"{slot}s", "values": demand.tolist()}
        spec = {"slot": f"{slot}s", "horizon": f"{SLOTS * slot}s", "forecast": forecast, "pools": entries} | fields
        head = {"apiVersion": POWER_PLAN.api_version, "kind": POWER_PLAN.kind}
        api.create(head | {"metadata": {"name": name}, "spec": spec}, self.namespace)

    def processes(self) -> list[psutil.Process]:
        parent = psutil.Process(self.operator.pid)
        return [parent, *parent.children()]

    def megabytes(self) -> float:
        """Resident memory summed over the processes, which counts shared libraries once in each."""
        return float(sum(process.memory_info().rss for process in self.processes())) / 1e6

    def cpu_seconds(self) -> float:
        return float(sum(sum(process.cpu_times()[:2]) for process in self.processes()))

    def seconds_to_review(self, plans: int) -> float:
        """From starting the process until the status of each plan shows a solve of its own."""
        api, reviewed = self.cluster.api, set()
        path = api.path(POWER_PLAN, "", self.namespace)
        version = api.request("GET", f"{path}?limit=1")["metadata"]["resourceVersion"]
        time.sleep(1)  # Status gives times in whole seconds.
        started = time.time()
        self.operator.start(wait=False)
        watch = f"{path}?watch=1&timeoutSeconds=900&resourceVersion={version}"
        with contextlib.closing(api.open("GET", watch, stream=True, timeout=300)) as events:
            for event in events:
                plan = json.loads(event)["object"]
                if "solver" in plan["status"] and parse_time(plan["status"]["lastReviewTime"]) >= int(started):
                    reviewed.add(plan["metadata"]["name"])
                if len(reviewed) == plans:
                    return time.time() - started
        raise RunError(f"the watch ended with {len(reviewed)} of {plans} plans reviewed")

    def edit_seconds(self, name: str, replicas: int) -> float:
        """From the call that raises a pool's minimum until the pool's count shows it."""
        api, started = self.cluster.api, time.perf_counter()
        pools = api.get(POWER_PLAN, name, self.namespace)["spec"]["pools"]
        pools[0] |= {"minReplicas": replicas, "maxReplicas": replicas}
        api.patch(POWER_PLAN, name, self.namespace, {"spec": {"pools": pools}})
        while api.get(MACHINE_DEPLOYMENT, f"{name}-0", self.namespace)["spec"]["replicas"] != replicas:
            time.sleep(0.02)
        return time.perf_counter() - started


@contextlib.contextmanager
def bench(cluster: Cluster, folder: Path) -> Iterator[Bench]:
    namespace = cluster.new_namespace("bench")
    operator = Operator(cluster.kubeconfig_for(namespace), f"--namespace={namespace}", log=folder / f"{namespace}.log")
    with Machines(cluster.api, namespace, boot=1), operator:
        yield Bench(cluster, namespace, operator)
