"""When a pool has failed, so that it takes no new orders while others have room, and when it is trusted again."""

import math
from dataclasses import replace

from powerplan.api.pool import PoolSpec
from powerplan.control.state.memory import Losses, PoolMemory
from powerplan.control.state.replicas import Batch, State, count, is_draining
from powerplan.control.state.situation import SLOTS_TO_SETTLE, Situation

TIMED_OUT, NONE_READY, REPEATED_LOSS = "TimedOut", "NoneReady", "RepeatedLoss"
MOST_DOUBLINGS = 4
LOSSES_TO_DISTRUST = 3
_SHARE_TO_FAIL = 0.1
"""A large pool loses a replica now and then without being at fault."""
_LOSS_GRACE_SECONDS = 30.0
"""Long enough to tell a blip, or the first of many, from the loss of one replica."""


def deadline(situation: Situation, spec: PoolSpec, batch: Batch) -> float:
    """When a batch that is still not ready is written off."""
    if batch.state is State.LOST:
        return batch.since + min(_LOSS_GRACE_SECONDS, situation.spec.slot)
    return batch.since + spec.boot_time + spec.provision_timeout


def calm_until(spec: PoolSpec, losses: Losses) -> float:
    return losses.calm_since + 2 * (spec.boot_time + spec.provision_timeout)


def distrusted(known: PoolMemory) -> int:
    """Ready replicas that are not counted on, since as many keep being lost."""
    if known.losses is None or known.losses.times < LOSSES_TO_DISTRUST:
        return 0
    return max(0, min(known.ready, known.losses.most - count(known.batches, State.LOST, overdue=True)))


def on_trial(situation: Situation, spec: PoolSpec, known: PoolMemory, *, any_ready: bool) -> bool:
    """Whether a pool that has failed is to be tried with one replica.

    Trials that could not be withdrawn would pile up. So one on top of unready replicas waits for the longest back-off,
    unless it is the first and a ready replica somewhere shows that the counts can be read.
    """
    if not known.failures or known.retry_at is not None:
        return False
    latest = max((each.since for each in known.batches if each.overdue), default=-math.inf)
    return (any_ready and known.failures == 1) or situation.now >= latest + _back_off(situation, spec, MOST_DOUBLINGS)


def after_loss(situation: Situation, known: PoolMemory) -> PoolMemory:
    before = known.losses or Losses(times=0, most=0, calm_since=situation.now, healed=True)
    # Spares that are lost with the rest are no reason for more spares.
    spares = before.most if before.times >= LOSSES_TO_DISTRUST else 0
    most = max(before.most, count(known.batches, State.LOST) - spares)
    return replace(known, losses=Losses(times=before.times + before.healed, most=most, calm_since=situation.now))


def after_arrival(situation: Situation, spec: PoolSpec, before: PoolMemory, after: PoolMemory) -> PoolMemory:
    """A pool is trusted again when a fresh order has booted, or when all that was overdue has come."""
    if losses := after.losses:
        calm_since = losses.calm_since if before.ready else situation.now
        # What is back within the grace, and sooner than it could boot, was never gone.
        blip = not losses.healed and situation.now - losses.calm_since < min(spec.boot_time / 2, _LOSS_GRACE_SECONDS)
        after = replace(after, losses=replace(losses, times=losses.times - blip, healed=True, calm_since=calm_since))
    fresh = [count(each.batches, State.BOOTING, overdue=False) for each in (before, after)]
    worked = fresh[1] < fresh[0] or after.failure == NONE_READY or not any(each.overdue for each in after.batches)
    return _trusted(after) if worked and after.failure != REPEATED_LOSS else after


def expire(situation: Situation, spec: PoolSpec, known: PoolMemory, *, patience: float) -> PoolMemory:
    """All that time alone changes. Every deadline is put off by `patience`."""
    now = situation.now
    late = [
        each
        for each in known.batches
        if not (each.overdue or is_draining(each) or each.ready_at)
        and now >= deadline(situation, spec, each) + patience
    ]
    if late:
        batches = tuple(replace(each, overdue=True) if each in late else each for each in known.batches)
        known = replace(known, batches=batches)
    if known.losses and known.ready and now >= calm_until(spec, known.losses):
        known = replace(_trusted(known) if known.failure == REPEATED_LOSS else known, losses=None)
    if situation.recommends:
        return _trusted(known)
    if known.retry_at is not None and now >= known.retry_at:
        known = replace(known, retry_at=None)
    if _keeps_losing(known) and (known.failure != REPEATED_LOSS or _just_lost(situation, known)):
        return _failed(situation, spec, known, REPEATED_LOSS)
    if any(each.state is State.BOOTING for each in late):
        return _failed(situation, spec, known, TIMED_OUT)
    return _failed(situation, spec, known, NONE_READY) if late and not known.ready else known


def _keeps_losing(known: PoolMemory) -> bool:
    losses = known.losses
    return losses is not None and losses.times >= LOSSES_TO_DISTRUST and losses.most >= _SHARE_TO_FAIL * known.desired


def _just_lost(situation: Situation, known: PoolMemory) -> bool:
    return known.losses is not None and not known.losses.healed and known.losses.calm_since == situation.now


def _failed(situation: Situation, spec: PoolSpec, known: PoolMemory, cause: str) -> PoolMemory:
    cause = REPEATED_LOSS if _keeps_losing(known) else cause
    if known.retry_at is not None:
        return replace(known, failure=cause)
    retry_at = situation.now + _back_off(situation, spec, known.failures)
    return replace(known, failures=known.failures + 1, failure=cause, retry_at=retry_at)


def _back_off(situation: Situation, spec: PoolSpec, failures: int) -> float:
    return max(spec.provision_timeout, SLOTS_TO_SETTLE * situation.spec.slot) * 2.0 ** min(failures, MOST_DOUBLINGS)


def _trusted(known: PoolMemory) -> PoolMemory:
    return replace(known, failures=0, failure=TIMED_OUT, retry_at=None) if known.failures else known
