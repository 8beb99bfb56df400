"""A cache of one resource, kept by a watch that runs only while some plan needs it.

kopf fixes its resources at start-up. Targets are not known until a plan names them, and may not be readable at all.
"""

import asyncio
import contextlib
import logging
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

from powerplan.api.base import Json
from powerplan.operator.kube import ApiError, Kube, Resource, version_of

log = logging.getLogger(__name__)

T = TypeVar("T")
Key = tuple[str | None, str]
Listener = Callable[[], None]

WATCH_SECONDS = 30
"""The server ends a watch after this long, so one that outlasts it has gone silent."""
_GRACE_SECONDS = 5
_LONGEST_WAIT = 8.0


def key_of(body: Json) -> Key:
    return body["metadata"].get("namespace"), body["metadata"]["name"]


class Watch(Generic[T]):
    """Keeps only `digest(object)`, and tells listeners when that changes."""

    def __init__(
        self,
        kube: Kube,
        resource: Resource,
        namespace: str | None,
        digest: Callable[[Json], T],
        *,
        metadata_only: bool = False,
    ) -> None:
        self._kube, self._resource, self._namespace, self._digest = kube, resource, namespace, digest
        partial = "application/json;as=PartialObjectMetadata{};g=meta.k8s.io;v=v1"
        self._accept_list, self._accept = (
            partial.format(end) if metadata_only else "application/json" for end in ("List", "")
        )
        self._items: dict[Key, tuple[int, T]] = {}
        self._listeners: dict[Key | None, list[Listener]] = {}
        self._task: asyncio.Task[None] | None = None
        self._tried = asyncio.Event()
        self.synced = False
        self.changes = 0

    @contextlib.contextmanager
    def listening(self, key: Key | None, listener: Listener) -> Iterator[None]:
        """Listen to one object, or with None to all."""
        self._listeners.setdefault(key, []).append(listener)
        self._task = self._task or asyncio.create_task(self._run())
        try:
            yield
        finally:
            self._listeners[key].remove(listener)
            if not self._listeners[key]:
                del self._listeners[key]
            if not self._listeners:
                # A changed spec lets go and listens again at once, which should not cost a new list.
                asyncio.get_running_loop().call_soon(self._stop_if_unused)

    async def first_attempt(self) -> None:
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._tried.wait(), _GRACE_SECONDS)

    def get(self, key: Key) -> T | None:
        return self._items[key][1] if key in self._items else None

    def version(self, key: Key) -> int:
        return self._items[key][0]

    def items(self) -> list[tuple[Key, T]]:
        return [(key, item) for key, (_, item) in self._items.items()]

    def put(self, key: Key, version: int, item: T) -> None:
        """An event may arrive after a newer direct read or write, and must not undo it."""
        old = self._items.get(key)
        if old is None or version >= old[0]:
            self._items[key] = version, item
            if old is None or old[1] != item:
                self._changed(key)

    def absorb(self, body: Json) -> None:
        self.put(key_of(body), version_of(body), self._digest(body))

    def remove(self, key: Key, version: int | None = None) -> None:
        if key in self._items and (version is None or version >= self._items[key][0]):
            del self._items[key]
            self._changed(key)

    async def read(self, key: Key) -> None:
        """Ask the API server itself."""
        try:
            self.absorb(await self._kube.get(self._resource.path(*key)))
        except ApiError as error:
            if error.status != 404:
                raise
            self.remove(key)

    async def read_all(self, selector: str = "", belongs: Callable[[T], bool] = lambda _: True) -> int:
        """List from the API server itself, and forget what `belongs` to the selector but is no longer there."""
        seen = set()
        async for page in self._kube.pages(
            self._resource.path(self._namespace), accept=self._accept_list, selector=selector
        ):
            for body in page["items"]:
                seen.add(key_of(body))
                self.absorb(body)
        for key, item in self.items():
            if key not in seen and belongs(item):
                self.remove(key, version_of(page))
        return version_of(page)

    def _changed(self, key: Key) -> None:
        self.changes += 1
        for listener in (*self._listeners.get(key, ()), *self._listeners.get(None, ())):
            listener()

    def _stop_if_unused(self) -> None:
        if self._task and not self._listeners:
            self._task.cancel()
            self._task, self.synced = None, False
            self._items.clear()
            self._tried.clear()
            self.changes += 1

    async def _run(self) -> None:
        wait = 0.25
        while True:
            try:
                version = await self.read_all()
                self.synced = True
                self._tried.set()
                while True:
                    version = await self._follow(version)
                    wait = 0.25
                    await asyncio.sleep(0.05)
            except Exception as error:
                if wait < _LONGEST_WAIT:
                    path = self._resource.path(self._namespace)
                    log.warning("Watch of %s broke: %s", path, error, exc_info=not isinstance(error, ApiError))
            self.synced = False
            self._tried.set()
            await asyncio.sleep(wait)
            wait = min(2 * wait, _LONGEST_WAIT)

    async def _follow(self, version: int) -> int:
        events = self._kube.stream(
            self._resource.path(self._namespace),
            accept=self._accept,
            timeout=WATCH_SECONDS + _GRACE_SECONDS,
            watch="true",
            allowWatchBookmarks="true",
            resourceVersion=str(version),
            timeoutSeconds=str(WATCH_SECONDS),
        )
        async with contextlib.aclosing(events):
            async for event in events:
                body = event["object"]
                if event["type"] == "ERROR":
                    raise ApiError(body.get("code", 0), body.get("message", ""))
                version = version_of(body)
                if event["type"] == "DELETED":
                    self.remove(key_of(body), version)
                elif event["type"] != "BOOKMARK":
                    self.absorb(body)
        return version
