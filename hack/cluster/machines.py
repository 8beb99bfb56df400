"""A stand-in for the machines behind pools: it watches what is asked for and writes status as machines would."""

import contextlib
import math
import threading
import time
from dataclasses import dataclass, field, replace

from hack.cluster.api import MACHINE_DEPLOYMENT, Api, ApiError, Kind, Object
from hack.cluster.cluster_api import machine_deployment
from hack.cluster.process import Service, wait_for
from hack.cluster.watch import Watch

NEVER = math.inf


@dataclass(frozen=True)
class Delays:
    """Seconds. With NEVER, machines never become ready, or never finish leaving."""

    boot: float = 0
    drain: float = 0


@dataclass(frozen=True)
class Sample:
    """What a pool had from `time` (epoch seconds) until the next sample."""

    time: float
    desired: int
    current: int
    ready: int


@dataclass
class _Pool:
    uid: str
    desired: int
    ready: int
    generation: int
    observed: int = 0
    booting: list[float] = field(default_factory=list)  # When each was ordered, oldest first.
    draining: list[float] = field(default_factory=list)
    written: tuple[int, int] | None = None

    @property
    def at_rest(self) -> bool:
        settled = not (self.booting or self.draining) and self.written == (self.ready, self.ready)
        return settled and self.observed == self.generation

    def order(self, desired: int, now: float) -> None:
        change, self.desired = desired - self.desired, desired
        self.booting += [now] * change
        for _ in range(-change):
            if self.booting:
                self.booting.pop()
            else:
                self.ready -= 1
                self.draining.append(now)

    def advance(self, delays: Delays, now: float) -> tuple[int, int]:
        """The current and ready counts. Like Cluster API's, the first includes booting and draining machines."""
        booting = [since for since in self.booting if now - since < delays.boot]
        self.ready += len(self.booting) - len(booting)
        self.booting = booting
        self.draining = [since for since in self.draining if now - since < delays.drain]
        return self.ready + len(self.booting) + len(self.draining), self.ready


class Machines(Service):
    """Plays every pool of one kind, of Cluster API or apps, in one namespace. Those there at first sight are ready."""

    def __init__(
        self,
        api: Api,
        namespace: str = "",
        *,
        kind: Kind = MACHINE_DEPLOYMENT,
        boot: float = 0,
        drain: float = 0,
    ) -> None:
        self._api, self._namespace, self._kind = api, namespace, kind
        self._default = Delays(boot, drain)
        self._delays: dict[str, Delays] = {}
        self._pools: dict[str, _Pool] = {}
        self._history: dict[str, list[Sample]] = {}
        self._lock = threading.Lock()
        self._changed, self._stopped = threading.Event(), threading.Event()
        self._watch = Watch(api, kind, namespace, changed=self._observe, gone=self._forget)
        self._reporter: threading.Thread | None = None

    def start(self) -> None:
        self._stopped.clear()
        self._watch.start()
        self._reporter = threading.Thread(target=self._report, daemon=True)
        self._reporter.start()

    def stop(self) -> None:
        self._stopped.set()
        self._watch.stop()
        if self._reporter:
            self._reporter.join()

    def add(self, name: str, replicas: int = 0, **delays: float) -> Object:
        """Create a MachineDeployment whose replicas are ready, and return a targetRef for it."""
        self.set_delays(name, **delays)
        uid = self._api.create(machine_deployment(name, replicas), self._namespace)["metadata"]["uid"]
        wait_for(lambda: (pool := self._pools.get(name)) and pool.uid == uid and pool.written, what=f"pool {name}")
        return {"apiVersion": MACHINE_DEPLOYMENT.api_version, "kind": MACHINE_DEPLOYMENT.kind, "name": name}

    def set_delays(self, name: str, **delays: float) -> None:
        """Change a pool's `boot` or `drain`, also for the machines that are on their way."""
        self._delays[name] = replace(self._delays.get(name, self._default), **delays)

    def history(self, name: str) -> list[Sample]:
        with self._lock:
            return list(self._history.get(name, ()))

    def now(self, name: str) -> Sample:
        return self.history(name)[-1]

    def _forget(self, body: Object) -> None:
        with self._lock:
            self._pools.pop(body["metadata"]["name"], None)

    def _observe(self, body: Object) -> None:
        name, uid = body["metadata"]["name"], body["metadata"]["uid"]
        desired, generation = body["spec"].get("replicas", 0), body["metadata"]["generation"]
        with self._lock:
            pool = self._pools.get(name)
            if pool is None or pool.uid != uid:
                self._pools[name] = _Pool(uid, desired, ready=desired, generation=generation)
            else:
                pool.generation = generation
                if desired != pool.desired:
                    pool.order(desired, time.time())
                    self._record(name, pool)
        self._changed.set()

    def _report(self) -> None:
        while not self._stopped.is_set():
            # Looking over thousands of pools twenty times a second would take a core from what is measured.
            time.sleep(len(self._pools) / 10_000)
            self._changed.wait(0.05)
            self._changed.clear()
            for name, pool in [item for item in list(self._pools.items()) if not item[1].at_rest]:
                with self._lock:
                    counts = pool.advance(self._delays.get(name, self._default), time.time())
                    generation, draining = pool.generation, len(pool.draining)
                if (counts, generation) != (pool.written, pool.observed):
                    status = _status(self._kind, *counts, draining) | {"observedGeneration": generation}
                    with contextlib.suppress(ApiError):  # The server is away or the pool is gone: try again.
                        self._write(name, pool, counts, status)

    def _write(self, name: str, pool: _Pool, counts: tuple[int, int], status: Object) -> None:
        self._api.patch(self._kind, name, self._namespace, {"status": status}, subresource="status", manager="machines")
        with self._lock:
            pool.written, pool.observed = counts, status["observedGeneration"]
            self._record(name, pool)

    def _record(self, name: str, pool: _Pool) -> None:
        if pool.written:
            self._history.setdefault(name, []).append(Sample(time.time(), pool.desired, *pool.written))


def _status(kind: Kind, current: int, ready: int, draining: int) -> Object:
    """As the kind's real controller counts."""
    updated = "upToDateReplicas" if kind.api_version == MACHINE_DEPLOYMENT.api_version else "updatedReplicas"
    status = {}
    if kind.kind == "Deployment":
        current -= draining
        status["terminatingReplicas"] = draining
    elif updated == "updatedReplicas":
        ready += draining
    return status | {"replicas": current, updated: current, "readyReplicas": ready, "availableReplicas": ready}
