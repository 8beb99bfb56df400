"""What is wrong with one pool, and what to do about it."""

from collections.abc import Iterator

from powerplan.api.pool import PoolSpec
from powerplan.control.review.gate import BOOTS_WORTH_ANY_DRAIN, lasting_fall
from powerplan.control.state.conditions import Condition, Finding
from powerplan.control.state.memory import Memory, PoolMemory
from powerplan.control.state.replicas import State, count, count_lost
from powerplan.control.state.situation import PoolState, Situation
from powerplan.control.tracking.failures import NONE_READY, REPEATED_LOSS, TIMED_OUT
from powerplan.control.tracking.limits import is_unreported, selects_nothing
from powerplan.control.tracking.readiness import drain_is_stuck
from powerplan.text.times import format_duration, format_time


def pool_findings(
    situation: Situation, memory: Memory, index: int, state: PoolState, wanted: int, *, short: bool
) -> Iterator[Finding]:
    """`short` is whether ready capacity is below demand."""
    spec = situation.spec.pools[index]
    known = memory.pools[spec.name]
    yield from _reading(spec, state, known)
    if not situation.recommends:
        yield from _writing(spec, state, known, wanted)
        if not (is_unreported(state, known) or selects_nothing(state, known)):
            yield from _failure(spec, known)
        yield from _unready(spec, state, known, short=short)
        yield from _scale_down(situation, spec, state, known, wanted, lasts=lasting_fall(situation, memory, index) > 0)


def _reading(spec: PoolSpec, state: PoolState, known: PoolMemory) -> Iterator[Finding]:
    if state.doubt:
        yield state.doubt
    elif selects_nothing(state, known):
        message = (
            f"Pool {spec.name} has {known.desired} replicas, but its selector matches no Node, so no pool is scaled "
            "down. Unless they are all still booting, correct nodeSelector."
        )
        yield Finding(Condition.NODE_SELECTOR_MISMATCH, "NoNodes", message)
    if state.blind and not known.counts_ready:
        message = (
            f"Pool {spec.name} has no ready count, so a replica counts as ready bootTime after its controller has "
            "confirmed it. Set nodeSelector."
        )
        yield Finding(Condition.READINESS_ASSUMED, "NoReadyCount", message, blocks=False)


def _writing(spec: PoolSpec, state: PoolState, known: PoolMemory, wanted: int) -> Iterator[Finding]:
    if state.write_blocked:
        yield state.write_blocked
    # A refusal matters only while the plan stands against it.
    yield from (refusal.finding for refusal in state.refusals if abs(refusal.replicas - wanted) == 1)
    if known.rival_until is not None:
        treated = "not scaled down" if known.rival_raises else "left alone"
        message = (
            f"Pool {spec.name}: {known.rival or 'another writer'} has undone {known.reverts} writes in a row to "
            f"{spec.target_ref}, so it is {treated} until {format_time(round(known.rival_until))}. Make that writer "
            "ignore the count."
        )
        yield Finding(Condition.RIVAL_WRITER, "Reverted", message)


def _failure(spec: PoolSpec, known: PoolMemory) -> Iterator[Finding]:
    if not known.failures or (known.retry_at is None and not known.batches and known.failure != REPEATED_LOSS):
        return
    cause = {
        TIMED_OUT: f"had replicas that were not ready {format_duration(spec.provision_timeout)} after bootTime",
        NONE_READY: "was left with no ready replica",
        REPEATED_LOSS: "keeps losing replicas soon after they become ready",
    }.get(known.failure, "has failed")
    then = (
        f"will be tried again at {format_time(round(known.retry_at))}" if known.retry_at else "is due to be tried again"
    )
    message = (
        f"Pool {spec.name} {cause}. Its demand is moved to other pools where they have room, and it {then}. Look at "
        f"the machines of {spec.target_ref}."
    )
    yield Finding(Condition.PROVISIONING_FAILED, known.failure, message)


def _unready(spec: PoolSpec, state: PoolState, known: PoolMemory, *, short: bool) -> Iterator[Finding]:
    lost = count_lost(known.batches)
    stuck = 0 if known.failures else count(known.batches, State.BOOTING, overdue=True)
    if is_unreported(state, known):
        message = (
            f"Pool {spec.name}: the controller of {spec.target_ref} has not reported on its replicas, so the pool is "
            "neither scaled down nor counted on. Check that the controller is running and is not paused."
        )
        yield Finding(Condition.REPLICAS_NOT_READY, "Unreported", message)
    elif lost and not known.ready:
        message = (
            f"Pool {spec.name} reports none of its {known.desired} replicas ready. They may be running all the same, "
            "so none is removed until other pools cover demand. Check that its controller can reach their cluster."
        )
        yield Finding(Condition.REPLICAS_NOT_READY, NONE_READY, message)
    elif lost or stuck:
        message = (
            f"Pool {spec.name} is planned without {lost + stuck} of its {known.desired} replicas, which are not ready. "
            "A scale-down could take healthy ones in their place, so they stay, and cost. Repair or delete them."
        )
        yield Finding(Condition.REPLICAS_NOT_READY, "WrittenOff", message, blocks=short)


def _scale_down(
    situation: Situation, spec: PoolSpec, state: PoolState, known: PoolMemory, wanted: int, *, lasts: bool
) -> Iterator[Finding]:
    name = f"Pool {spec.name}"
    if drain_is_stuck(situation, spec, known):
        remedy = "Look for pods that block the drain, such as those under a PodDisruptionBudget."
        if state.leaving_may_stay:
            remedy = f"The condition ScaleDownHeld of {spec.target_ref} says why."
        message = (
            f"{name} has had {state.current} replicas for {format_duration(spec.provision_timeout)} though "
            f"{state.desired} are wanted, so it shrinks no further. {remedy}"
        )
        yield Finding(Condition.SCALE_DOWN_STUCK, "DrainTimedOut", message)
    elif state.rolling_out:
        message = f"{name} is rolling out, and is not scaled down until that ends."
        yield Finding(Condition.SCALE_DOWN_DEFERRED, "RollingOut", message, blocks=False, routine=True)
    elif situation.pods and (nodes := situation.pods.draining.get(spec.name)):
        message = f"{name} shrinks once the pods of {', '.join(nodes[:10])} have moved."
        yield Finding(Condition.SCALE_DOWN_DEFERRED, "Draining", message, blocks=False, routine=True)
    elif situation.pods and wanted < known.desired and not lasts:
        message = (
            f"{name} gives up only Nodes with few pods, since it grows again within {BOOTS_WORTH_ANY_DRAIN} boots."
        )
        yield Finding(Condition.SCALE_DOWN_DEFERRED, "ShortLull", message, blocks=False, routine=True)
    elif wanted < known.desired:
        message = (
            f"{name} goes from {known.desired} to {wanted} replicas once what replaces them is ready, and the "
            "controllers have confirmed the changes before."
        )
        yield Finding(Condition.SCALE_DOWN_DEFERRED, "WaitingForReplacement", message, blocks=False, routine=True)
    elif known.desired > spec.max_replicas:
        message = f"{name} is above maxReplicas, and comes down as fast as demand and maxScaleDown allow."
        yield Finding(Condition.SCALE_DOWN_DEFERRED, "AboveMaxReplicas", message, blocks=False)
