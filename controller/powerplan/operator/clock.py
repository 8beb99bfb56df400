"""Wall time for slots, and elapsed time to tell when the wall clock has been set."""

import time

JUMP_SECONDS = 1.0
# Unlike the monotonic clock, this one runs on while the machine is suspended, as the fleet does.
_BOOT_CLOCK: int | None = getattr(time, "CLOCK_BOOTTIME", None)


def elapsed() -> float:
    return time.monotonic() if _BOOT_CLOCK is None else time.clock_gettime(_BOOT_CLOCK)


class Clock:
    def __init__(self) -> None:
        self._offset = time.time() - elapsed()

    def read(self) -> tuple[float, float]:
        """The time, and how far the clock has jumped since the last reading."""
        while True:
            before, now, after = elapsed(), time.time(), elapsed()
            # A process that is stopped between two of these readings would take its pause for a jump.
            if after - before < JUMP_SECONDS / 10:
                break
        jump = now - after - self._offset
        if abs(jump) < JUMP_SECONDS:
            return now, 0.0
        self._offset += jump
        return now, jump
