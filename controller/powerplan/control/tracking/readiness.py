"""Move a pool's replicas from state to state, as its count is changed and as its target reports."""

from dataclasses import replace

from powerplan.api.pool import PoolSpec
from powerplan.control.state.memory import PoolMemory
from powerplan.control.state.replicas import (
    Batch,
    Batches,
    State,
    added,
    count,
    is_booting,
    is_draining,
    is_failed_order,
    is_on_its_way,
    is_unready,
    without,
)
from powerplan.control.state.situation import SLOTS_TO_SETTLE, PoolState, Situation
from powerplan.control.tracking import failures


def first_sight(situation: Situation, state: PoolState) -> PoolMemory:
    """Whatever is not reported ready has an unknown past."""
    unknown = state.desired - min(state.desired, state.ready or 0)
    batch = Batch(state=State.UNKNOWN, since=situation.now, count=unknown, blind=state.blind)
    return PoolMemory(uid=state.uid, desired=state.desired, current=state.current, batches=(batch,) if unknown else ())


def resized(situation: Situation, state: PoolState, known: PoolMemory, desired: int) -> PoolMemory:
    """A scale-down takes the failed orders that are known to go first, then serving replicas, and others last."""
    now, change = situation.now, abs(desired - known.desired)
    if desired > known.desired:
        timed = not state.blind and all(map(is_on_its_way, known.batches))
        order = Batch(state=State.BOOTING, since=now, count=change, blind=state.blind, timed=timed)
        return replace(known, desired=desired, batches=added(known.batches, order))
    free = min(change, withdrawable(state, known))
    batches = without(known.batches, free, is_failed_order)
    batches = without(batches, change - free - known.ready, is_failed_order, is_booting, is_unready)
    batches = tuple(replace(each, timed=False) if each.timed else each for each in batches)
    if not state.blind:
        batches = added(batches, Batch(state=State.DRAINING, since=now, count=change))
    return replace(known, desired=desired, batches=batches)


def follow(situation: Situation, spec: PoolSpec, state: PoolState, known: PoolMemory) -> PoolMemory:
    """Take in a reading whose `desired` is already known."""
    # If the last change was a scale-down, a rise may only mean that it spared a ready replica.
    booted = not (known.batches and is_draining(known.batches[-1]))
    known = _follow_removals(situation, spec, state, known)
    if state.blind:
        return _follow_clock(situation, spec, state, known)
    if (lost := known.ready - most_serving(situation, spec, state, known)) > 0:
        return _lose(situation, state, known, lost)
    if (arrived := _shown_serving(situation, spec, state, known) - known.ready) > 0:
        return _arrive(situation, spec, known, arrived, booted=booted)
    return known


def least_serving(state: PoolState, known: PoolMemory) -> int:
    """The fewest that serve and are to stay, if every removal that has not been seen is yet to take a ready replica."""
    if state.blind:
        return known.ready
    draining = max(count(known.batches, State.DRAINING), state.current - state.leaving - known.desired)
    return max(0, min(known.ready, (state.ready or 0) - draining))


def _shown_serving(situation: Situation, spec: PoolSpec, state: PoolState, known: PoolMemory) -> int:
    """What the ready count shows, less the draining replicas that it is likely to hold."""
    oldest = situation.now - time_to_remove(situation, spec, state)
    draining = sum(each.count for each in filter(is_draining, known.batches) if each.lingers or each.since > oldest)
    return max(0, min(known.desired, (state.ready or 0) - draining))


def most_serving(situation: Situation, spec: PoolSpec, state: PoolState, known: PoolMemory) -> int:
    """The most that the ready count allows. A drain that is stuck must not hide losses for ever."""
    if state.blind:
        return known.ready
    if state.ready_counts_draining and drain_is_stuck(situation, spec, known):
        return _shown_serving(situation, spec, state, known)
    return min(known.desired, state.ready or 0)


def withdrawable(state: PoolState, known: PoolMemory) -> int:
    """Orders that never became ready in their time, as far as the target is known to remove them first."""
    if state.confirmed is False or any(map(is_draining, known.batches)):
        return 0
    return min(state.goes_first, count(known.batches, State.BOOTING, overdue=True))


def drain_is_stuck(situation: Situation, spec: PoolSpec, known: PoolMemory) -> bool:
    return known.draining_since is not None and situation.now >= known.draining_since + spec.provision_timeout


def time_to_remove(situation: Situation, spec: PoolSpec, state: PoolState) -> float:
    """How long a removal that no count has shown is still looked for. Counts that can hide one get longer."""
    settle = SLOTS_TO_SETTLE * situation.spec.slot
    hides = state.ready_counts_draining or not state.counts_booting
    return max(settle, spec.provision_timeout) if hides else settle


def _follow_removals(situation: Situation, spec: PoolSpec, state: PoolState, known: PoolMemory) -> PoolMemory:
    batches = _with_surplus(situation, state, without(known.batches, _removals_seen(state, known), is_draining))
    if state.leaving_may_stay and state.confirmed:
        # A server that was still on when the count rose again stays, in place of the one that was ordered.
        surplus = max(0, (state.staying or 0) - state.desired)
        batches = without(batches, count(batches, State.DRAINING) - surplus, is_draining)
    if _is_at_rest(state):
        oldest = situation.now - time_to_remove(situation, spec, state)
        batches = tuple(each for each in batches if not is_draining(each) or each.lingers or each.since > oldest)
    since = known.draining_since
    if state.current - state.leaving * state.leaving_may_stay <= state.desired or state.rolling_out:
        since = None
    elif since is None or state.current < known.current:
        since = situation.now
    if (batches, since, state.current, state.staying) == (
        known.batches,
        known.draining_since,
        known.current,
        known.staying,
    ):
        return known
    return replace(known, batches=batches, draining_since=since, current=state.current, staying=state.staying)


def _removals_seen(state: PoolState, known: PoolMemory) -> int:
    """A removal is seen when fewer replicas stay. A fall in the ready count is not enough: it may be a death."""
    draining = count(known.batches, State.DRAINING)
    if state.staying is None or known.staying is None or not draining:
        return 0
    seen = draining if state.staying <= 0 and state.counts_booting else known.staying - state.staying
    if not state.counts_booting:
        # The Node that went may be a dead one that had long been given up, unless the ready count has fallen too.
        return min(seen, draining - max(0, (state.ready or 0) - known.ready))
    return seen


def _with_surplus(situation: Situation, state: PoolState, batches: Batches) -> Batches:
    """Replicas beyond the count are draining, whoever gave them up, and must not pass for those ordered next."""
    surplus = (state.staying or 0) - state.desired
    if surplus <= 0 or state.blind or state.rolling_out:
        return batches
    pass_for_ready = state.ready_counts_draining or (state.ready or 0) > state.desired
    if (unexplained := surplus - count(batches, State.DRAINING)) > 0:
        lingers = pass_for_ready and state.confirmed is not False
        batches = added(batches, Batch(state=State.DRAINING, since=situation.now, count=unexplained, lingers=lingers))
    if state.confirmed and count(batches, State.DRAINING) == surplus:
        return tuple(replace(each, lingers=pass_for_ready) if is_draining(each) else each for each in batches)
    return batches


def _is_at_rest(state: PoolState) -> bool:
    """Whether the target shows no removal still to come. If it cannot count booting replicas, that takes its word."""
    if state.confirmed is False or state.current - state.leaving > state.desired:
        return False
    seen = state.ready if state.nodes is None else state.nodes
    return bool(state.counts_booting or state.confirmed or seen == state.desired)


def _follow_clock(situation: Situation, spec: PoolSpec, state: PoolState, known: PoolMemory) -> PoolMemory:
    """With no ready count, a replica serves bootTime after its controller has confirmed it."""
    if (lost := known.ready - state.current) > 0:
        return _lose(situation, state, known, lost)
    if not known.batches:
        return known
    batches = tuple(each for each in known.batches if not is_draining(each))
    if state.confirmed is not False and state.current >= state.desired:
        ready_at = situation.now + spec.boot_time
        batches = tuple(
            replace(each, ready_at=ready_at) if each.blind and not each.ready_at else each for each in batches
        )
    waiting = tuple(each for each in batches if each.ready_at is None or situation.now < each.ready_at)
    after = replace(known, batches=waiting)
    return after if len(waiting) == len(batches) else failures.after_arrival(situation, spec, known, after)


def _lose(situation: Situation, state: PoolState, known: PoolMemory, number: int) -> PoolMemory:
    lost = State.UNKNOWN if state.unreported else State.LOST
    batch = Batch(state=lost, since=situation.now, count=number, blind=state.blind)
    known = replace(known, batches=added(known.batches, batch))
    return known if state.unreported or state.rolling_out else failures.after_loss(situation, known)


def _arrive(situation: Situation, spec: PoolSpec, known: PoolMemory, number: int, *, booted: bool) -> PoolMemory:
    """Orders are filled first, so that a replica which may have been ready never passes for one that was not."""
    first = next(filter(is_on_its_way, known.batches), None)
    after = replace(
        known,
        batches=without(known.batches, number, is_on_its_way, is_booting, is_unready),
        boot_seconds=situation.now - first.since if first and first.timed else known.boot_seconds,
    )
    return failures.after_arrival(situation, spec, known, after) if booted else after
