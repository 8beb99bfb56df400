"""What one review leaves for the next."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from powerplan.arrays import Floats, Ints
from powerplan.control.conditions import Finding
from powerplan.control.segment_memory import SegmentMemory
from powerplan.planning.planner import Plan


@dataclass(frozen=True, kw_only=True)
class Order:
    """Replicas that are wanted and not yet ready."""

    at: float
    count: int
    blind: bool = False
    """The target's ready count cannot speak for these, so they are not ready until bootTime has passed."""
    timed: bool = False
    """Watched from the start, so their arrival measures the boot time."""


@dataclass(frozen=True, kw_only=True)
class PoolMemory:
    uid: str
    desired: int
    current: int
    orders: tuple[Order, ...] = ()
    """Oldest first."""
    at_risk: int = 0
    """Ready replicas that a scale-down under way may be removing in place of booting ones."""
    boot_seconds: float | None = None

    budget_slot: float | None = None
    added: int = 0
    removed: int = 0

    written_at: float | None = None
    """When we wrote the count that still stands."""
    meddled: bool = False
    """Changed from outside since the review began."""
    reverts: int = 0
    rival_until: float | None = None
    rival: str = ""

    failures: int = 0
    retry_at: float | None = None
    """When to try a pool that failed to provision again. None with `failures` means that the trial is on."""
    draining_since: float | None = None

    @property
    def pending(self) -> int:
        return sum(order.count for order in self.orders)

    @property
    def ready(self) -> int:
        """The replicas that can be counted on."""
        return max(0, self.desired - max(self.pending, self.at_risk))


@dataclass(frozen=True, kw_only=True, eq=False)
class Intent:
    """What the last review decided. Arrays are [pool, slot] or [slot], from `start`."""

    start: float
    replicas: Ints
    demand: Floats | None = None
    required: Floats | None = None
    """None if demand is not known."""
    capacity: Floats | None = None
    plan: Plan | None = None
    may_shrink: bool = False
    findings: tuple[Finding, ...] = ()
    health: tuple[object, ...] = ()
    """The state of the pools that it assumed."""
    needed: Mapping[str, int] = field(default_factory=dict)
    """For each pool whose growth is refused, the count that would meet the demand left over."""
    expires: float = float("inf")
    """When it must be reviewed, if that is before the next slot."""

    def slot_at(self, start: float, slot_seconds: float) -> int:
        return round((start - self.start) / slot_seconds)


@dataclass(frozen=True, kw_only=True, eq=False)
class Memory:
    pools: Mapping[str, PoolMemory] = field(default_factory=dict)
    segment: SegmentMemory | None = None
    intent: Intent | None = None

    def with_pool(self, name: str, pool: PoolMemory) -> "Memory":
        return Memory(pools={**self.pools, name: pool}, segment=self.segment, intent=self.intent)

    def after_clock_jump(self, seconds: float) -> "Memory":
        """Timers measure time that has passed, so they move with the clock. The plan was for another time."""

        def moved(instant: float | None) -> float | None:
            return None if instant is None else instant + seconds

        pools = {
            name: replace(
                pool,
                orders=tuple(replace(order, at=order.at + seconds) for order in pool.orders),
                written_at=moved(pool.written_at),
                rival_until=moved(pool.rival_until),
                retry_at=moved(pool.retry_at),
                draining_since=moved(pool.draining_since),
            )
            for name, pool in self.pools.items()
        }
        return Memory(pools=pools, segment=self.segment)
