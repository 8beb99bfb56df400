"""Long-lived solver processes with a kill deadline.

Pyomo cannot be used from threads and HiGHS can overrun its time limit. The standard library's pools can neither kill
one call nor survive a killed process, so the processes are managed here.
"""

import asyncio
import contextlib
import logging
import os
import pickle
import sys
from asyncio.subprocess import PIPE, Process
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from powerplan.errors import InputError, RunError
from powerplan.operator.priority_semaphore import Priority, PrioritySemaphore
from powerplan.operator.solvers.worker import HEADER, frame, warm_up

log = logging.getLogger(__name__)
T = TypeVar("T")

SLOW_SECONDS = 1.0
_START_SECONDS = 120.0
_SLOW_NICENESS = 10


class WorkerError(Exception):
    """A call gave no answer."""


class _Lane(PrioritySemaphore):
    """PrioritySemaphore, and the processes that are free for those whose turn it is."""

    def __init__(self, places: int) -> None:
        super().__init__(places)
        self.idle: list[Process] = []


@dataclass
class _Job:
    call: bytes
    deadline: float
    lane: _Lane
    process: Process | None = None


def _yield_cpu(process: Process) -> None:
    """Only root could undo this, so the process stays with the slow calls."""
    with contextlib.suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, process.pid, _SLOW_NICENESS)


class Workers:
    """`count` calls run at once. Slow calls have as many places again, so that they do not hold up the rest."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._quick, self._slow = _Lane(count), _Lane(count)
        self._all: set[Process] = set()

    async def __aenter__(self) -> "Workers":
        calls = (
            self._attempt_twice(_Job(frame((warm_up, ())), _START_SECONDS, self._quick)) for _ in range(self._count)
        )
        try:
            for failure in await asyncio.gather(*calls, return_exceptions=True):
                if isinstance(failure, BaseException):
                    raise RunError(f"a solver process cannot be started: {failure}")
        except BaseException:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        processes = list(self._all)
        for process in processes:
            self._kill(process)
        await asyncio.gather(*(process.wait() for process in processes))

    async def call(
        self,
        function: Callable[..., T],
        *arguments: object,
        deadline: float,
        patience: float,
        slow: bool = False,
        urgent: bool = False,
        on_turn: Callable[[], None] = lambda: None,
    ) -> T:
        """Wait at most `patience` seconds for a process, and kill it if the call takes more than `deadline`.

        `on_turn` is called when the wait is over, and may raise to withdraw the call.
        """
        job = _Job(frame((function, arguments)), deadline, self._slow if slow else self._quick)
        try:
            async with asyncio.timeout(patience):
                await job.lane.enter(Priority.URGENT if urgent else Priority.ROUTINE)
        except TimeoutError:
            raise WorkerError(f"No solver process was free for {patience:.0f} s") from None
        timer = asyncio.create_task(self._move_if_slow(job))
        try:
            on_turn()
            outcome, value = await self._attempt_twice(job)
        finally:
            timer.cancel()
            job.lane.leave()
        if outcome == "input":
            raise InputError(value)
        if outcome == "error":
            log.error("A solver process raised an error", extra={"traceback": value[1]})
            raise WorkerError(f"The solver failed ({value[0]:.300})")
        result: T = value
        return result

    async def _move_if_slow(self, job: _Job) -> None:
        while job.lane is self._quick:
            await asyncio.sleep(SLOW_SECONDS)
            if job.process and self._slow.try_enter():
                job.lane.leave()
                job.lane = self._slow
                _yield_cpu(job.process)

    async def _attempt_twice(self, job: _Job) -> tuple[str, Any]:
        """The first process may have died for reasons that have nothing to do with this call."""
        call, deadline = job.call, job.deadline
        for _ in range(2):
            idle, job.process, answer = job.lane.idle, None, None
            while idle and idle[-1].returncode is not None:
                self._kill(idle.pop())
            job.process = process = idle.pop() if idle else await self._spawn()
            if job.lane is self._slow:
                _yield_cpu(process)
            assert process.stdin and process.stdout
            try:
                async with asyncio.timeout(deadline):
                    process.stdin.write(call)
                    await process.stdin.drain()
                    (length,) = HEADER.unpack(await process.stdout.readexactly(HEADER.size))
                    answer = pickle.loads(await process.stdout.readexactly(length))
            except TimeoutError:
                raise WorkerError(f"The solver gave no answer in {deadline:.0f} s and was killed") from None
            except (ConnectionError, asyncio.IncompleteReadError):
                log.warning("A solver process died")
            finally:
                if not answer:
                    self._kill(process)
            if answer:
                if len(job.lane.idle) < self._count:
                    job.lane.idle.append(process)
                else:
                    self._kill(process)
                return answer[0], answer[1]
        raise WorkerError("The solver's process died twice")

    async def _spawn(self) -> Process:
        # -P keeps the working directory off the path, as it is for the operator itself.
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "powerplan.operator.solvers.worker"),
            stdin=PIPE,
            stdout=PIPE,
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
            limit=2**22,
        )
        self._all.add(process)
        return process

    def _kill(self, process: Process) -> None:
        self._all.discard(process)
        with contextlib.suppress(ProcessLookupError):
            process.kill()
        if process.stdin:
            process.stdin.close()
