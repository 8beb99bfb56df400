"""BMCs that others wrote, on loopback. Both kinds are used alike, by the names of their systems:

with RedfishBmcs(folder, [System("a"), System("b", power="Off")]) as bmcs:
    bmcs.address("a"), bmcs.access("a"), bmcs.secret, bmcs.uuid("a")
    bmcs.inject("a", Fault.HANG), bmcs.set_watts("a", 210), bmcs.set_power("a", "Off")
    bmcs.power("a"), bmcs.resets("a")
"""

import json
import ssl
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from uuid import uuid4

import bcrypt
import trustme
import urllib3

from hack.cluster import bmc_programs
from hack.cluster.bmc_proxy import Fault, Front, Proxy
from hack.cluster.process import Process, Service, free_port, wait_for
from powerplan.api.bmc_address import parse_address
from powerplan.operator.bmc import Access, Credentials

__all__ = ["PASSWORD", "USERNAME", "Fault", "IpmiBmcs", "RedfishBmcs", "SimulatedBmcs", "System"]

USERNAME = "bmc-operator"
PASSWORD = "c0rrect-h0rse"


@dataclass(frozen=True)
class System:
    name: str
    uuid: str = field(default_factory=lambda: str(uuid4()))
    power: str = "On"
    watts: float | None = None


class SimulatedBmcs(Service):
    ca: str | None = None

    def __init__(self, folder: Path, systems: Sequence[System]) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self.systems = {system.name: system for system in systems}
        self._running = ExitStack()

    def stop(self) -> None:
        self._running.close()

    @property
    def secret(self) -> dict[str, str]:
        """The `stringData` of the Secret that they all accept."""
        return {"username": USERNAME, "password": PASSWORD} | ({"ca.crt": self.ca} if self.ca else {})

    def uuid(self, name: str) -> str:
        return self.systems[name].uuid

    def access(self, name: str) -> Access:
        return Access(parse_address(self.address(name)), Credentials(USERNAME, PASSWORD, self.ca))

    def address(self, name: str) -> str:
        raise NotImplementedError

    def power(self, name: str) -> str:
        """The truth, On or Off, whatever fault is injected."""
        raise NotImplementedError

    def set_power(self, name: str, power: str) -> None:
        """Somebody else switches the server. It is not among `resets`."""
        raise NotImplementedError

    def resets(self, name: str) -> list[str]:
        """The commands that have reached it, as Redfish's reset types."""
        raise NotImplementedError

    def inject(self, name: str, fault: Fault | None) -> None:
        raise NotImplementedError

    def set_watts(self, name: str, watts: float | None) -> None:
        raise NotImplementedError

    def _launch(self, *arguments: str | Path) -> Process:
        # -P, since this folder's operator.py would hide the standard one.
        command = [sys.executable, "-P", bmc_programs.__file__, *arguments]
        return self._running.enter_context(Process(command, log=self.folder / "bmcs.log"))


class RedfishBmcs(SimulatedBmcs):
    """sushy-emulator, with a password. A reset takes up to `reset_seconds`, or with None its own 1 to 11 s."""

    def __init__(
        self, folder: Path, systems: Sequence[System], *, tls: bool = False, reset_seconds: int | None = 0
    ) -> None:
        super().__init__(folder, systems)
        self._scheme, self._port, self._reset_seconds = "https" if tls else "http", free_port(), reset_seconds
        self._fronts = {
            system.name: Front(free_port(), f"/redfish/v1/Systems/{system.uuid}", watts=system.watts)
            for system in systems
        }
        self._http = urllib3.PoolManager()

    def start(self) -> None:
        users, config = self.folder / "users", self.folder / "emulator.conf"
        users.write_text(f"{USERNAME}:{bcrypt.hashpw(PASSWORD.encode(), bcrypt.gensalt(4)).decode()}\n")
        settings: dict[str, Any] = {
            "AUTH_FILE": str(users),
            "STATE_DIR": str(self.folder / "state"),
            "FAKE_SYSTEMS": [
                {"uuid": system.uuid, "name": system.name, "power_state": system.power, "nics": []}
                for system in self.systems.values()
            ],
        }
        tls = None
        if self._scheme == "https":
            authority, pem = trustme.CA(), self.folder / "server.pem"
            authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)
            settings |= {"SSL_CERT": str(pem), "SSL_KEY": str(pem)}
            self.ca = authority.cert_pem.bytes().decode()
            self._http = urllib3.PoolManager(ssl_context=ssl.create_default_context(cadata=self.ca))
            tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
            tls.load_cert_chain(pem)
        config.write_text("".join(f"SUSHY_EMULATOR_{key} = {value!r}\n" for key, value in settings.items()))
        options = "--fake", "--config", str(config), "-i", "127.0.0.1", "-p", str(self._port)
        emulator = self._launch("redfish", str(self._reset_seconds), *options)
        emulator.wait_until(lambda: "Running on" in emulator.log() and self._ask("GET", "/redfish/v1/Systems"))
        self._running.enter_context(Proxy(f"{self._scheme}://127.0.0.1:{self._port}", self._fronts, tls))

    def address(self, name: str, *, direct: bool = False) -> str:
        """With `direct`, that of the emulator itself: no faults, watts or record of resets."""
        front = self._fronts[name]
        return f"redfish+{self._scheme}://127.0.0.1:{self._port if direct else front.port}{front.path}"

    def power(self, name: str) -> str:
        return str(self._ask("GET", self._fronts[name].path)["PowerState"])

    def set_power(self, name: str, power: str) -> None:
        reset = {"ResetType": "On" if power == "On" else "ForceOff"}
        self._ask("POST", f"{self._fronts[name].path}/Actions/ComputerSystem.Reset", reset)
        wait_for(lambda: self.power(name) == power, what=f"{name} to be {power}")

    def resets(self, name: str) -> list[str]:
        return list(self._fronts[name].resets)

    def inject(self, name: str, fault: Fault | None) -> None:
        self._fronts[name].fault = fault

    def set_watts(self, name: str, watts: float | None) -> None:
        self._fronts[name].watts = watts

    def _ask(self, method: str, path: str, body: dict[str, str] | None = None) -> Any:
        url = f"{self._scheme}://127.0.0.1:{self._port}{path}"
        login = urllib3.make_headers(basic_auth=f"{USERNAME}:{PASSWORD}")
        answer = self._http.request(method, url, json=body, headers=login, timeout=60)
        assert answer.status < 300, answer.data
        return answer.json() if answer.data else None


class IpmiBmcs(SimulatedBmcs):
    """pyghmi's IPMI server, a port for each system. A reset is carried out at once."""

    def start(self) -> None:
        for name, system in self.systems.items():
            (self.folder / name).mkdir()
            for log in ("resets", "logouts"):
                (self.folder / name / log).touch()
            for key, value in (vars(system) | {"port": free_port(), "fault": None}).items():
                bmc_programs.store(self.folder / name / key, value)
        server = self._launch("ipmi", self.folder, USERNAME, PASSWORD)
        server.wait_until(lambda: "listening" in server.log())

    def address(self, name: str) -> str:
        return f"ipmi://127.0.0.1:{(self.folder / name / 'port').read_text()}"

    def power(self, name: str) -> str:
        return str(json.loads((self.folder / name / "power").read_text()))

    def set_power(self, name: str, power: str) -> None:
        bmc_programs.store(self.folder / name / "power", power)

    def resets(self, name: str) -> list[str]:
        return (self.folder / name / "resets").read_text().split()

    def logouts(self, name: str) -> int:
        return len((self.folder / name / "logouts").read_text().split())

    def inject(self, name: str, fault: Fault | None) -> None:
        bmc_programs.store(self.folder / name / "fault", fault)

    def set_watts(self, name: str, watts: float | None) -> None:
        bmc_programs.store(self.folder / name / "watts", watts)
