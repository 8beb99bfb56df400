"""What machines really do, kept apart from whatever any status says of them."""

import enum
import threading
import time
from dataclasses import dataclass


class State(enum.Enum):
    BOOTING = enum.auto()
    SERVING = enum.auto()
    BROKEN = enum.auto()
    """It is on but takes no work: it never joined, or died, or was cordoned."""
    LEAVING = enum.auto()
    """It is on until it has been drained, and nothing calls that off."""
    OFF = enum.auto()


@dataclass(frozen=True)
class Change:
    time: float
    """Epoch seconds."""
    pool: str
    machine: str
    before: State
    after: State
    serving: dict[str, int]
    """By pool, after the change."""


class Truth:
    """Safe to share among threads. A machine that it has not heard of is off."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._latest: dict[str, Change] = {}
        self._changes: list[Change] = []

    def record(self, pool: str, machine: str, state: State) -> None:
        with self._lock:
            before = self.state(machine)
            if state is not before:
                serving = dict(self._changes[-1].serving) if self._changes else {}
                serving[pool] = serving.get(pool, 0) + (state is State.SERVING) - (before is State.SERVING)
                self._latest[machine] = Change(time.time(), pool, machine, before, state, serving)
                self._changes.append(self._latest[machine])

    def state(self, machine: str) -> State:
        with self._lock:
            return self._latest[machine].after if machine in self._latest else State.OFF

    def pool_of(self, machine: str) -> str:
        with self._lock:
            return self._latest[machine].pool

    def machines(self, pool: str | None = None, state: State | None = None) -> list[str]:
        """By name, those that are in this state or, with none given, all that are on."""
        with self._lock:
            return sorted(
                name
                for name, last in self._latest.items()
                if pool in (None, last.pool) and (last.after is state if state else last.after is not State.OFF)
            )

    def changes(self) -> list[Change]:
        with self._lock:
            return list(self._changes)

    def removals(self) -> list[Change]:
        """Each time that a machine was taken away while it served."""
        gone = (State.LEAVING, State.OFF)
        return [change for change in self.changes() if change.before is State.SERVING and change.after in gone]
