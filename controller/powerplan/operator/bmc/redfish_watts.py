"""What a Redfish system draws, from the meter of a chassis that holds it and no other."""

from collections.abc import Awaitable, Callable
from functools import partial

from powerplan.operator.bmc.model import BmcError, Reason
from powerplan.operator.bmc.redfish_http import ROOT, Json, RedfishHttp, dig, link, links
from powerplan.operator.clock import elapsed

SEARCH_AGAIN_SECONDS = 600
SEARCH_AGAIN_IF_NONE_SECONDS = 60
"""A BMC that is starting, or whose server is off, may show no sensors for a while."""
MAX_LINKS = 16
_BOXES = ("RackMount", "StandAlone")
_SLEDS = ("Blade", "Sled", "Cartridge")
_UNCLEAR = ("Enclosure", "Module", "Drawer", "Other", None)

Source = Callable[[], Awaitable[float | None]]


class Meter:
    """Remembers where a system's readings are, so that a poll costs one more request."""

    def __init__(self, http: RedfishHttp) -> None:
        self._http = http
        self._sources: list[Source] = []
        self._search_at = 0.0

    async def read(self, system: Json, path: str) -> float | None:
        if elapsed() >= self._search_at:
            self._sources = self._sources_of(await self._own_chassis(system, link(system) or path))
            self._search_at = elapsed() + (SEARCH_AGAIN_SECONDS if self._sources else SEARCH_AGAIN_IF_NONE_SECONDS)
        for source in list(self._sources):
            # It goes to the back unless it answers, so that one that hangs does not hide the others for good.
            self._sources.remove(source)
            self._sources.append(source)
            if (watts := await source()) is not None:
                self._sources.insert(0, self._sources.pop())
                return watts
        return None

    async def _own_chassis(self, system: Json, path: str) -> Json:
        paths = [] if system.get("SystemType") in ("Virtual", "DPU") else links(system, "Links", "Chassis")
        for chassis_path in paths[:MAX_LINKS]:
            chassis = await self._get(chassis_path)
            kind = chassis.get("ChassisType")
            # Among several, one of an unclear type is a part of the server, or the enclosure around it.
            if kind not in _BOXES + _SLEDS and (len(paths) > 1 or kind not in _UNCLEAR):
                continue
            if systems := links(chassis, "Links", "ComputerSystems"):
                own = {self._key(other) for other in systems} == {self._key(path)}
            else:
                own = kind in _SLEDS or len(links(await self._get(f"{ROOT}Systems"), "Members")) == 1
            if own:
                return chassis
        return {}

    def _sources_of(self, chassis: Json) -> list[Source]:
        readers = {"EnvironmentMetrics": self._environment, "Power": self._power_control}
        if chassis.get("ChassisType") not in _SLEDS:  # whose supplies are their enclosure's
            readers["PowerSubsystem"] = self._supplies
        return [partial(reader, path) for name, reader in readers.items() if (path := link(chassis, name))]

    async def _environment(self, path: str) -> float | None:
        return _watts(dig(await self._get(path), "PowerWatts", "Reading"))

    async def _power_control(self, path: str) -> float | None:
        controls = (await self._get(path)).get("PowerControl")
        # The first is the whole chassis, unless it says otherwise. Later ones are its processors and memory.
        for index, control in enumerate(controls if isinstance(controls, list) else [controls]):
            context = dig(control, "PhysicalContext")
            if context == "Chassis" or (index == 0 and context in (None, "Intake", "PowerSupply", "SystemBoard")):
                return _watts(dig(control, "PowerConsumedWatts"))
        return None

    async def _supplies(self, path: str) -> float | None:
        supplies = links(await self._get(link(await self._get(path), "PowerSupplies")), "Members")
        if len(supplies) > MAX_LINKS:
            return None
        total = 0.0
        for supply_path in supplies:
            supply = await self._get(supply_path)
            if dig(supply, "Status", "State") == "Absent":
                continue
            drawn = dig(await self._get(link(supply, "Metrics")), "InputPowerWatts", "Reading")
            # A spare supply may draw nothing, but a sum that lacks one would be wrong.
            if drawn != 0 and _watts(drawn) is None:
                return None
            total += drawn
        return _watts(total)

    async def _get(self, path: str | None) -> Json:
        """Empty if the resource is not there, or is not for this account."""
        try:
            return await self._http.get(path) if path else {}
        except BmcError as error:
            if error.reason in (Reason.NO_SYSTEM, Reason.UNAUTHORIZED):
                return {}
            raise

    def _key(self, path: str) -> str:
        return self._http.url(path).path.rstrip("/").lower()


def _watts(value: object) -> float | None:
    """A server whose BMC answers draws something, so zero is a sensor that is not working."""
    return float(value) if isinstance(value, int | float) and value is not True and 0 < value < 1e6 else None
