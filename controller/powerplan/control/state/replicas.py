"""What is known of a pool's replicas. Targets give counts, not names, so replicas are known in batches."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import StrEnum

MAX_BATCHES = 32


class State(StrEnum):
    """Why a replica is not known to serve. One that is in no batch serves."""

    BOOTING = "Booting"
    """Ordered, and never seen ready."""
    UNKNOWN = "Unknown"
    """Not seen ready, and its past is not known. It may be serving."""
    LOST = "Lost"
    """It was ready, and now is not. It may be serving."""
    DRAINING = "Draining"
    """Given up by a scale-down, and not yet seen to go. The ready count may still hold it."""


@dataclass(frozen=True, kw_only=True)
class Batch:
    state: State
    since: float
    count: int
    overdue: bool = False
    """Its time to become ready has run out, so plans do without it."""
    blind: bool = False
    """It dates from a time with no ready count, so that bootTime may stand in for one."""
    ready_at: float | None = None
    """If blind: bootTime after its controller confirmed it."""
    lingers: bool = False
    """If draining: it has been seen to stay, and to pass for ready. Time alone does not show that it has gone."""
    timed: bool = False
    """Watched from its order on, so that its arrival measures the boot time."""


Batches = tuple[Batch, ...]
"""Oldest first."""


def count(batches: Batches, *states: State, overdue: bool | None = None) -> int:
    return sum(each.count for each in batches if each.state in states and overdue in (None, each.overdue))


def count_lost(batches: Batches) -> int:
    """Replicas that may be serving, and whose time to show it has run out."""
    return count(batches, State.LOST, State.UNKNOWN, overdue=True)


def added(batches: Batches, new: Batch) -> Batches:
    """When there are too many, the newest two that are alike become one, with the later time."""
    alike = [index for index, each in enumerate(batches) if each.state is new.state and not each.overdue]
    if len(batches) < MAX_BATCHES or not alike:
        return (*batches, new)
    old = batches[alike[-1]]
    merged = replace(new, count=new.count + old.count, timed=False, lingers=new.lingers or old.lingers)
    return (*batches[: alike[-1]], *batches[alike[-1] + 1 :], merged)


def without(batches: Batches, number: int, *preferences: Callable[[Batch], bool]) -> Batches:
    """Take `number` replicas from the batches that the first preference picks, oldest first, then from the next's."""
    left = [each.count for each in batches]
    for picks in preferences:
        for index, each in enumerate(batches):
            if number > 0 and picks(each):
                taken = min(number, left[index])
                left[index], number = left[index] - taken, number - taken
    return tuple(replace(each, count=rest) for each, rest in zip(batches, left, strict=True) if rest)


def is_booting(batch: Batch) -> bool:
    return batch.state is State.BOOTING


def is_on_its_way(batch: Batch) -> bool:
    return batch.state is State.BOOTING and not batch.overdue


def is_failed_order(batch: Batch) -> bool:
    return batch.state is State.BOOTING and batch.overdue


def is_unready(batch: Batch) -> bool:
    return batch.state is not State.DRAINING


def is_draining(batch: Batch) -> bool:
    return batch.state is State.DRAINING
