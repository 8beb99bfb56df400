"""One server's BMC, read again and again in a task of its own, so that one that hangs delays no other."""

import asyncio
import contextlib
import logging
from collections.abc import Callable

from powerplan.api.server_pool import BmcSpec
from powerplan.control.servers.pool import Bmc, Condition, Note
from powerplan.errors import InputError
from powerplan.operator.bmc import Access, BmcError, Bmcs, Match, Power, Reading, Reason, same_machine
from powerplan.operator.clock import elapsed
from powerplan.operator.kubernetes.client import ApiError, Kube
from powerplan.operator.kubernetes.lease import LEASES
from powerplan.operator.servers.identity import Identities
from powerplan.operator.servers.secrets import Secrets

log = logging.getLogger(__name__)

_SHORTEST_SECONDS = 0.5
_REFUSAL_SECONDS = {Reason.UNSUPPORTED: 300.0, Reason.BAD_ANSWER: 30.0}
_NOT_ASKED = Note(Condition.BMC_UNREACHABLE, "NoAnswerYet", "its BMC has not answered yet")
_NO_POWER_STATE = Note(Condition.BMC_UNREACHABLE, "UnknownPower", "its BMC does not say whether it is on")


class Poller:
    def __init__(
        self,
        node: str,
        spec: BmcSpec,
        kube: Kube,
        secrets: Secrets,
        bmcs: Bmcs,
        on_poll: Callable[["Poller", bool], None],
    ) -> None:
        """`on_poll` is also told whether anything but the watts has changed."""
        self.node, self.spec = node, spec
        self._kube, self._secrets, self._bmcs, self._on_poll = kube, secrets, bmcs, on_poll
        self.access: Access | None = None
        self.reading: Reading | None = None
        """The last one, which `trouble` may have followed."""
        self.trouble: Note | None = _NOT_ASKED
        self.awaits_kubelet, self.started = False, elapsed()
        self._renewals: set[str] = set()
        self._refusal: tuple[float, Note | None] = 0.0, None
        self._interval, self._due = 10.0, False
        self._wake = asyncio.Event()
        self._task = asyncio.create_task(self._run())

    def close(self) -> None:
        self._task.cancel()

    def pace(self, seconds: float) -> None:
        if seconds < self._interval:
            self._wake.set()
        self._interval = seconds

    def poll_soon(self) -> None:
        self._due = True
        self._wake.set()

    def refused(self, error: BmcError) -> None:
        """A command could not be sent. No poll shows that the BMC lacks it or gives a bad link for it."""
        self.trouble = _note(error)
        self._refusal = elapsed() + _REFUSAL_SECONDS.get(error.reason, 0.0), self.trouble

    @property
    def renewed(self) -> bool:
        return len(self._renewals) > 1

    @property
    def expected_uuid(self) -> str | None:
        """What the BMC showed when it was judged. It must show the same just before a command."""
        uuid = self.reading.uuid if self.reading else None
        return uuid if same_machine(uuid, uuid) is Match.SAME else None

    def view(self, identities: Identities, conflict: Note | None) -> Bmc:
        trouble = self.trouble or (self._refusal[1] if elapsed() < self._refusal[0] else None)
        if (reading := self.reading) is None:
            return Bmc(trouble=conflict or trouble, asked=trouble is not _NOT_ASKED)
        if wrong := conflict or identities.doubt(self.node, reading.uuid, skip=bool(self.spec.skip_identity_check)):
            return Bmc(trouble=wrong)
        if reading.power is Power.UNKNOWN:
            return Bmc(trouble=trouble or _NO_POWER_STATE)
        return Bmc(
            trouble=trouble,
            on=reading.power is not Power.OFF,
            stopping=reading.power is Power.POWERING_OFF and not trouble,
            can_shut_down=reading.can_shut_down,
        )

    async def _run(self) -> None:
        while True:
            self._due, before = False, self._digest()
            try:
                await self._poll()
                self._on_poll(self, self._digest() != before)
            except Exception as error:  # Its text could hold what the BMC said.
                log.error("The poll of %s failed with %s", self.node, type(error).__name__)
                self.trouble = Note(Condition.BMC_UNREACHABLE, "InternalError", "its BMC could not be read")
            polled = elapsed()
            await asyncio.sleep(_SHORTEST_SECONDS)
            while not self._due and (left := polled + self._interval - elapsed()) > 0:
                self._wake.clear()
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(left):
                        await self._wake.wait()

    def _digest(self) -> object:
        return self.trouble, self.renewed, self.reading and (self.reading.power, self.reading.uuid)

    async def _poll(self) -> None:
        try:
            access = await self._secrets.access_for(self.spec)
            self.reading = await self._bmcs.read(access)
            self.access, self.trouble = access, None
        except InputError as error:
            self.trouble = Note(Condition.BMC_UNREACHABLE, "BadSettings", str(error))
        except BmcError as error:
            self.trouble = _note(error)
        if not (self.awaits_kubelet and self.reading and self.reading.power is Power.ON):
            self._renewals.clear()
        elif not self.renewed:
            with contextlib.suppress(ApiError):  # The Node's own heartbeat will do, if later.
                lease = await self._kube.get(LEASES.path("kube-node-lease", self.node))
                self._renewals.add(str((lease.get("spec") or {}).get("renewTime")))


def _note(error: BmcError) -> Note:
    wrong = error.reason in (Reason.WRONG_MACHINE, Reason.CANNOT_TELL)
    return Note(Condition.WRONG_MACHINE if wrong else Condition.BMC_UNREACHABLE, error.reason.value, error.message)
