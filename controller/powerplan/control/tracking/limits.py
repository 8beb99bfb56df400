"""What a plan may assume of each pool: the replicas that it can count on, and the counts that it may choose."""

from dataclasses import dataclass, field
from typing import Literal

from powerplan.api.pool import PoolSpec
from powerplan.control.state.inputs import Missing
from powerplan.control.state.memory import Memory, PoolMemory
from powerplan.control.state.outlook import staleness
from powerplan.control.state.replicas import State, count, count_lost
from powerplan.control.state.situation import PoolState, Situation
from powerplan.control.tracking.failures import REPEATED_LOSS, distrusted, on_trial
from powerplan.control.tracking.readiness import drain_is_stuck, withdrawable
from powerplan.control.tracking.recommendation import as_advised
from powerplan.planning.fleet import UNLIMITED

Scaling = Literal["none", "grow", "any"]


@dataclass(frozen=True, kw_only=True)
class PoolLimits:
    """Two are equal if a plan made for one fits the other."""

    known: PoolMemory = field(compare=False)
    uid: str
    scaling: Scaling = "any"
    floor: int = 0
    ceiling: int = UNLIMITED
    """The counts that the target will take."""
    for_pods: int = 0
    """The count that its pods need, those that wait included."""
    lost: int = 0
    """Replicas that may be serving but are not counted on. A scale-down cannot be aimed at them."""
    unproven: int = 0
    """Those of them that only a reading of nothing ready in any pool calls lost. The reading may be what has failed."""
    failed_orders: int = 0
    withdrawable: int = 0
    trial_orders: int = 0
    """Orders on their way in a pool that has failed."""
    failures: int = 0
    on_trial: bool = False
    """It has failed, and its back-off is over. A pool that cannot be seen could not pass a trial, so it gets none."""

    @property
    def written_off(self) -> int:
        return self.lost + self.failed_orders + self.trial_orders

    @property
    def useful(self) -> int:
        return self.known.desired - self.written_off

    def least(self, spec: PoolSpec) -> int:
        """The lowest count that may be chosen. Pods can keep a pool above maxReplicas, but not take it there."""
        return min(max(spec.min_replicas, self.floor, self.for_pods), self.most(spec))

    def most(self, spec: PoolSpec) -> int:
        return max(min(spec.max_replicas, self.ceiling), min(max(self.floor, self.for_pods), self.known.desired))


def pool_limits(situation: Situation, memory: Memory) -> list[PoolLimits | None]:
    """None for a pool that is out of sight."""
    pools = [
        (index, state, memory.pools[spec.name]) if isinstance(state, PoolState) else None
        for index, (spec, state) in enumerate(zip(situation.spec.pools, situation.pools, strict=True))
    ]
    if situation.recommends:
        return [pool and _advised_limits(situation, *pool) for pool in pools]
    any_ready = any(pool and pool[2].ready for pool in pools)
    return [pool and _limits(situation, *pool, any_ready=any_ready) for pool in pools]


def health(situation: Situation, memory: Memory) -> tuple[object, ...]:
    """When this changes, the plan no longer fits."""
    return (in_doubt(situation, memory), bool(situation.freezes), *pool_limits(situation, memory))


def in_doubt(situation: Situation, memory: Memory) -> bool:
    """Whether something that a scale-down would rest on is not known."""
    inputs = situation.inputs
    return (
        staleness(situation) is not None
        or bool(situation.pods and situation.pods.doubts)
        or any(demand.doubt or isinstance(demand.observed, Missing) for demand in inputs.demands)
        or any(isinstance(factor, Missing) for factor in inputs.factors)
        or any(
            isinstance(state, PoolState) and (state.doubt or selects_nothing(state, memory.pools[spec.name]))
            for spec, state in zip(situation.spec.pools, situation.pools, strict=True)
        )
    )


def selects_nothing(state: PoolState, known: PoolMemory) -> bool:
    """The pool had replicas before we knew it, and its selector has never shown one of them."""
    return state.nodes == 0 and count(known.batches, State.UNKNOWN) > 0


def is_unreported(state: PoolState, known: PoolMemory) -> bool:
    """The pool has replicas of which its controller has said nothing."""
    return (state.unreported or (state.blind and state.confirmed is False)) and count(known.batches, State.UNKNOWN) > 0


def steps_left(situation: Situation, pool: int, known: PoolMemory) -> tuple[int, int]:
    """How many more replicas may be added and removed in the slot under way."""
    fleet, spent = situation.inputs.fleet, known.budget_slot == situation.slot_start
    up, down = int(fleet.max_up[pool]) - known.added * spent, int(fleet.max_down[pool]) - known.removed * spent
    return max(0, up), max(0, down)


def _advised_limits(situation: Situation, pool: int, state: PoolState, known: PoolMemory) -> PoolLimits:
    return PoolLimits(known=as_advised(situation, pool, known), uid=state.uid, for_pods=situation.floor_for_pods(pool))


def _limits(situation: Situation, pool: int, state: PoolState, known: PoolMemory, *, any_ready: bool) -> PoolLimits:
    spec = situation.spec.pools[pool]
    floor, ceiling = _accepted_counts(state, known)
    doubted = count_lost(known.batches)
    believed = any_ready or known.failure == REPEATED_LOSS
    unseen = is_unreported(state, known) or selects_nothing(state, known)
    return PoolLimits(
        known=known,
        uid=state.uid,
        scaling=_scaling(situation, spec, state, known),
        floor=floor,
        ceiling=ceiling,
        for_pods=situation.floor_for_pods(pool),
        lost=doubted + distrusted(known),
        unproven=0 if believed else doubted,
        failed_orders=count(known.batches, State.BOOTING, overdue=True),
        withdrawable=withdrawable(state, known),
        trial_orders=count(known.batches, State.BOOTING, overdue=False) if known.failures else 0,
        failures=known.failures,
        on_trial=not unseen and on_trial(situation, spec, known, any_ready=any_ready),
    )


def _scaling(situation: Situation, spec: PoolSpec, state: PoolState, known: PoolMemory) -> Scaling:
    contested = known.rival_until is not None and not situation.forced_on
    if state.write_blocked or (contested and not known.rival_raises):
        return "none"
    if contested or state.rolling_out or drain_is_stuck(situation, spec, known) or is_unreported(state, known):
        return "grow"
    return "any"


def _accepted_counts(state: PoolState, known: PoolMemory) -> tuple[int, int]:
    """A refused count is approached by halves, which finds a policy's limit in a few writes."""
    floor, ceiling = state.least, UNLIMITED if state.most is None else state.most
    for refusal in state.refusals:
        if refusal.replicas > known.desired:
            ceiling = min(ceiling, (known.desired + refusal.replicas) // 2)
        elif refusal.replicas < known.desired:
            floor = max(floor, (known.desired + refusal.replicas + 1) // 2)
    return floor, ceiling
