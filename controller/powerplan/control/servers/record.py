"""What the operator has done to a server. It is kept on the Node, and written before each act."""

import json
from collections.abc import Mapping
from enum import StrEnum

from pydantic import Field, ValidationError

from powerplan.api.base import StatusModel
from powerplan.api.server_pool import (
    DRAINING_STATE,
    FAILED_STATE,
    POWERING_ON_STATE,
    RECORD_ANNOTATION,
    STATE_ANNOTATION,
)

_YEAR_3000 = 32_503_680_000


class State(StrEnum):
    ON = "On"
    """Not in our hands: whatever its power and its cordon, they are not our doing."""
    DRAINING = DRAINING_STATE
    POWERING_OFF = "PoweringOff"
    OFF = "Off"
    POWERING_ON = POWERING_ON_STATE
    FAILED = FAILED_STATE


class Cause(StrEnum):
    """Why a server came to be On or Failed."""

    STARTED = "Started"
    NEEDED = "Needed"
    NEEDED_AGAIN = "NeededAgain"
    LEFT_ALONE = "LeftAlone"
    UNCORDONED = "Uncordoned"
    BMC_LOST = "BmcLost"
    DRAIN_TIMED_OUT = "DrainTimedOut"
    PODS_WAITING = "PodsWaiting"
    POD_CAME_BACK = "PodCameBack"
    SHUTDOWN_IGNORED = "ShutdownIgnored"
    SHUTDOWN_HUNG = "ShutdownHung"
    POWER_ON_IGNORED = "PowerOnIgnored"
    BOOT_TIMED_OUT = "BootTimedOut"


SETBACKS = frozenset(
    {
        Cause.NEEDED_AGAIN,
        Cause.UNCORDONED,
        Cause.BMC_LOST,
        Cause.DRAIN_TIMED_OUT,
        Cause.PODS_WAITING,
        Cause.POD_CAME_BACK,
        Cause.SHUTDOWN_IGNORED,
    }
)


class Record(StatusModel):
    state: State = State.ON
    since: float = Field(0, ge=0, le=_YEAR_3000)
    """0 if the operator did not bring the state about."""
    cause: Cause | None = None
    cycles: int = Field(0, ge=0, lt=2**31)
    setbacks: int = Field(0, ge=0, lt=2**31)
    """Drains and shutdowns that have come to nothing since it was last off."""
    tries: int = Field(0, ge=0, lt=2**31)
    """Commands of the last switch. Each may have been sent, and may yet be carried out."""
    sent: float = Field(0, ge=0, le=_YEAR_3000)
    """When the last of them was."""
    forced: bool = False
    powered: bool = False
    """The BMC has confirmed the power-on."""
    boot: str = ""
    pulse: str = ""
    """The Node's boot and heartbeat at the last command, or on going dark. Only later ones show that it runs."""

    def changed(self, **fields: object) -> "Record":
        return self.model_copy(update=fields)


_UNTOUCHED = Record()


def read_record(annotations: Mapping[str, str]) -> Record:
    """The state annotation decides, so removing it takes a server back, and setting it hands over one that is off."""
    stored, state = _UNTOUCHED, annotations.get(STATE_ANNOTATION)
    if text := annotations.get(RECORD_ANNOTATION):
        try:
            stored = Record.model_validate_json(text, strict=False)
        except ValidationError:
            stored = _UNTOUCHED
    if stored.state == (state or State.ON):
        return stored
    return Record(state=State.OFF if state else State.ON, cycles=stored.cycles)


def annotations_for(record: Record) -> dict[str, str | None]:
    """As a merge patch."""
    return {
        STATE_ANNOTATION: None if record.state is State.ON else record.state.value,
        RECORD_ANNOTATION: json.dumps(record.model_dump(mode="json", exclude_defaults=True), separators=(",", ":")),
    }
