"""A cache of one resource, kept by a watch that runs only while somebody listens.

Events and answers arrive in any order, and resource versions tell which is newer. But versions fall when etcd is
restored, so a read of the API server itself also replaces whatever was cached before the read began.
"""

import asyncio
import contextlib
import itertools
import logging
from collections.abc import Callable, Iterator
from typing import Generic, NamedTuple, TypeVar

from powerplan.api.base import Json
from powerplan.operator.clock import elapsed
from powerplan.operator.kubernetes.client import ApiError, Kube, Resource, version_of

log = logging.getLogger(__name__)

T = TypeVar("T")
Key = tuple[str | None, str]
Listener = Callable[[], None]

WATCH_SECONDS = 30
"""The server ends a watch after this long, so one that outlasts it has gone silent."""
_GRACE_SECONDS = 5
_SHORTEST_WAIT, _LONGEST_WAIT = 0.25, 8.0
_REMEMBERED_DELETIONS = 1024
_moments = itertools.count(1)


class _Stamp(NamedTuple):
    version: int
    moment: int
    """When it was cached."""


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
        on_change: Callable[[Key], None] = lambda _: None,
    ) -> None:
        self._kube, self._resource, self._namespace, self._digest = kube, resource, namespace, digest
        partial = "application/json;as=PartialObjectMetadata{};g=meta.k8s.io;v=v1"
        self._accept_list, self._accept = (
            partial.format(end) if metadata_only else "application/json" for end in ("List", "")
        )
        self._on_change = on_change
        self._items: dict[Key, tuple[_Stamp, T]] = {}
        self._deleted: dict[Key, _Stamp] = {}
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
        """Waits while the first list makes headway. Reading each object instead would only slow it further."""
        seen = None
        while seen != self.changes and not self._tried.is_set():
            seen = self.changes
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_GRACE_SECONDS):
                    await self._tried.wait()

    def get(self, key: Key) -> T | None:
        return self._items[key][1] if key in self._items else None

    def version(self, key: Key) -> int:
        return self._items[key][0].version

    def items(self) -> list[tuple[Key, T]]:
        return [(key, item) for key, (_, item) in self._items.items()]

    def put(self, key: Key, version: int, item: T, *, asked: int = 0) -> None:
        """`asked` is the moment at which a direct read began."""
        if self._is_news(key, version, asked):
            old = self._items.get(key)
            self._items[key] = _Stamp(version, next(_moments)), item
            self._deleted.pop(key, None)
            if old is None or old[1] != item:
                self._changed(key)

    def absorb(self, body: Json, *, asked: int = 0) -> None:
        self.put(key_of(body), version_of(body), self._digest(body), asked=asked)

    def remove(self, key: Key, version: int | None = None, *, asked: int = 0) -> None:
        """The deletion is remembered, so that a late answer does not bring the object back."""
        if key in self._items and (version is None or self._is_news(key, version, asked)):
            last = self._items.pop(key)[0].version
            self._deleted[key] = _Stamp(version or last + 1, next(_moments))
            if len(self._deleted) > _REMEMBERED_DELETIONS:
                del self._deleted[next(iter(self._deleted))]
            self._changed(key)

    async def read(self, key: Key) -> None:
        """Ask the API server itself."""
        asked = next(_moments)
        try:
            self.absorb(await self._kube.get(self._resource.path(*key)), asked=asked)
        except ApiError as error:
            if error.status != 404:
                raise
            self.remove(key, 0, asked=asked)

    async def read_all(self, selector: str = "", belongs: Callable[[T], bool] = lambda _: True) -> int:
        """List from the API server itself, and forget what `belongs` to the selector but is no longer there."""
        seen, asked = set(), next(_moments)
        async for page in self._kube.pages(self._path, accept=self._accept_list, selector=selector):
            for body in page["items"]:
                seen.add(key_of(body))
                self.absorb(body, asked=asked)
        if not selector:
            self._deleted = {
                key: stamp._replace(version=min(stamp.version, version_of(page))) if stamp.moment < asked else stamp
                for key, stamp in self._deleted.items()
            }
        for key, item in self.items():
            if key not in seen and belongs(item):
                # An object that merely left the selector may be older than the list, and still be told of.
                self.remove(key, version_of(page), asked=asked)
                if selector:
                    self._deleted.pop(key, None)
        return version_of(page)

    @property
    def _path(self) -> str:
        return self._resource.path(self._namespace)

    def _is_news(self, key: Key, version: int, asked: int) -> bool:
        known = self._items[key][0] if key in self._items else self._deleted.get(key)
        return known is None or known.moment < asked or version >= known.version

    def _changed(self, key: Key) -> None:
        self.changes += 1
        self._on_change(key)
        for listener in (*self._listeners.get(key, ()), *self._listeners.get(None, ())):
            listener()

    def _stop_if_unused(self) -> None:
        if self._task and not self._listeners:
            self._task.cancel()
            self._task, self.synced = None, False
            self._items.clear()
            self._deleted.clear()
            self._tried.clear()
            self.changes += 1

    async def _run(self) -> None:
        wait = _SHORTEST_WAIT
        while True:
            try:
                version = await self.read_all()
                self.synced = True
                self._tried.set()
                while True:
                    started, version = elapsed(), await self._follow(version)
                    if (lasted := elapsed() - started) > _LONGEST_WAIT:
                        wait = _SHORTEST_WAIT
                    if lasted < WATCH_SECONDS - _GRACE_SECONDS:
                        break  # The server is stopping, and may come back with another history.
                    # A watch from a version that the server has not reached is no error to it. It stays silent.
                    if await self._kube.latest_version(self._path, accept=self._accept_list) < version:
                        raise ApiError(0, "resource versions have fallen, as after a restore of etcd")
            except Exception as error:
                if wait < _LONGEST_WAIT:
                    log.warning("Watch of %s broke: %s", self._path, error, exc_info=not isinstance(error, ApiError))
            self.synced = False
            self._tried.set()
            await asyncio.sleep(wait)
            wait = min(2 * wait, _LONGEST_WAIT)

    async def _follow(self, version: int) -> int:
        events = self._kube.stream(
            self._path,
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
