"""Our infrastructure provider: it boots a machine for each of Cluster API's Machines, and knows what really runs."""

import contextlib
import enum
import threading
import time
from dataclasses import dataclass, field

from hack.cluster.api import NODE, Api, ApiError, Kind, Object
from hack.cluster.management import INFRA_MACHINE
from hack.cluster.nodes import Nodes, Shape
from hack.cluster.process import Service
from hack.cluster.truth import State, Truth

MACHINE = Kind("cluster.x-k8s.io/v1beta2", "Machine")


class Outcome(enum.Enum):
    """How a boot ends."""

    READY = enum.auto()
    NO_NODE = enum.auto()
    SILENT_NODE = enum.auto()
    """The Node registers and goes Ready=Unknown without ever being ready."""


@dataclass(frozen=True)
class Hardware:
    shape: Shape = field(default_factory=Shape)
    boot: float = 0
    """Seconds. With infinity, machines wait until it is changed."""
    outcome: Outcome = Outcome.READY


class Provider(Service):
    """For the Machines of one namespace. A Machine, its machine and its Node have one name."""

    def __init__(self, api: Api, nodes: Nodes, namespace: str) -> None:
        self.truth = Truth()
        self.hardware: dict[str, Hardware] = {}
        """By MachineDeployment. A change also holds for the machines that are booting."""
        self._api, self._nodes, self._namespace = api, nodes, namespace
        self._ordered: dict[str, float] = {}
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopped.set()
        if self._thread.is_alive():
            self._thread.join()

    def kill(self, machine: str) -> None:
        self.truth.record(self.truth.pool_of(machine), machine, State.BROKEN)
        self._nodes.kill(machine)

    def cordon(self, machine: str) -> None:
        self.truth.record(self.truth.pool_of(machine), machine, State.BROKEN)
        self._nodes.cluster.api.patch(NODE, machine, "", {"spec": {"unschedulable": True}})

    def _run(self) -> None:
        while not self._stopped.wait(0.25):
            with contextlib.suppress(ApiError):  # The server is away, or an object has just gone: look again.
                self._follow({each["metadata"]["name"]: each for each in self._api.items(MACHINE, self._namespace)})

    def _follow(self, machines: dict[str, Object]) -> None:
        # Losses are recorded before gains, so that a machine which left too early is not covered by a later boot.
        for name in set(self.truth.machines()) - machines.keys():
            self.truth.record(self.truth.pool_of(name), name, State.OFF)
            with contextlib.suppress(ApiError):  # Cluster API has removed the Node, unless it had yet to see it.
                self._nodes.cluster.api.delete(NODE, name)
        for name, machine in machines.items():
            pool = machine["metadata"]["labels"]["cluster.x-k8s.io/deployment-name"]
            if "deletionTimestamp" in machine["metadata"]:
                self.truth.record(pool, name, State.LEAVING)
            elif name not in self._ordered:
                self._ordered[name] = time.monotonic()
                self.truth.record(pool, name, State.BOOTING)
        for name in self.truth.machines(state=State.BOOTING):
            pool = self.truth.pool_of(name)
            hardware = self.hardware[pool]
            if time.monotonic() - self._ordered[name] >= hardware.boot:
                self._boot(machines[name], hardware)
                self.truth.record(pool, name, State.SERVING if hardware.outcome is Outcome.READY else State.BROKEN)

    def _boot(self, machine: Object, hardware: Hardware) -> None:
        name = machine["metadata"]["name"]
        provider_id = f"harness://{self._namespace}/{name}"
        provisioned = {"spec": {"providerID": provider_id}, "status": {"initialization": {"provisioned": True}}}
        self._api.patch(INFRA_MACHINE, machine["spec"]["infrastructureRef"]["name"], self._namespace, provisioned)
        if hardware.outcome is not Outcome.NO_NODE:
            self._nodes.join(name, hardware.shape, provider_id=provider_id, ready=hardware.outcome is Outcome.READY)
        if hardware.outcome is Outcome.SILENT_NODE:
            self._nodes.kill(name)
