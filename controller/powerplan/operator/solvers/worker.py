"""A solver process: runs the calls that arrive on standard input, until that closes."""

import os
import pickle
import signal
import struct
import sys
import traceback

from powerplan.errors import InputError

HEADER = struct.Struct("!Q")


def frame(message: object) -> bytes:
    # With protocol 5, each of a plan's small arrays would keep several wrappers alive.
    payload = pickle.dumps(message, protocol=4)
    return HEADER.pack(len(payload)) + payload


def warm_up() -> None:
    """Load what a solve needs, so that the first review does not wait for it."""
    import highspy  # noqa: F401

    import powerplan.planning.planner  # noqa: F401


def serve() -> None:
    # Solvers print, so the answers get a descriptor of their own. Ctrl-C is for the operator, which then ends us.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    calls = sys.stdin.buffer
    while header := calls.read(HEADER.size):
        function, arguments = pickle.loads(calls.read(HEADER.unpack(header)[0]))
        try:
            answer = ("result", function(*arguments))
        except InputError as error:
            answer = ("input", str(error))
        except Exception as error:
            answer = ("error", (f"{type(error).__name__}: {error}", traceback.format_exc()))
        answers.write(frame(answer))
        answers.flush()


if __name__ == "__main__":
    try:
        serve()
    except BrokenPipeError:
        os._exit(0)
