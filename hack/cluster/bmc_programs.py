"""The processes behind bmcs.py: OpenStack's Redfish emulator, and pyghmi's IPMI server. Both keep global state."""

import json
import sys
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from uuid import UUID


def redfish(reset_seconds: str, *arguments: str) -> None:
    from sushy_tools.emulator import main
    from sushy_tools.emulator.resources.systems import fakedriver

    # It draws the time that a reset takes, from 1 to 11 s, and has no setting for it.
    if reset_seconds != "None":
        fakedriver.random = SimpleNamespace(randint=lambda *_: int(reset_seconds))
    sys.argv[1:] = arguments
    main.main()


def ipmi(folder: str, username: str, password: str) -> None:
    """Each server is a folder of small files, which the tests read and write too."""
    from pyghmi.ipmi.bmc import Bmc
    from pyghmi.ipmi.private.serversession import ServerSession

    class Server(Bmc):  # type: ignore[misc]
        def __init__(self, home: Path) -> None:
            self.home = home
            super().__init__({username: password}, port=self.load("port"), address="127.0.0.1")

        def load(self, name: str) -> Any:
            return json.loads((self.home / name).read_text())

        def note(self, name: str, line: str) -> None:
            with (self.home / name).open("a") as file:
                print(line, file=file)

        def reset(self, kind: str, power: str) -> None:
            self.note("resets", kind)
            if self.load("fault") != "IgnoreReset":
                store(self.home / "power", power)

        def get_system_guid(self) -> UUID:
            return UUID(self.load("uuid"))

        def get_power_state(self) -> int:
            return int(self.load("power") == "On")

        def power_on(self) -> None:
            self.reset("On", "On")

        def power_off(self) -> None:
            self.reset("ForceOff", "Off")

        def power_shutdown(self) -> None:
            self.reset("GracefulShutdown", "Off")

        def handle_raw_request(self, request: dict[str, Any], session: Any) -> None:
            fault, command = self.load("fault"), (request["netfn"], request["command"])
            if fault == "Hang":
                return
            if fault == "LoseResetAnswer" and command == (0x00, 0x02):
                self.control_chassis(request, SimpleNamespace(send_ipmi_response=lambda **_: None))
            elif command == (0x2C, 0x02) and (watts := self.load("watts")) is not None:
                # DCMI, which pyghmi's server lacks: now, least, most and mean, two times, and "measuring".
                session.send_ipmi_response(data=b"\xdc" + round(watts).to_bytes(2, "little") * 4 + bytes(8) + b"\x40")
            else:
                super().handle_raw_request(request, session)

    ServerSession.close_server_session = lambda session: session.bmc.note("logouts", "closed")
    for port in Path(folder).glob("*/port"):
        Server(port.parent)
    print("listening", flush=True)
    Bmc.listen()


def store(path: Path, value: object) -> None:
    draft = path.with_suffix(".new")
    draft.write_text(json.dumps(value))
    draft.replace(path)


if __name__ == "__main__":
    (redfish if sys.argv[1] == "redfish" else ipmi)(*sys.argv[2:])
