"""A ServerPool's status: its counts, each server's state, and what is wrong."""

import math
from collections.abc import Iterator, Mapping, Sequence

from powerplan.api.base import Json
from powerplan.api.server_pool import LEAVE_ALONE_ANNOTATION
from powerplan.api.server_pool_status import MAX_SERVER_MESSAGE
from powerplan.api.status import MAX_MESSAGE
from powerplan.control.servers.drains import Verdict
from powerplan.control.servers.pool import Condition, Note, Pool, Server, Step
from powerplan.control.servers.record import Cause, State
from powerplan.control.servers.scaling import can_be_started, kept_until, pause
from powerplan.text.times import format_time

CAUSES = {
    Cause.STARTED: "it is Ready after its start",
    Cause.NEEDED: "its drain was undone, since it is no longer spare",
    Cause.NEEDED_AGAIN: "its drain was undone again, since the count rose; a pod of it may find no other node",
    Cause.LEFT_ALONE: "its drain was undone, since it is now to be left alone",
    Cause.UNCORDONED: "somebody lifted the cordon of its drain",
    Cause.BMC_LOST: "its drain was undone, since its BMC could not be used",
    Cause.DRAIN_TIMED_OUT: "its drain outlasted drainTimeout, and was undone",
    Cause.PODS_WAITING: "its drain was undone, since a pod found no other node",
    Cause.POD_CAME_BACK: "its drain was undone, since an evicted pod kept coming back; look for a nodeName or a "
    "toleration of the cordon",
    Cause.SHUTDOWN_IGNORED: "it did not shut down when asked; see that it heeds the power button, or set forceOff",
    Cause.SHUTDOWN_HUNG: "it was asked to shut down, and is neither off nor Ready; look at its console",
    Cause.POWER_ON_IGNORED: "its BMC did not switch it on when asked; look at its power supply",
    Cause.BOOT_TIMED_OUT: "it is not Ready bootTimeout after its start; look at its console",
}
_ENTERED = {State.DRAINING: "it is cordoned, and its pods are being evicted", State.OFF: "it has gone off"}
_BLOCKING = list(Condition)[: list(Condition).index(Condition.SERVER_FAILED) + 1]
_NOTES_PER_CONDITION = 5


def build_status(pool: Pool, verdict: Verdict, errors: Mapping[str, str], now: float) -> tuple[Json, list[Note]]:
    """All but the conditions, and the notes that those are made from. `errors` are the writes that failed."""
    rows: dict[str, Json] = {name: _row(name, "Unknown", note) for name, note in pool.refused.items()}
    notes = [_named(name, note) for name, note in pool.refused.items()]
    for server in pool.servers:
        own = list(_notes(pool, server, verdict, errors.get(server.name), now))
        notes += (_named(server.name, note) for note in own)
        rows[server.name] = _row(server.name, state := shown_state(server), next(iter(own), None))
        if server.record.since and state == server.record.state:
            rows[server.name]["since"] = _time(server.record.since)
        if server.record.cycles:
            rows[server.name]["cycles"] = server.record.cycles
    active = sum(each.serves or each.rejoining or each.is_coming(now) for each in pool.servers)
    powered = sum(each.serves or each.rejoining or each.is_coming(now) or _is_powered(each) for each in pool.servers)
    status = {
        "replicas": powered,
        "readyReplicas": pool.serving,
        "activeReplicas": active,
        "inactiveReplicas": powered - active,
        "totalServers": len(pool.spec.servers),
        "servers": [rows[each.node] for each in pool.spec.servers],
    }
    return status, [*_pool_notes(pool, verdict, active, now), *notes]


def shown_state(server: Server) -> str:
    """The record's, unless somebody else has switched the server."""
    state = server.record.state
    if state is State.ON and not server.serves and server.bmc.on is None and not server.node.ready:
        return "Unknown"
    if state in (State.ON, State.OFF):
        return (State.ON if _is_powered(server) else State.OFF).value
    return state.value


def describe(step: Step) -> tuple[str, str, bool] | None:
    """For an Event: its reason, its message, and whether it is a warning."""
    record = step.record
    if step.command:
        return (
            record.state.value,
            f"sending {step.command}" + f", try {record.tries}" * (record.tries > 1),
            record.forced,
        )
    if record.state is step.node.record.state:
        return None
    if record.cause:
        return record.cause.value, CAUSES[record.cause], record.cause not in (Cause.STARTED, Cause.NEEDED)
    return (record.state.value, _ENTERED[record.state], False) if record.state in _ENTERED else None


def conditions(notes: Sequence[Note], *, previous: Sequence[Json], generation: int, now: float) -> list[Json]:
    """Ready, then one for each kind of note."""
    found = [(kind, same) for kind in Condition if (same := [note for note in notes if note.condition is kind])]
    rows = [(kind.value, "True", same[0].reason, _summary(same)) for kind, same in found]
    if found and found[0][0] in _BLOCKING:
        rows.insert(0, ("Ready", "False", rows[0][0], rows[0][3]))
    else:
        rows.insert(0, ("Ready", "True", "Verified", "Every BMC answers, and is its Node's."))
    since = {(old.get("type"), old.get("status")): old.get("lastTransitionTime") for old in previous}
    return [
        dict(zip(("type", "status", "reason", "message"), row, strict=True))
        | {"lastTransitionTime": since.get(row[:2]) or _time(now), "observedGeneration": generation}
        for row in rows
    ]


def _is_powered(server: Server) -> bool:
    """In doubt it is, so that no saving is claimed that may not be one."""
    if server.bmc.says_off:
        return False
    if server.bmc.on and not server.bmc.trouble:
        return True
    if server.record.state is State.OFF:
        return bool(server.bmc.on) or server.is_back
    return server.bmc.on is not False or server.node.ready or server.record.state is State.POWERING_ON


def _notes(pool: Pool, server: Server, verdict: Verdict, error: str | None, now: float) -> Iterator[Note]:
    record = server.record
    yield from filter(None, (server.conflict, server.bmc.trouble))
    if error:
        yield Note(Condition.WRITE_FAILED, "ApiError", error)
    if record.state is State.FAILED and record.cause:
        yield Note(Condition.SERVER_FAILED, record.cause.value, CAUSES[record.cause])
    spare = server.serves and pool.spec.replicas is not None and pool.serving > pool.spec.replicas
    if alone := _left_alone(server):
        yield Note(Condition.LEFT_ALONE, *alone)
        if spare:
            yield Note(Condition.SCALE_DOWN_HELD, *alone)
    elif spare and record.cause and now < (until := kept_until(pool, server)):
        why = ("MinOnTime", "it has not served minOnTime") if record.cause is Cause.STARTED else None
        reason, message = why or (record.cause.value, CAUSES[record.cause])
        yield Note(Condition.SCALE_DOWN_HELD, reason, f"{message}. It stays until {_time(until)}")
    elif (spare or record.state is State.DRAINING) and server.name in verdict.holds:
        yield Note(Condition.SCALE_DOWN_HELD, *verdict.holds[server.name])


def _left_alone(server: Server) -> tuple[str, str] | None:
    node, state = server.node, server.record.state
    switched_on = state is State.OFF and _is_powered(server)
    reasons = (
        (node.leave_alone, "Annotated", f"it has the annotation {LEAVE_ALONE_ANNOTATION}"),
        (state is State.ON and server.dark, "SwitchedOff", "somebody else switched it off"),
        (node.cordoned_by_others, "Cordoned", "somebody else cordoned it"),
        (switched_on, "SwitchedOn", "somebody else switched it on; uncordon it to hand it back"),
        (node.control_plane, "ControlPlane", "it is part of the control plane"),
        (state is State.ON and not node.usable, "NotReady", "its Node takes no pods"),
        (not server.bmc.can_shut_down, "NoGracefulShutdown", "its BMC offers no graceful shutdown"),
    )
    return next(((reason, message) for holds, reason, message in reasons if holds), None)


def _pool_notes(pool: Pool, verdict: Verdict, active: int, now: float) -> Iterator[Note]:
    if (replicas := pool.spec.replicas) is None:
        return
    ours = (State.DRAINING, State.POWERING_OFF)
    within_reach = active + sum(
        not each.is_coming(now) and (can_be_started(pool, each, now) or each.record.state in ours)
        for each in pool.servers
    )
    if within_reach < replicas:
        message = f"Only {within_reach} of the {replicas} servers that are asked for serve or can be started."
        yield Note(Condition.SHORTFALL, "TooFewServers", message)
    if pool.serving > replicas or any(each.record.state is State.DRAINING for each in pool.servers):
        if verdict.doubt:
            yield Note(Condition.SCALE_DOWN_HELD, "PodsUnknown", f"No server goes, since {verdict.doubt}.")
        until, cause = pause(pool)
        if now < until:
            yield Note(Condition.SCALE_DOWN_HELD, cause, f"No drain begins before {_time(until)}.")


def _row(name: str, state: str, note: Note | None) -> Json:
    why = {"reason": note.reason, "message": note.message[:MAX_SERVER_MESSAGE]} if note else {}
    return {"node": name, "state": state, **why}


def _named(name: str, note: Note) -> Note:
    return note._replace(message=f"{name}: {note.message.rstrip('.')}.")


def _summary(notes: Sequence[Note]) -> str:
    more = len(notes) - _NOTES_PER_CONDITION
    text = " ".join(note.message for note in notes[:_NOTES_PER_CONDITION]) + f" And {more} more." * (more > 0)
    return text[:MAX_MESSAGE]


def _time(at: float) -> str:
    return format_time(math.floor(at))
