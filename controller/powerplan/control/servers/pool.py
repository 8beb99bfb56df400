"""A pool as it is seen at one moment, and the steps that can be taken on its servers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

from powerplan.api.server_pool import ServerPoolSpec
from powerplan.control.servers.node import Node
from powerplan.control.servers.record import SETBACKS, Cause, Record, State

RESEND_SECONDS = 20.0
MOST_TRIES = 3
RETRY_SECONDS = 600.0
"""After a drain, shutdown or power-on that came to nothing."""


class Command(StrEnum):
    ON = "On"
    SHUTDOWN = "Shutdown"
    FORCE_OFF = "ForceOff"


class Condition(StrEnum):
    """In order of urgency. Those down to ServerFailed make the pool not Ready."""

    INVALID_SPEC = "InvalidSpec"
    NODE_UNAVAILABLE = "NodeUnavailable"
    SERVER_CONFLICT = "ServerConflict"
    WRONG_MACHINE = "WrongMachine"
    BMC_UNREACHABLE = "BmcUnreachable"
    WRITE_FAILED = "WriteFailed"
    SERVER_FAILED = "ServerFailed"
    SHORTFALL = "Shortfall"
    SCALE_DOWN_HELD = "ScaleDownHeld"
    LEFT_ALONE = "LeftAlone"


class Note(NamedTuple):
    condition: Condition
    reason: str
    message: str


@dataclass(frozen=True, kw_only=True, slots=True)
class Bmc:
    trouble: Note | None = None
    """Why it takes no command."""
    asked: bool = True
    """False until it has answered, or failed to, for the first time."""
    on: bool | None = None
    """Its last word, while it was known to be this Node's. Powering on or off counts as on."""
    stopping: bool = False
    can_shut_down: bool = True

    @property
    def says_on(self) -> bool:
        return self.on is True and not self.trouble and not self.stopping

    @property
    def says_off(self) -> bool:
        return self.on is False and not self.trouble


@dataclass(frozen=True, slots=True)
class Step:
    """Write `record` to the Node if that is still as `node`, and only then send `command`."""

    server: str
    node: Node
    record: Record
    command: Command | None = None


@dataclass(frozen=True, kw_only=True, slots=True)
class Server:
    name: str
    node: Node
    bmc: Bmc
    conflict: Note | None = None
    """A newer pool lists it too. It can still be started."""
    renewed: bool = False
    """Its kubelet has renewed its Lease since the BMC has said that it is on."""
    step: Step | None = None
    """Under way."""
    paused: bool = False
    """Its last step has just failed, so others are tried first."""

    @property
    def busy(self) -> bool:
        return self.paused or self.step is not None

    @property
    def record(self) -> Record:
        return self.node.record

    @property
    def heading(self) -> Record:
        """The record once the step under way has been taken."""
        return self.step.record if self.step else self.node.record

    @property
    def rebooted(self) -> bool:
        return self.node.boot != self.record.boot

    @property
    def dark(self) -> bool:
        """Whether its BMC outweighs a Node that still says Ready, as a Node does for a while."""
        return self.bmc.says_off or self.bmc.stopping

    @property
    def serves(self) -> bool:
        ours = self.record.state is not State.ON or self.heading.state is not State.ON
        return not ours and self.node.usable and not self.node.cordoned and not self.dark

    @property
    def is_back(self) -> bool:
        """Whether it is Ready by a report from after it went dark."""
        if not self.node.usable or self.dark or not self.bmc.asked:
            return False
        return self.rebooted or (self.bmc.on is not False and (self.node.pulse != self.record.pulse or self.renewed))

    @property
    def rejoining(self) -> bool:
        """Our cordon is being lifted at this moment."""
        open_next = self.heading.state is State.ON and self.record.state is not State.ON
        return open_next and self.node.usable and not self.node.cordoned_by_others and not self.dark

    @property
    def claimed(self) -> bool:
        """Somebody else has taken it in hand."""
        return self.node.leave_alone or self.node.cordoned_by_others

    @property
    def must_stay_on(self) -> bool:
        return self.claimed or self.node.control_plane or self.conflict is not None or not self.bmc.can_shut_down

    def is_coming(self, now: float) -> bool:
        """A start is counted on while it is new or confirmed, so that one BMC that ignores it costs little time."""
        record = self.heading
        if record.state is not State.POWERING_ON or self.claimed:
            return False
        new = record.tries <= 1 and now < record.sent + RESEND_SECONDS
        return self.bmc.says_on or (not self.bmc.says_off if record.powered else new)

    def to(self, state: State, now: float, cause: Cause | None = None, **fields: object) -> Step:
        """The step into another state. Of the record, only what `fields` name and the counts are carried over."""
        old = self.record
        setbacks = 0 if state is State.OFF else old.setbacks + (cause in SETBACKS or cause is Cause.NEEDED)
        record = Record(state=state, since=now, cause=cause, cycles=old.cycles, setbacks=setbacks, sent=old.sent)
        if state is not State.ON:
            record = record.changed(boot=self.node.boot, pulse=self.node.pulse)
        return Step(self.name, self.node, record.changed(**fields))

    def send(self, command: Command, now: float) -> Step:
        state = State.POWERING_ON if command is Command.ON else State.POWERING_OFF
        record = self.record if self.record.state is state else self.to(state, now).record
        record = record.changed(tries=record.tries + 1, forced=command is Command.FORCE_OFF)
        return Step(self.name, self.node, stamped(record, self.node, now), command)


def stamped(record: Record, node: Node, now: float) -> Record:
    """For a command that is sent at this moment."""
    return record.changed(sent=now, boot=node.boot, pulse=node.pulse)


@dataclass(frozen=True, kw_only=True)
class Pool:
    spec: ServerPoolSpec
    servers: Sequence[Server]
    """Those that it counts: each has a Node, and no older pool lists it."""
    refused: Mapping[str, Note] = field(default_factory=dict)
    """The others."""

    @cached_property
    def serving(self) -> int:
        return sum(server.serves for server in self.servers)

    @property
    def has_enough(self) -> bool:
        """Whether it can do without every server that does not serve."""
        return self.spec.replicas is not None and self.serving >= self.spec.replicas
