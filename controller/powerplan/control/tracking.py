"""Follow each pool from one observation to the next: orders, boots, time-outs and outside changes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from powerplan.api.pool import PoolSpec
from powerplan.control.memory import Memory, Order, PoolMemory
from powerplan.control.situation import PoolState, Situation, Unseen

REVERTS_TO_BACK_OFF = 3
SLOTS_TO_SETTLE = 2
"""A write that stands for this many slots ends a run of reverts."""
RIVAL_BACK_OFF_SLOTS = 12
MOST_DOUBLINGS = 4
MAX_ORDERS = 32


@dataclass(frozen=True, kw_only=True)
class Write:
    """Set a pool's count, provided that it is still `was`."""

    pool: int
    was: int
    replicas: int


def track(situation: Situation, memory: Memory) -> Memory:
    """Take in an observation. Doing so twice changes nothing."""
    pools: dict[str, PoolMemory] = {}
    for spec, state in zip(situation.spec.pools, situation.pools, strict=True):
        known = memory.pools.get(spec.name)
        if isinstance(state, Unseen):
            if known is not None and not state.gone:
                pools[spec.name] = known
            continue
        if known is None or known.uid != state.uid:
            known = PoolMemory(uid=state.uid, desired=state.desired, current=state.current)
        if state.desired != known.desired:
            known = _changed_unasked(situation, state, known)
        known = _follow_boots(situation, spec, state, known)
        known = _follow_drain(situation, state, known)
        pools[spec.name] = _expire(situation, spec, known)
    return Memory(pools=pools, segment=memory.segment, intent=memory.intent)


def record_write(situation: Situation, memory: Memory, write: Write) -> Memory:
    spec, state = situation.spec.pools[write.pool], situation.pools[write.pool]
    assert isinstance(state, PoolState)
    return memory.with_pool(spec.name, _written(situation, state, memory.pools[spec.name], write.replicas))


def loses_ready_first(state: PoolState, known: PoolMemory) -> bool:
    """Assume the worst of a scale-down, except when withdrawing a failed order from a kind known to do it well."""
    return not (known.failures and state.removes_unready_first)


def drain_is_stuck(situation: Situation, spec: PoolSpec, known: PoolMemory) -> bool:
    return known.draining_since is not None and situation.now >= known.draining_since + spec.provision_timeout


def timers(situation: Situation, memory: Memory) -> Iterator[float]:
    """The instants at which time alone changes what is known of a pool."""
    for spec in situation.spec.pools:
        if (known := memory.pools.get(spec.name)) is None:
            continue
        yield from (at for at in (known.rival_until, known.retry_at) if at is not None)
        yield from (order.at + spec.boot_time for order in known.orders if order.blind)
        if known.orders:
            yield _deadline(spec, known)
        if known.draining_since is not None:
            yield known.draining_since + spec.provision_timeout


def _deadline(spec: PoolSpec, known: PoolMemory) -> float:
    return known.orders[0].at + spec.boot_time + spec.provision_timeout


def _written(situation: Situation, state: PoolState, known: PoolMemory, desired: int) -> PoolMemory:
    same_slot = known.budget_slot == situation.slot_start
    return replace(
        _resized(situation, state, known, desired),
        budget_slot=situation.slot_start,
        added=known.added * same_slot + max(0, desired - known.desired),
        removed=known.removed * same_slot + max(0, known.desired - desired),
        written_at=situation.now,
        reverts=known.reverts if known.written_at is None else 0,
    )


def _resized(situation: Situation, state: PoolState, known: PoolMemory, desired: int) -> PoolMemory:
    if desired > known.desired:
        # While replicas drain, the ready count may still hold them, and would pass them off as the new ones.
        blind = state.ready is None or (known.current > known.desired and state.ready > known.desired)
        order = Order(at=situation.now, count=desired - known.desired, blind=blind, timed=not blind)
        return replace(known, desired=desired, orders=_appended(known.orders, order))
    if loses_ready_first(state, known):
        orders = _without_oldest(known.orders, known.pending - desired)
        return replace(known, desired=desired, orders=orders, at_risk=max(known.at_risk, known.pending))
    cancelled = _without_oldest(known.orders[::-1], known.desired - desired)
    return replace(known, desired=desired, orders=cancelled[::-1])


def _changed_unasked(situation: Situation, state: PoolState, known: PoolMemory) -> PoolMemory:
    if state.written_by_us:
        # Our own write, whose answer or record was lost.
        return _written(situation, state, known, state.desired)
    slot, reverts, until = situation.spec.slot, known.reverts, known.rival_until
    if known.written_at is not None:
        reverts = 1 if situation.now - known.written_at >= SLOTS_TO_SETTLE * slot else reverts + 1
        if reverts >= REVERTS_TO_BACK_OFF:
            doublings = min(reverts - REVERTS_TO_BACK_OFF, MOST_DOUBLINGS)
            until = situation.now + RIVAL_BACK_OFF_SLOTS * slot * 2**doublings
    return replace(
        _resized(situation, state, known, state.desired),
        written_at=None,
        meddled=True,
        reverts=reverts,
        rival_until=until,
        rival=", ".join(state.other_managers)[:256],
    )


def _follow_boots(situation: Situation, spec: PoolSpec, state: PoolState, known: PoolMemory) -> PoolMemory:
    now = situation.now
    unseen = sum(order.count for order in known.orders if order.blind and now < order.at + spec.boot_time)
    pending = max(unseen, 0 if state.ready is None else known.desired - state.ready)
    arrived = known.pending - pending
    if arrived < 0:
        # Replicas that failed, or were booting when first seen, get as long as new ones.
        return replace(known, orders=_appended(known.orders, Order(at=now, count=-arrived)))
    if arrived == 0:
        return known
    first = known.orders[0]
    known = replace(
        known,
        orders=_without_oldest(known.orders, arrived),
        boot_seconds=now - first.at if first.timed and not known.at_risk else known.boot_seconds,
    )
    recovered = known.failures and not known.at_risk and (not known.orders or now < _deadline(spec, known))
    return replace(known, failures=0, retry_at=None) if recovered else known


def _follow_drain(situation: Situation, state: PoolState, known: PoolMemory) -> PoolMemory:
    draining = state.current > state.desired
    since = known.draining_since
    if not draining or state.rolling_out:
        since = None
    elif since is None or state.current < known.current:
        since = situation.now
    at_risk = known.at_risk if draining else 0
    if (since, at_risk, state.current) == (known.draining_since, known.at_risk, known.current):
        return known
    return replace(known, draining_since=since, at_risk=at_risk, current=state.current)


def _expire(situation: Situation, spec: PoolSpec, known: PoolMemory) -> PoolMemory:
    now = situation.now
    if known.rival_until is not None and now >= known.rival_until:
        known = replace(known, rival_until=None)
    if situation.recommends:
        return replace(known, failures=0, retry_at=None) if known.failures else known
    if known.retry_at is not None and now >= known.retry_at:
        return replace(known, retry_at=None, orders=tuple(Order(at=now, count=order.count) for order in known.orders))
    if known.retry_at is None and known.orders and now >= _deadline(spec, known):
        wait = max(spec.provision_timeout, SLOTS_TO_SETTLE * situation.spec.slot) * 2 ** min(
            known.failures, MOST_DOUBLINGS
        )
        return replace(known, failures=known.failures + 1, retry_at=now + wait)
    return known


def _appended(orders: tuple[Order, ...], order: Order) -> tuple[Order, ...]:
    if len(orders) < MAX_ORDERS:
        return (*orders, order)
    last = orders[-1]
    return (*orders[:-1], Order(at=order.at, count=last.count + order.count, blind=last.blind or order.blind))


def _without_oldest(orders: tuple[Order, ...], count: int) -> tuple[Order, ...]:
    for index, order in enumerate(orders):
        if count <= 0:
            return orders[index:]
        if count < order.count:
            return (replace(order, count=order.count - count), *orders[index + 1 :])
        count -= order.count
    return ()
