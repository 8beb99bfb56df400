"""Calls to many BMCs at once: their deadlines, their turns, and backing off."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Self, TypeVar

from powerplan.operator.bmc.identity import Match, same_machine
from powerplan.operator.bmc.model import Access, Action, BmcError, Driver, Power, Reading, Reason
from powerplan.operator.bmc.redfish import Redfish
from powerplan.operator.clock import elapsed

T = TypeVar("T")

POLLS_AT_ONCE = 32
FORGET_SECONDS = 3600.0
_LATE_SECONDS = 0.05
_MOST_EXTENSIONS = 3
_ALREADY = {
    Action.ON: (Power.ON, Power.POWERING_ON),
    Action.SHUTDOWN: (Power.OFF, Power.POWERING_OFF),
    Action.FORCE_OFF: (Power.OFF,),
}


@dataclass(frozen=True)
class Timing:
    """In seconds. A back-off doubles from its first figure to its second."""

    read: float = 20
    watts: float = 10
    command: float = 20
    log_out: float = 2
    turn: float = 1
    """A poll that takes longer goes on, but gives its turn to the next."""
    back_off: tuple[float, float] = (2, 30)
    meter_back_off: tuple[float, float] = (30, 600)
    login_back_off: tuple[float, float] = (120, 1800)


@dataclass
class _BackOff:
    seconds: float = 0
    until: float = 0
    cause: tuple[Reason, str] | None = None

    @property
    def waiting(self) -> bool:
        return elapsed() < self.until

    def check(self) -> None:
        if self.cause and self.waiting:
            raise BmcError(*self.cause)

    def extend(self, error: BmcError, limits: tuple[float, float]) -> None:
        # Calls that were under way together fail together, which counts once.
        if not self.waiting:
            self.seconds = min(max(2 * self.seconds, limits[0]), limits[1])
        self.until, self.cause = elapsed() + self.seconds, (error.reason, error.message)


@dataclass
class _Login:
    """A username and password at one BMC, which all its systems share."""

    accepted: bool = False
    trial: asyncio.Semaphore = field(default_factory=asyncio.Semaphore)
    back_off: _BackOff = field(default_factory=_BackOff)
    used: float = 0


@dataclass
class _System:
    lock: asyncio.Lock = field(default_factory=asyncio.Lock)
    access: Access | None = None
    driver: Driver | None = None
    meter_back_off: _BackOff = field(default_factory=_BackOff)
    back_off: _BackOff = field(default_factory=_BackOff)
    used: float = 0


class Bmcs:
    """One for the process. No call blocks the event loop, and any may be cancelled."""

    def __init__(self, timing: Timing | None = None) -> None:
        self._timing = timing or Timing()
        self._polls = asyncio.Semaphore(POLLS_AT_ONCE)
        self._systems: dict[str, _System] = {}
        self._logins: dict[tuple[str, str, str, str], _Login] = {}
        self._swept = elapsed()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await asyncio.gather(*(self._retire(system) for system in self._systems.values()))

    async def read(self, access: Access) -> Reading:
        """Raises BmcError. While the BMC is backed off from, that is its last error, at once."""
        await self._forget_unused()
        async with self._turn(self._polls), self._call(access, poll=True) as (driver, reading):
            # Each wait for a meter that hangs would hold up the power state, and any command behind it.
            system = self._systems[access.address.identity]
            if system.meter_back_off.waiting:
                return reading
            try:
                watts = await _within(self._timing.watts, driver.watts())
            except BmcError as error:
                if error.reason is Reason.TIMEOUT:
                    system.meter_back_off.extend(error, self._timing.meter_back_off)
                return reading
            system.meter_back_off = _BackOff()
            return replace(reading, watts=watts)

    async def switch(
        self,
        access: Access,
        action: Action,
        expect_uuid: str | None,
        before_sending: Callable[[], Awaitable[object]] | None = None,
    ) -> bool:
        """Send the command once, if the system is `expect_uuid` (None for any). False if there was no need to.

        `before_sending` runs last of all, and stops the command by raising. After a BmcError that comes before it,
        nothing was sent; after one that follows it, the command may yet be carried out.
        """
        async with self._call(access, poll=False) as (driver, reading):
            if expect_uuid is not None:
                _check_identity(reading.uuid, expect_uuid)
            if reading.power in _ALREADY[action]:
                return False
            driver.check(action)
            if before_sending:
                await before_sending()
            await _within(self._timing.command, driver.send(action))
            return True

    @asynccontextmanager
    async def _call(self, access: Access, *, poll: bool) -> AsyncIterator[tuple[Driver, Reading]]:
        """Have the system to ourselves, freshly read."""
        system = self._systems.setdefault(access.address.identity, _System())
        system.used = elapsed()
        async with system.lock:
            if system.driver is None or system.access != access:
                await self._retire(system)
                system.access, system.driver, system.back_off = access, _driver(access), _BackOff()
            driver = system.driver
            if poll:
                system.back_off.check()
            try:
                yield driver, await self._read(access, system, driver)
            finally:
                await driver.hang_up()

    async def _read(self, access: Access, system: _System, driver: Driver) -> Reading:
        address, credentials = access.address, access.credentials
        key = address.scheme, address.endpoint, credentials.username, credentials.password
        login = self._logins.setdefault(key, _Login())
        login.used = elapsed()
        async with AsyncExitStack() as trial:
            if not login.accepted:
                # A wrong password is tried once, not once for each system of an enclosure.
                await trial.enter_async_context(self._turn(login.trial))
            if login.accepted:
                await trial.aclose()
            login.back_off.check()
            try:
                reading = await _within(self._timing.read, driver.read())
            except BmcError as error:
                if error.reason is Reason.UNAUTHORIZED:
                    # One refusal of a password that worked is more often a BMC that is busy or restarting.
                    limits = self._timing.back_off if login.accepted else self._timing.login_back_off
                    login.accepted = False
                    login.back_off.extend(error, limits)
                else:
                    system.back_off.extend(error, self._timing.back_off)
                raise
            login.accepted, login.back_off, system.back_off = True, _BackOff(), _BackOff()
            return reading

    @asynccontextmanager
    async def _turn(self, turns: asyncio.Semaphore) -> AsyncIterator[None]:
        """Hold one of the turns, but not for long, so that BMCs that hang cannot take them all."""
        await turns.acquire()
        held, loop = True, asyncio.get_running_loop()
        timer: asyncio.TimerHandle

        def release() -> None:
            nonlocal held
            if held:
                held = False
                turns.release()

        def expire(extensions: int) -> None:
            nonlocal timer
            # If the timer is late, it is we who are slow, and more calls at once would only hold up the commands.
            if extensions and loop.time() - timer.when() > _LATE_SECONDS:
                timer = loop.call_later(self._timing.turn, expire, extensions - 1)
            else:
                release()

        timer = loop.call_later(self._timing.turn, expire, _MOST_EXTENSIONS)
        try:
            yield
        finally:
            timer.cancel()
            release()

    async def _retire(self, system: _System) -> None:
        driver, system.driver = system.driver, None
        if driver:
            try:
                with suppress(BmcError):
                    await _within(self._timing.log_out, driver.log_out())
            finally:
                await driver.hang_up()

    async def _forget_unused(self) -> None:
        """Drop the sessions and passwords of servers that have left their pools."""
        before = elapsed() - FORGET_SECONDS
        if self._swept < before:
            self._swept = elapsed()
            self._logins = {key: login for key, login in self._logins.items() if login.used >= before}
            unused = [key for key, system in self._systems.items() if system.used < before]
            await asyncio.gather(*(self._retire(self._systems.pop(key)) for key in unused))


def _driver(access: Access) -> Driver:
    if access.address.scheme != "ipmi":
        return Redfish(access)
    # pyghmi and its ciphers take memory that a cluster without IPMI should not pay for.
    from powerplan.operator.bmc.ipmi import Ipmi

    return Ipmi(access)


async def _within(seconds: float, call: Awaitable[T]) -> T:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            return await call
    raise BmcError(Reason.TIMEOUT, f"the BMC did not answer within {seconds:g} s")


def _check_identity(found: str | None, expected: str) -> None:
    match = same_machine(found, expected)
    if match is Match.DIFFERENT:
        raise BmcError(Reason.WRONG_MACHINE, f"the BMC's system has the UUID {found}, but the Node has {expected}")
    if match is Match.CANNOT_TELL:
        raise BmcError(Reason.CANNOT_TELL, "the BMC or the Node has no UUID of its own, so they cannot be compared")
