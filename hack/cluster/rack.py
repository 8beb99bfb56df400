"""Physical servers: each Node's kubelet follows the true power of its emulated BMC."""

import threading
import time
from collections.abc import Iterable
from dataclasses import dataclass
from uuid import uuid4

from hack.cluster.api import NODE, Kind, Object
from hack.cluster.bmcs import SimulatedBmcs
from hack.cluster.nodes import Nodes, Shape
from hack.cluster.pods import POD
from hack.cluster.process import Service, wait_for

SERVER_POOL = Kind("powerplan.io/v1alpha1", "ServerPool")


@dataclass
class Server:
    bmcs: SimulatedBmcs
    secret: str
    boot_seconds: float | None
    """None if it never boots."""
    on_since: float | None = 0.0
    running: bool = True
    """Its kubelet."""
    starts: int = 0
    pods_lost: int = 0
    """Pods that were on it when it went off, but for those of DaemonSets."""


class Rack(Service):
    """The BMCs' Secrets go in `namespace`, which is to be the operator's."""

    def __init__(self, nodes: Nodes, namespace: str, *, poll_seconds: float = 0.5) -> None:
        self._nodes, self._api, self._namespace, self._poll_seconds = nodes, nodes.cluster.api, namespace, poll_seconds
        self.servers: dict[str, Server] = {}
        self._secrets: dict[SimulatedBmcs, str] = {}
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._follow_power, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopped.set()
        if self._thread.is_alive():
            self._thread.join()

    def add(self, bmcs: SimulatedBmcs, names: Iterable[str], shape: Shape, *, boot_seconds: float | None = 1) -> None:
        """Register a Node for each of these systems, and wait until they are Ready."""
        if bmcs not in self._secrets:
            self._secrets[bmcs] = f"bmc-{uuid4().hex[:8]}"
            head = {"apiVersion": "v1", "kind": "Secret", "metadata": {"name": self._secrets[bmcs]}}
            self._api.create(head | {"stringData": bmcs.secret}, self._namespace)
        names = list(names)
        for name in names:
            self._nodes.join(name, shape)
        for name in names:
            wait_for(lambda name=name: self.is_ready(name), what=f"{name} to be Ready")  # type: ignore[misc]
            self._report(name, systemUUID=bmcs.uuid(name), bootID=str(uuid4()))
            self.servers[name] = Server(bmcs, self._secrets[bmcs], boot_seconds)

    def entry(self, name: str) -> Object:
        """For `spec.servers`."""
        server = self.servers[name]
        return {"node": name, "bmc": {"address": server.bmcs.address(name), "credentialsName": server.secret}}

    def pool(self, name: str, servers: Iterable[str], **spec: object) -> Object:
        head = {"apiVersion": SERVER_POOL.api_version, "kind": SERVER_POOL.kind, "metadata": {"name": name}}
        return head | {"spec": {"servers": [self.entry(each) for each in servers], **spec}}

    def is_on(self, name: str) -> bool:
        return self.servers[name].bmcs.power(name) == "On"

    def is_ready(self, name: str) -> bool:
        conditions = self._api.get(NODE, name)["status"]["conditions"]
        return any((each["type"], each["status"]) == ("Ready", "True") for each in conditions)

    def _follow_power(self) -> None:
        while not self._stopped.wait(self._poll_seconds):
            for name, server in list(self.servers.items()):
                try:
                    self._follow(name, server)
                except OSError:  # The API server may be restarting.
                    continue

    def _follow(self, name: str, server: Server) -> None:
        # It may have been off only between two looks.
        before, server.starts = server.starts, server.bmcs.resets(name).count("On")
        if not self.is_on(name) or server.starts > before:
            if server.running:
                server.pods_lost += self._pods_on(name)
                self._nodes.kill(name)
            server.on_since, server.running = None, False
        elif server.on_since is None:
            server.on_since = time.monotonic()
        elif (
            not server.running
            and server.boot_seconds is not None
            and time.monotonic() >= server.on_since + server.boot_seconds
        ):
            self._report(name, bootID=str(uuid4()))
            self._nodes.revive(name)
            server.running = True

    def _pods_on(self, name: str) -> int:
        pods = self._api.request("GET", f"{self._api.path(POD)}?fieldSelector=spec.nodeName={name}")["items"]
        return sum(
            all(each["kind"] != "DaemonSet" for each in pod["metadata"].get("ownerReferences", ())) for pod in pods
        )

    def _report(self, name: str, **info: str) -> None:
        self._api.patch(NODE, name, "", {"status": {"nodeInfo": info}}, subresource="status")
