"""The timing of one plan's passes: when the next is due, how long to back off, and when they count as stalled."""

from collections.abc import Callable

from powerplan.operator.clock import elapsed
from powerplan.operator.sources.live_demand import POLL_SECONDS

RETRY_SECONDS = 2.0
SAVE_SECONDS = 300.0
"""With long slots, the ledger is saved, and so its counters move, at least this often."""
STALL_SECONDS = 300.0
_LONGEST_AFTER_CRASH = 60.0


class Pacing:
    def __init__(self, clock: Callable[[], float] = elapsed) -> None:
        self._clock, self._failures = clock, 0
        self.last_saved = self._last_retried = self._scheduled = self._due = self._expected = clock()

    @property
    def wait(self) -> float:
        """Until the next pass, if nothing is heard."""
        return max(0.0, self._due - self._clock())

    @property
    def stalled(self) -> bool:
        return self._clock() > self._expected + STALL_SECONDS

    @property
    def save_due(self) -> bool:
        # A timer may ring a moment early, which must not put the save off by a whole period.
        return self._clock() - self.last_saved >= SAVE_SECONDS - 1

    def begin_step(self, seconds: float = 0.0) -> None:
        """A sign of life, with how long the step may rightly take."""
        self._expected = self._clock() + seconds

    def schedule(self, seconds: float = SAVE_SECONDS, *, polling: bool = False) -> None:
        """`polling` is for when something that no watch tells of may change."""
        self._scheduled = self._clock()
        self._due = self._expected = self._scheduled + max(0.0, min(seconds, POLL_SECONDS if polling else SAVE_SECONDS))

    def saved(self) -> None:
        self.last_saved = self._scheduled

    def take_retry(self, *, new_slot: bool) -> bool:
        """Whether it is time to try refused writes again."""
        due = new_slot or self._clock() - self._last_retried >= POLL_SECONDS
        if due:
            self._last_retried = self._clock()
        return due

    @property
    def failing(self) -> bool:
        return self._failures > 0

    def succeeded(self) -> None:
        self._failures = 0

    def api_failed(self) -> None:
        """The API server may be back at any moment, so the wait stays short."""
        self._failures += 1
        self.schedule(RETRY_SECONDS * self._failures, polling=True)

    def crashed(self) -> None:
        self.schedule(min(RETRY_SECONDS * 2 ** min(self._failures, 5), _LONGEST_AFTER_CRASH))
        self._failures += 1
