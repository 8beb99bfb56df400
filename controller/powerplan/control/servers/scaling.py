"""Bring the number of servers that serve to `replicas`.

Only a server that serves counts. So one that is cordoned, failed or booting never causes another to go, and a drain
begins or goes on only while `replicas` others serve.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from powerplan.control.servers.drains import Request, Verdict
from powerplan.control.servers.pool import RESEND_SECONDS, RETRY_SECONDS, Command, Pool, Server, Step
from powerplan.control.servers.record import SETBACKS, Cause, State
from powerplan.control.servers.transitions import advance, may_power_on

PAUSE_SECONDS = 120.0
"""After a pod has found no place. Placement was wrong about it, and would be wrong about the next node too."""
_PAUSING = Cause.PODS_WAITING, Cause.NEEDED_AGAIN
_LONGEST_RETRY_SECONDS = 86_400.0
_MOST_DOUBLINGS = 16


def next_steps(pool: Pool, verdict: Verdict, now: float) -> list[Step]:
    """At most one for each server. `verdict` may be old: nothing that rests on it is sent before it is made anew."""
    steps = [step for server in pool.servers if (step := advance(pool, server, verdict, now))]
    if pool.spec.replicas is not None:
        for decide in (_reopen, _start):
            steps += decide(_with_steps(pool, steps), now)
        steps += _drain(_with_steps(pool, steps), verdict, now)
    return steps


def request_of(pool: Pool, now: float) -> Request:
    """What placement is to judge."""
    surplus = _surplus(pool, now)
    candidates = [server for server in pool.servers if _may_go(pool, server, now)] if surplus else []
    closed = [server for server in pool.servers if server.heading.state in (State.DRAINING, State.POWERING_OFF)]
    return Request(
        closed={server.name: server.heading.since for server in closed},
        draining=frozenset(server.name for server in closed if server.heading.state is State.DRAINING),
        candidates={server.name: server.record.cycles for server in candidates},
        count=min(surplus, len(candidates)),
        dark=frozenset(each.name for each in pool.servers if each.dark and each.record.state is State.ON),
        mounted=frozenset(server.name for server in closed if server.node.mounts_volumes),
    )


def may_evict(pool: Pool, server: Server) -> bool:
    draining = server.record.state is State.DRAINING and server.node.cordoned and not server.step
    return draining and pool.has_enough and server.bmc.says_on and not server.must_stay_on


def kept_until(pool: Pool, server: Server) -> float:
    """Of a server that is On. One whose start was not seen has served its time."""
    record = server.record
    if record.cause is Cause.STARTED:
        return record.since + pool.spec.min_on_time
    if record.cause not in SETBACKS:
        return 0.0
    # Each attempt evicts pods, and what spoilt the last one is likely to last.
    doublings = min(max(record.setbacks - 1, 0), _MOST_DOUBLINGS)
    return record.since + min(RETRY_SECONDS * 2.0**doublings, _LONGEST_RETRY_SECONDS)


def pause(pool: Pool) -> tuple[float, str]:
    """Until when no drain begins, and why."""
    records = (server.heading for server in pool.servers)
    ends = ((each.since + PAUSE_SECONDS, each.cause.value) for each in records if each.cause and each.cause in _PAUSING)
    return max(ends, default=(0.0, ""))


def can_be_started(pool: Pool, server: Server, now: float) -> bool:
    """Now, or once it has rested."""
    record = server.record
    retry = record.cause is Cause.POWER_ON_IGNORED and now >= record.since + RETRY_SECONDS
    return (record.state is State.OFF or retry) and may_power_on(pool, server)


def _with_steps(pool: Pool, steps: Sequence[Step]) -> Pool:
    if not steps:
        return pool
    of = {step.server: step for step in steps}
    return replace(
        pool, servers=[replace(each, step=of[each.name]) if each.name in of else each for each in pool.servers]
    )


def _missing(pool: Pool) -> int:
    return (pool.spec.replicas or 0) - pool.serving - sum(server.rejoining for server in pool.servers)


def _reopen(pool: Pool, now: float) -> list[Step]:
    """Servers that run behind our cordon give capacity at once, so they are taken even if others are booting."""
    if (missing := _missing(pool)) <= 0:
        return []
    idle = [server for server in pool.servers if not server.busy and not server.claimed]
    drains = [each for each in idle if each.record.state is State.DRAINING and each.node.usable]
    running = [each for each in idle if each.record.state is State.OFF and each.is_back and _rested(pool, each, now)]
    # A plan raises the count for an evicted pod that waits, and lowers it again once that pod is back.
    steps = [each.to(State.ON, now, Cause.NEEDED_AGAIN if each.record.setbacks else Cause.NEEDED) for each in drains]
    return (steps + [each.to(State.ON, now, Cause.STARTED) for each in running])[:missing]


def _start(pool: Pool, now: float) -> list[Step]:
    coming = sum(server.is_coming(now) for server in pool.servers)
    wanted = _missing(pool) - coming
    if wanted <= 0 and coming:
        return []
    rested = [
        each for each in pool.servers if not each.busy and can_be_started(pool, each, now) and _rested(pool, each, now)
    ]
    overdue = {each.name for each in rested if _is_overdue(pool, each, now)}
    rested.sort(key=lambda each: (each.record.state is State.FAILED, each.name not in overdue, *_wear(each)))
    chosen = rested[: wanted if wanted > 0 else len(overdue)]
    return [server.send(Command.ON, now) for server in chosen[: _room_to_start(pool, now)]]


def _wear(server: Server) -> tuple[int, float]:
    return server.record.cycles, server.record.since


def _rested(pool: Pool, server: Server, now: float) -> bool:
    """If a slow shutdown was asked for again, the later requests may be as slow, and would stop the next boot."""
    return now >= server.record.since + max(pool.spec.min_off_time, (server.record.tries - 1) * RESEND_SECONDS)


def _is_overdue(pool: Pool, server: Server, now: float) -> bool:
    return server.record.state is State.OFF and now >= server.record.since + pool.spec.max_off_time


def _room_to_start(pool: Pool, now: float) -> int:
    records = (server.heading for server in pool.servers)
    started = (each.sent for each in records if each.state is State.POWERING_ON or each.cause is Cause.STARTED)
    # A time that lies ahead is another clock's, and must not hold up every start until then.
    return max(0, pool.spec.starts_together - sum(abs(now - sent) < pool.spec.power_on_interval for sent in started))


def _surplus(pool: Pool, now: float) -> int:
    if pool.spec.replicas is None or now < pause(pool)[0]:
        return 0
    return max(0, pool.serving - pool.spec.replicas)


def _may_go(pool: Pool, server: Server, now: float) -> bool:
    free = server.serves and not server.busy and not server.must_stay_on
    return free and server.bmc.says_on and now >= kept_until(pool, server)


def _drain(pool: Pool, verdict: Verdict, now: float) -> Iterator[Step]:
    if verdict.going and (surplus := _surplus(pool, now)):
        able = {server.name: server for server in pool.servers if _may_go(pool, server, now)}
        for name in [name for name in verdict.going if name in able][:surplus]:
            yield able[name].to(State.DRAINING, now)
