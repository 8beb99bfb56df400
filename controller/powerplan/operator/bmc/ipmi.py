"""A server by IPMI: chassis power, the system's GUID, and DCMI's power reading. Each call is a session of its own."""

from uuid import UUID

from powerplan.operator.bmc.ipmi_session import IpmiSession
from powerplan.operator.bmc.model import Access, Action, BmcError, Power, Reading, Reason

_CHASSIS_STATUS = 0x00, 0x01
_CHASSIS_CONTROL = 0x00, 0x02
_SYSTEM_GUID = 0x06, 0x37
_DCMI_POWER_READING = 0x2C, 0x02, bytes([0xDC, 0x01, 0x00, 0x00])
_MEASURING = 0x40
_CONTROLS = {Action.FORCE_OFF: 0, Action.ON: 1, Action.SHUTDOWN: 5}


class Ipmi:
    def __init__(self, access: Access) -> None:
        self._session = IpmiSession(access)

    async def read(self) -> Reading:
        await self._session.open()
        code, guid = await self._session.ask(*_SYSTEM_GUID)
        # Most firmware sends SMBIOS's byte order, whatever the specification says.
        uuid = str(UUID(bytes_le=guid)) if code == 0 and len(guid) == 16 else None
        code, status = await self._session.ask(*_CHASSIS_STATUS)
        if code or not status:
            raise BmcError(Reason.BAD_ANSWER, f"the BMC gave no chassis status (completion code {code:#04x})")
        return Reading(Power.ON if status[0] & 1 else Power.OFF, uuid)

    async def watts(self) -> float | None:
        code, data = await self._session.ask(*_DCMI_POWER_READING)
        if code or len(data) < 18 or not data[17] & _MEASURING:
            return None
        watts = int.from_bytes(data[1:3], "little")
        return float(watts) if 0 < watts < 0xFFFF else None

    def check(self, action: Action) -> None:
        """IPMI does not list what it can do."""

    async def send(self, action: Action) -> None:
        code, _ = await self._session.ask(*_CHASSIS_CONTROL, bytes([_CONTROLS[action]]), once=True)
        if code:
            raise BmcError(Reason.REFUSED, f"the BMC refused the command (completion code {code:#04x})")

    async def hang_up(self) -> None:
        self._session.close()

    async def log_out(self) -> None:
        """No session outlasts its call."""
