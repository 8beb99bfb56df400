"""What one review leaves for the next."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from powerplan.arrays import Floats, Ints
from powerplan.control.state.conditions import Finding
from powerplan.control.state.replicas import Batches, State, count
from powerplan.planning.planner import Plan


@dataclass(frozen=True, kw_only=True)
class Losses:
    """A run of replicas that stopped being ready, with no long calm between them."""

    times: int
    """Losses count apart only if a replica became ready between them."""
    most: int
    """The most replicas that were lost at once."""
    calm_since: float
    healed: bool = False
    """A replica has become ready since the last."""


@dataclass(frozen=True, kw_only=True)
class PoolMemory:
    uid: str
    desired: int
    current: int
    staying: int | None = None
    """`PoolState.staying`, as it was last seen."""
    counts_ready: bool = False
    """The target itself has given a ready count, so that one which it leaves out is zero."""
    batches: Batches = ()
    watched: bool = True
    """False after a restart or a spell out of sight, in which anything may have happened."""
    unproven_until: float | None = None
    """A kind with no ready count may have been scaled down and up unwatched, and be booting until then."""
    boot_seconds: float | None = None
    replaced: int = 0
    """Replicas that stand in for lost ones, so that a hold orders each only once."""
    draining_since: float | None = None

    budget_slot: float | None = None
    added: int = 0
    removed: int = 0

    written_at: float | None = None
    """When we wrote the count that still stands."""
    changed_outside: bool = False
    """Changed from outside since the review began."""
    reverts: int = 0
    rival_until: float | None = None
    rival: str = ""
    rival_raises: bool = False
    """The last write that it undid was a scale-down."""

    losses: Losses | None = None
    failures: int = 0
    failure: str = "TimedOut"
    """The cause of the last."""
    retry_at: float | None = None
    """When to try a pool that has failed again. None with `failures` means that the trial is on."""

    advised: tuple[tuple[float, int], ...] = ()
    """In Recommend: the counts advised lately, each with the slot from which it held."""

    @cached_property
    def ready(self) -> int:
        """The best estimate of the replicas that serve and are to stay. The gate counts on no more, and often fewer."""
        return max(0, self.desired - count(self.batches, State.BOOTING, State.UNKNOWN, State.LOST))


@dataclass(frozen=True, kw_only=True)
class SegmentMemory:
    """The segment under way, in one resource. All have the same start and length."""

    resource: str
    start: float
    level: float
    demand: tuple[float, ...]
    """The forecast of each of its slots: as it was cut, or by Mean as last known."""
    supplied: float
    """Its level summed over its slots, with each raise counted from when it was made."""
    settings: str
    """What it was cut under. Other settings cut anew."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Intent:
    """What the last review decided. Slots count from `start`."""

    start: float
    replicas: Ints
    """[pool, slot]: the counts for the targets. Those of the plan, and the replicas that it has written off."""
    demand: Floats | None = None
    required: Floats | None = None
    """[row, slot], before and after aggregation. None if demand is not known."""
    capacity: Floats | None = None
    """[row, pool, slot]"""
    load: Floats | None = None
    """[resource, slot]: the demand that the plan expects."""
    plan: Plan | None = None
    may_shrink: bool = False
    holds: bool = False
    """The plan lacks some resource's forecast, so losses are replaced as they are with no plan."""
    findings: tuple[Finding, ...] = ()
    health: tuple[object, ...] = ()
    """The state of the pools that it assumed."""
    needed: Mapping[str, int] = field(default_factory=dict)
    """For each pool whose growth is refused, a larger count that is wanted now."""
    expires: float = float("inf")
    """When it must be reviewed, if that is before the next slot."""

    def slot_at(self, start: float, slot_seconds: float) -> int:
        return round((start - self.start) / slot_seconds)


@dataclass(frozen=True, kw_only=True, eq=False)
class Memory:
    pools: Mapping[str, PoolMemory] = field(default_factory=dict)
    segments: tuple[SegmentMemory, ...] = ()
    intent: Intent | None = None

    def with_pool(self, name: str, pool: PoolMemory) -> "Memory":
        return Memory(pools={**self.pools, name: pool}, segments=self.segments, intent=self.intent)

    def after_clock_jump(self, seconds: float) -> "Memory":
        """Timers measure time that has passed, so they move with the clock. The plan was for another time."""

        def moved(instant: float | None) -> float | None:
            return None if instant is None else instant + seconds

        pools = {
            name: replace(
                pool,
                batches=tuple(
                    replace(each, since=each.since + seconds, ready_at=moved(each.ready_at)) for each in pool.batches
                ),
                losses=pool.losses and replace(pool.losses, calm_since=pool.losses.calm_since + seconds),
                advised=tuple((start + seconds, replicas) for start, replicas in pool.advised),
                unproven_until=moved(pool.unproven_until),
                written_at=moved(pool.written_at),
                rival_until=moved(pool.rival_until),
                retry_at=moved(pool.retry_at),
                draining_since=moved(pool.draining_since),
            )
            for name, pool in self.pools.items()
        }
        return Memory(pools=pools, segments=self.segments)
