"""A Redfish ComputerSystem: its power state, its identity and its reset action."""

from dataclasses import replace
from uuid import UUID

from powerplan.operator.bmc.model import Access, Action, BmcError, Power, Reading, Reason
from powerplan.operator.bmc.redfish_http import ROOT, Json, RedfishHttp, dig, link, links
from powerplan.operator.bmc.redfish_watts import Meter

# PushPowerButton is not among them: it toggles, and the firmware decides whether it cuts the power.
_RESET_TYPES = {Action.ON: ("On", "ForceOn"), Action.SHUTDOWN: ("GracefulShutdown",), Action.FORCE_OFF: ("ForceOff",)}
_POWER_STATES = {power.lower(): power for power in Power}


class Redfish:
    def __init__(self, access: Access) -> None:
        self._http = RedfishHttp(access)
        self._given_path = access.address.path
        self._path = ""
        self._system: Json = {}
        self._meter = Meter(self._http)

    async def read(self) -> Reading:
        # Looked up each time, since a second sled may have been put in.
        self._path = self._given_path or await self._only_system()
        system = self._system = await self._http.get(self._path)
        kind = system.get("@odata.type")
        # A chassis or a manager has a PowerState and a UUID too.
        if "Members" in system or (isinstance(kind, str) and "ComputerSystem" not in kind):
            raise BmcError(Reason.NO_SYSTEM, "the address is not that of a system, such as /redfish/v1/Systems/1")
        reading = Reading(
            _POWER_STATES.get(str(system.get("PowerState")).lower(), Power.UNKNOWN),
            can_shut_down=self._reset_type(Action.SHUTDOWN) is not None,
        )
        if isinstance(serial := system.get("SerialNumber"), str) and serial.isprintable():
            reading = replace(reading, serial=serial.strip()[:64] or None)
        try:
            return replace(reading, uuid=str(UUID(str(system.get("UUID")).strip())))
        except ValueError:
            return reading

    async def watts(self) -> float | None:
        return await self._meter.read(self._system, self._path)

    def check(self, action: Action) -> None:
        if self._reset_type(action) is None:
            raise BmcError(Reason.UNSUPPORTED, f"the BMC does not offer the reset type {_RESET_TYPES[action][0]}")
        self._http.url(self._reset_target())

    async def send(self, action: Action) -> None:
        await self._http.post(self._reset_target(), {"ResetType": self._reset_type(action)})

    async def hang_up(self) -> None:
        self._system = {}
        await self._http.hang_up()

    async def log_out(self) -> None:
        await self._http.log_out()

    async def _only_system(self) -> str:
        collection = await self._http.get(link(await self._http.get(ROOT), "Systems") or f"{ROOT}Systems")
        systems = links(collection, "Members")
        if len(systems) != 1 or collection.get("Members@odata.nextLink"):
            how_many = "several systems" if systems else "no system"
            raise BmcError(
                Reason.NO_SYSTEM, f"the BMC has {how_many}: end the address in a path such as /redfish/v1/Systems/1"
            )
        return systems[0]

    def _reset_type(self, action: Action) -> str | None:
        allowed = dig(self._system, "Actions", "#ComputerSystem.Reset", "ResetType@Redfish.AllowableValues")
        listed = isinstance(allowed, list) and allowed
        return next((name for name in _RESET_TYPES[action] if not listed or name in allowed), None)

    def _reset_target(self) -> str:
        target = dig(self._system, "Actions", "#ComputerSystem.Reset", "target")
        if isinstance(target, str) and target:
            return target
        return f"{self._path.rstrip('/')}/Actions/ComputerSystem.Reset"
