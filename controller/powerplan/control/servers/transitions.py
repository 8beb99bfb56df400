"""How one server moves from state to state, once a drain or a start has been decided.

    On -> Draining -> PoweringOff -> Off -> PoweringOn -> On

Draining and PoweringOff fall back to On. PoweringOff and PoweringOn fall to Failed, until the server turns up.
"""

from powerplan.control.servers.drains import Verdict
from powerplan.control.servers.pool import MOST_TRIES, RESEND_SECONDS, RETRY_SECONDS, Command, Pool, Server, Step
from powerplan.control.servers.record import Cause, State

_SKEW_SECONDS = 60.0


def advance(pool: Pool, server: Server, verdict: Verdict, now: float) -> Step | None:
    if server.busy:
        return None
    if max(server.record.since, server.record.sent) > now + _SKEW_SECONDS:
        # Written by a clock that was ahead. Every wait would last until this one has caught up.
        times = {"since": min(server.record.since, now), "sent": min(server.record.sent, now)}
        return Step(server.name, server.node, server.record.changed(**times))
    if server.record.state is State.ON:
        return _on(server, now)
    if server.record.state is State.DRAINING:
        return _draining(pool, server, verdict, now)
    if not server.bmc.asked:
        return None
    match server.record.state:
        case State.POWERING_OFF:
            return _powering_off(pool, server, verdict, now)
        case State.OFF:
            return _off(pool, server, now)
        case State.POWERING_ON:
            return _powering_on(pool, server, now)
    return _failed(server, now)


def may_power_off(pool: Pool, server: Server, verdict: Verdict) -> bool:
    """Asked before a shutdown is planned, and again on a direct reading just before it is sent."""
    closed = server.node.cordoned and server.record.state in (State.DRAINING, State.POWERING_OFF)
    hung = server.record.state is State.POWERING_OFF and not server.node.ready and pool.spec.replicas is not None
    return closed and (pool.has_enough or hung) and server.name in verdict.empty and _can_be_stopped(server)


def may_power_on(pool: Pool, server: Server) -> bool:
    return pool.spec.replicas is not None and server.bmc.says_off and not server.claimed


def _can_be_stopped(server: Server) -> bool:
    return server.bmc.on is True and not server.bmc.trouble and not server.must_stay_on


def _on(server: Server, now: float) -> Step | None:
    """A shutdown that was given up may still come. Were it taken for somebody else's, the server would stay off."""
    record = server.record
    if record.cause is not Cause.SHUTDOWN_IGNORED or now >= record.since + RETRY_SECONDS or server.claimed:
        return None
    if server.bmc.says_off:
        return server.to(State.OFF, now, cycles=record.cycles + 1, tries=MOST_TRIES)
    return None if server.node.ready else server.to(State.FAILED, now, Cause.SHUTDOWN_HUNG)


def _draining(pool: Pool, server: Server, verdict: Verdict, now: float) -> Step | None:
    if cause := _reason_to_undo(pool, server, verdict):
        return server.to(State.ON, now, cause)
    if may_power_off(pool, server, verdict):
        return server.send(Command.SHUTDOWN, now)
    if now >= server.record.since + pool.spec.drain_timeout:
        return server.to(State.ON, now, Cause.DRAIN_TIMED_OUT)
    return None


def _reason_to_undo(pool: Pool, server: Server, verdict: Verdict) -> Cause | None:
    if pool.spec.replicas is None:
        return Cause.NEEDED
    if not server.node.cordoned:
        return Cause.UNCORDONED
    if server.must_stay_on or server.dark or not server.node.ready:
        return Cause.LEFT_ALONE
    if server.bmc.asked and server.bmc.trouble:
        return Cause.BMC_LOST
    if server.name in verdict.refilled:
        return Cause.POD_CAME_BACK
    return Cause.PODS_WAITING if server.name in verdict.missed else None


def _powering_off(pool: Pool, server: Server, verdict: Verdict, now: float) -> Step | None:
    """A shutdown cannot be taken back, so the cordon stays for its whole time, however much the server is needed."""
    record, node = server.record, server.node
    if server.bmc.says_off:
        return server.to(State.OFF, now, cycles=record.cycles + 1, tries=record.tries)
    may = may_power_off(pool, server, verdict) and not server.rebooted
    unmoved = node.ready and server.bmc.says_on
    if may and unmoved and not record.forced and record.tries < MOST_TRIES and now >= record.sent + RESEND_SECONDS:
        return server.send(Command.SHUTDOWN, now)
    if now < record.sent + pool.spec.shutdown_timeout:
        return None
    if server.rebooted:
        return server.to(State.OFF, now, cycles=record.cycles + 1, boot=record.boot, pulse=record.pulse)
    if pool.spec.force_off and not record.forced:
        if may:
            return server.send(Command.FORCE_OFF, now)
        if verdict.doubt and pool.has_enough:
            return None
    if unmoved or server.is_back:
        return None if node.leave_alone else server.to(State.ON, now, Cause.SHUTDOWN_IGNORED)
    return server.to(State.FAILED, now, Cause.SHUTDOWN_HUNG)


def _off(pool: Pool, server: Server, now: float) -> Step | None:
    """One that somebody else has switched on is left as it is, until it is needed or they lift the cordon."""
    if not server.record.since:
        return server.to(State.OFF, now)
    handed_back = pool.spec.replicas is None or not server.node.cordoned
    return _rejoin(server, now) if handed_back else None


def _powering_on(pool: Pool, server: Server, now: float) -> Step | None:
    record = server.record
    if step := _rejoin(server, now):
        return step
    if server.bmc.says_on and not record.powered:
        return Step(server.name, server.node, record.changed(powered=True))
    late = now >= record.sent + pool.spec.boot_timeout
    if not record.powered and server.bmc.says_off and (late or now >= record.sent + RESEND_SECONDS):
        if record.tries < MOST_TRIES and may_power_on(pool, server):
            return server.send(Command.ON, now)
        return _fail(server, now, Cause.POWER_ON_IGNORED)
    if late:
        return _fail(server, now, Cause.BOOT_TIMED_OUT if record.powered else Cause.POWER_ON_IGNORED)
    return None


def _failed(server: Server, now: float) -> Step | None:
    if server.record.cause is Cause.SHUTDOWN_HUNG and server.bmc.says_off:
        return server.to(State.OFF, now, cycles=server.record.cycles + 1)
    return _rejoin(server, now)


def _fail(server: Server, now: float, cause: Cause) -> Step:
    return server.to(State.FAILED, now, cause, boot=server.record.boot, pulse=server.record.pulse)


def _rejoin(server: Server, now: float) -> Step | None:
    return server.to(State.ON, now, Cause.STARTED) if server.is_back and not server.node.leave_alone else None
