"""Follow each pool from one observation to the next: its replicas, our writes and other people's."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from powerplan.api.pool import PoolSpec
from powerplan.control.state.memory import Memory, PoolMemory
from powerplan.control.state.replicas import count_lost, is_draining
from powerplan.control.state.situation import SLOTS_TO_SETTLE, PoolState, Situation, Unseen
from powerplan.control.tracking import failures, readiness
from powerplan.control.tracking.recommendation import remember_advice

REVERTS_TO_BACK_OFF = 3
RIVAL_BACK_OFF_SLOTS = 12


@dataclass(frozen=True, kw_only=True)
class Write:
    """Set a pool's count, provided that it is still `was`."""

    pool: int
    was: int
    replicas: int


def track(situation: Situation, memory: Memory) -> Memory:
    """Take in an observation. Doing so twice changes nothing."""
    pools: dict[str, PoolMemory] = {}
    planned = memory.intent and memory.intent.plan and not memory.intent.holds
    for index, (spec, state) in enumerate(zip(situation.spec.pools, situation.pools, strict=True)):
        if isinstance(state, Unseen):
            if (known := memory.pools.get(spec.name)) is not None and not state.gone:
                pools[spec.name] = replace(known, watched=False)
            continue
        known = _recall(memory, spec, state) or readiness.first_sight(situation, state)
        known = _follow(situation, spec, state, known)
        if planned and known.replaced != (lost := count_lost(known.batches)):
            known = replace(known, replaced=lost)  # A plan replaces them itself.
        pools[spec.name] = remember_advice(situation, memory.intent, index, known)
    return Memory(pools=pools, segments=memory.segments, intent=memory.intent)


def record_write(situation: Situation, memory: Memory, write: Write) -> Memory:
    spec, state = situation.spec.pools[write.pool], situation.pools[write.pool]
    assert isinstance(state, PoolState)
    known = _written(situation, state, memory.pools[spec.name], write.replicas)
    on_top = max(0, write.replicas - max(write.was, spec.min_replicas))
    return memory.with_pool(spec.name, replace(known, replaced=known.replaced + on_top) if on_top else known)


def timers(situation: Situation, memory: Memory) -> Iterator[float]:
    """The instants at which time alone changes what is known of a pool."""
    for spec, state in zip(situation.spec.pools, situation.pools, strict=True):
        if not isinstance(state, PoolState):
            continue
        known = memory.pools[spec.name]
        yield from (at for at in (known.rival_until, known.retry_at, known.unproven_until) if at is not None)
        for batch in known.batches:
            if is_draining(batch):
                yield batch.since + readiness.time_to_remove(situation, spec, state)
            else:
                yield batch.ready_at or failures.deadline(situation, spec, batch)
        if known.losses:
            yield failures.calm_until(spec, known.losses)
        if known.draining_since is not None:
            yield known.draining_since + spec.provision_timeout


def _recall(memory: Memory, spec: PoolSpec, state: PoolState) -> PoolMemory | None:
    """Memory belongs to the target, whatever the plan calls its pool."""
    if (known := memory.pools.get(spec.name)) is not None and known.uid == state.uid:
        return known
    return next((each for each in memory.pools.values() if state.uid and each.uid == state.uid), None)


def _follow(situation: Situation, spec: PoolSpec, state: PoolState, known: PoolMemory) -> PoolMemory:
    now = situation.now
    if known.counts_ready and state.blind:
        state = replace(state, ready=0)
    elif not known.counts_ready and state.ready is not None and state.nodes is None:
        known = replace(known, counts_ready=True)
    if not known.watched:
        batches = tuple(replace(each, since=now) if is_draining(each) else each for each in known.batches)
        until = now + spec.boot_time if state.blind else None
        known = replace(known, watched=True, batches=batches, unproven_until=until)
    if state.desired != known.desired:
        known = _changed_unasked(situation, state, known)
    known = readiness.follow(situation, spec, state, known)
    # While the ready count may hold replicas that are still waited for, it is given the time to tell.
    unclear = readiness.most_serving(situation, spec, state, known) > known.ready
    known = failures.expire(situation, spec, known, patience=unclear * readiness.time_to_remove(situation, spec, state))
    if known.rival_until is not None and now >= known.rival_until:
        known = replace(known, rival_until=None)
    return known


def _written(situation: Situation, state: PoolState, known: PoolMemory, desired: int) -> PoolMemory:
    same_slot = known.budget_slot == situation.slot_start
    return replace(
        readiness.resized(situation, state, known, desired),
        budget_slot=situation.slot_start,
        added=known.added * same_slot + max(0, desired - known.desired),
        removed=known.removed * same_slot + max(0, known.desired - desired),
        written_at=situation.now,
        reverts=known.reverts if known.written_at is None else 0,
    )


def _changed_unasked(situation: Situation, state: PoolState, known: PoolMemory) -> PoolMemory:
    if state.written_by_us:
        # Our own write, whose answer or record was lost.
        return _written(situation, state, known, state.desired)
    slot, reverts, until = situation.spec.slot, known.reverts, known.rival_until
    if known.written_at is not None:
        reverts = 1 if situation.now - known.written_at >= SLOTS_TO_SETTLE * slot else reverts + 1
        if reverts >= REVERTS_TO_BACK_OFF:
            doublings = min(reverts - REVERTS_TO_BACK_OFF, failures.MOST_DOUBLINGS)
            until = situation.now + RIVAL_BACK_OFF_SLOTS * slot * 2**doublings
    return replace(
        readiness.resized(situation, state, known, state.desired),
        written_at=None,
        changed_outside=True,
        reverts=reverts,
        rival_until=until,
        rival_raises=state.desired > known.desired,
        rival=", ".join(state.other_managers)[:256],
    )
