"""What is asked of a BMC and what it answers, whatever the protocol."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Protocol

from powerplan.api.bmc_address import Address


class Power(StrEnum):
    ON = "On"
    OFF = "Off"
    POWERING_ON = "PoweringOn"
    POWERING_OFF = "PoweringOff"
    UNKNOWN = "Unknown"


class Action(StrEnum):
    ON = "On"
    SHUTDOWN = "Shutdown"
    FORCE_OFF = "ForceOff"


class Reason(StrEnum):
    UNREACHABLE = "Unreachable"
    TIMEOUT = "Timeout"
    UNAUTHORIZED = "Unauthorized"
    UNTRUSTED = "UntrustedCertificate"
    NO_SYSTEM = "NoSuchSystem"
    BAD_ANSWER = "BadAnswer"
    REFUSED = "Refused"
    UNSUPPORTED = "Unsupported"
    WRONG_MACHINE = "WrongMachine"
    CANNOT_TELL = "CannotTell"


class BmcError(Exception):
    """The message is in our own words, since a BMC's or a library's may repeat the credentials."""

    def __init__(self, reason: Reason, message: str) -> None:
        super().__init__(reason, message)
        self.reason = reason
        self.message = message

    def __str__(self) -> str:
        return self.message


@dataclass(frozen=True)
class Credentials:
    username: str = field(repr=False)
    password: str = field(repr=False)
    ca: str | None = field(default=None, repr=False)
    """PEM certificates to trust in place of the system's."""


@dataclass(frozen=True)
class Access:
    address: Address
    credentials: Credentials
    verify_tls: bool = True


@dataclass(frozen=True)
class Reading:
    power: Power
    uuid: str | None = None
    serial: str | None = None
    watts: float | None = None
    can_shut_down: bool = True
    """False if the BMC lists its commands, and a graceful shutdown is not among them."""


class Driver(Protocol):
    """One system by one protocol. A call begins with `read`, and ends with `hang_up` whatever became of it."""

    async def read(self) -> Reading:
        """All but the watts."""

    async def watts(self) -> float | None: ...

    def check(self, action: Action) -> None:
        """Raise if the system that was just read cannot be sent this."""

    async def send(self, action: Action) -> None:
        """Send the command once."""

    async def hang_up(self) -> None:
        """Close the connection, without waiting for the BMC."""

    async def log_out(self) -> None:
        """End any session that is kept between calls."""
