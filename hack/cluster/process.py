"""Child processes that cannot outlive their parent, and waiting for them."""

import os
import random
import signal
import socket
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Self, TypeVar

from powerplan.errors import RunError

T = TypeVar("T")

# A watcher in the child's process group reads a pipe that only the parent can write to. However the parent ends, the
# kernel closes the pipe, and the watcher kills the group. The exec leaves the child with the PID that Popen reports.
_TETHER = 'exec 3<&0 </dev/null; ( (read -r _ <&3; kill -s KILL 0) & ); exec "$@" 3<&-'


class Service:
    """Something that a `with` block starts and stops, also when it fails half-way through starting."""

    def start(self) -> None:
        raise NotImplementedError

    def stop(self) -> None:
        raise NotImplementedError

    def __enter__(self) -> Self:
        try:
            self.start()
        except BaseException:
            self.stop()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()


class Process(Service):
    """A program with its output appended to a file. It can be started again after it has stopped."""

    def __init__(self, command: Sequence[str | Path], *, log: Path, env: Mapping[str, str] | None = None) -> None:
        self.command = [str(part) for part in command]
        self.log_file = log
        self._env = env
        self._child: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        self.stop()
        self.log_file.parent.mkdir(parents=True, exist_ok=True)
        with self.log_file.open("ab") as log:
            self._child = subprocess.Popen(
                ["/bin/sh", "-c", _TETHER, "sh", *self.command],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                env=self._env,
                start_new_session=True,
            )

    @property
    def pid(self) -> int:
        assert self._child, "not started"
        return self._child.pid

    @property
    def running(self) -> bool:
        return self._child is not None and self._child.poll() is None

    def log(self) -> str:
        return self.log_file.read_text(errors="replace") if self.log_file.exists() else ""

    def wait(self, timeout: float = 30) -> int:
        """The exit status, once it has ended."""
        assert self._child, "not started"
        return self._child.wait(timeout)

    def terminate(self, timeout: float = 30) -> int:
        """Send SIGTERM, as a kubelet does, and return the exit status."""
        os.kill(self.pid, signal.SIGTERM)
        return self.wait(timeout)

    def kill(self) -> None:
        """Send SIGKILL to this process alone. Any children that it leaves stay until `stop`, for a test to see."""
        os.kill(self.pid, signal.SIGKILL)
        self.wait()

    def stop(self) -> None:
        """Kill the process and all that it started."""
        if self._child and self._child.stdin and not self._child.stdin.closed:
            self._child.stdin.close()
            self._child.kill()
            self._child.wait()

    def wait_until(self, ready: Callable[[], object], *, timeout: float = 120) -> None:
        """Wait for a server to come up, and fail at once with its last words if it ends instead."""

        def up() -> bool:
            if not self.running:
                raise RunError(f"{self.command[0]} ended with status {self.wait()}:\n{self.log()[-4000:]}")
            try:
                return bool(ready())
            except OSError:
                return False

        wait_for(up, what=f"{self.command[0]} to be ready (see {self.log_file})", timeout=timeout)


def wait_for(check: Callable[[], T | None], *, what: str = "a condition", timeout: float = 60) -> T:
    """Poll until `check` returns something true, and return that."""
    deadline = time.monotonic() + timeout
    while not (result := check()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {timeout:g} s for {what}")
        time.sleep(0.1)
    return result


def run(command: Sequence[str | Path], *, stdin: str = "", env: Mapping[str, str] | None = None) -> str:
    """Run a program to its end and return its output. A failure raises RunError with what it said."""
    done = subprocess.run(command, input=stdin, env=env, capture_output=True, text=True)
    if done.returncode:
        raise RunError(f"{' '.join(map(str, command))} failed:\n{done.stderr}{done.stdout}")
    return done.stdout


_handed_out: set[int] = set()


def free_port() -> int:
    """A loopback port below the ephemeral range, so that no outgoing connection takes it while its server restarts."""
    while True:
        port = random.SystemRandom().randrange(12000, 30000)
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        if port not in _handed_out:
            _handed_out.add(port)
            return port
