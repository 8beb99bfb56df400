"""Background tasks, at most one for each name."""

import asyncio
import logging
from collections.abc import Coroutine
from typing import Any

log = logging.getLogger(__name__)


class Tasks:
    """Leaving its `with` block cancels them all."""

    def __init__(self) -> None:
        self._running: dict[str, asyncio.Task[None]] = {}

    def __enter__(self) -> None:
        pass

    def __exit__(self, *_: object) -> None:
        for task in self._running.values():
            task.cancel()

    def __contains__(self, name: str) -> bool:
        return name in self._running

    def start(self, name: str, work: Coroutine[Any, Any, None]) -> None:
        def ended(task: asyncio.Task[None]) -> None:
            del self._running[name]
            if not task.cancelled() and (error := task.exception()):
                log.error("The work on %s failed", name, exc_info=error)

        self._running[name] = asyncio.create_task(work)
        self._running[name].add_done_callback(ended)
