"""A cache of one resource, kept by a watch that runs only while somebody listens.

Events and answers arrive in any order, and resource versions tell which is newer. But versions fall when etcd is
restored, so a read of the API server itself also replaces whatever was cached before the read began.
"""

import asyncio
import contextlib
import itertools
import logging
from collections.abc import Callable, Iterable, Iterator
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
_LAPSE_SECONDS = 15.0
"""A watch that has ended may take this long to list anew before its cache is in doubt."""
_SHORTEST_WAIT, _LONGEST_WAIT = 0.25, 8.0
_REMEMBERED_DELETIONS = 1024
_EDIT_ATTEMPTS = 8
_moments = itertools.count(1)

LISTING = ApiError(0, "they are still being listed")


class _SilenceError(ApiError):
    """Nothing has been heard for longer than a watch lasts."""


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
        fields: str = "",
        on_change: Callable[[Key], None] = lambda _: None,
    ) -> None:
        self._kube, self._resource, self._namespace, self._digest = kube, resource, namespace, digest
        partial = "application/json;as=PartialObjectMetadata{};g=meta.k8s.io;v=v1"
        self._accept_list, self._accept = (
            partial.format(end) if metadata_only else "application/json" for end in ("List", "")
        )
        self._fields, self._on_change = fields, on_change
        self._items: dict[Key, tuple[_Stamp, T]] = {}
        self._deleted: dict[Key, _Stamp] = {}
        self._listeners: dict[Key | None, list[Listener]] = {}
        self._task: asyncio.Task[None] | None = None
        self._tried = asyncio.Event()
        self._lists, self._followed_to, self._wait = 0, 0, _SHORTEST_WAIT
        self._lapse: asyncio.TimerHandle | None = None
        self.synced = False
        self.doubt: ApiError | None = LISTING
        """Why the cache cannot be trusted. Unlike `synced` it rides out a brief new list. Listeners to all are told."""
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

    def restart(self) -> None:
        """For when the client has been turned to another server, whose versions are its own."""
        self._forget()
        if self._task:
            self._task.cancel()
            self._task = asyncio.create_task(self._run())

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
        """Safe in a thread too, since the copy is one step."""
        return [(key, item) for key, (_, item) in self._items.copy().items()]

    def values(self) -> list[T]:
        return [item for _, item in self._items.copy().values()]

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
        if version is not None and not self._is_news(key, version, asked):
            return
        if key in self._items:
            last = self._items.pop(key)[0].version
            self._deleted[key] = _Stamp(version or last + 1, next(_moments))
            self._changed(key)
        elif version and self._lists:
            self._deleted[key] = _Stamp(version, next(_moments))  # A page that is yet to come may have it.
        if len(self._deleted) > _REMEMBERED_DELETIONS and not self._lists:
            del self._deleted[next(iter(self._deleted))]

    async def read(self, key: Key) -> None:
        """Ask the API server itself."""
        asked = next(_moments)
        try:
            self.absorb(await self._kube.get(self._resource.path(*key)), asked=asked)
        except ApiError as error:
            if error.status != 404:
                raise
            self.remove(key, 0, asked=asked)

    async def find(self, key: Key) -> Json | None:
        """As `read`, with only the right to list. Gives the whole object."""
        asked, body = next(_moments), None
        fields = self._with_fields(f"metadata.name={key[1]}")
        async for page in self._kube.pages(self._resource.path(key[0]), accept=self._accept_list, fields=fields):
            body = next(iter(page["items"]), body)
        if body:
            self.absorb(body, asked=asked)
        else:
            self.remove(key, version_of(page), asked=asked)
        return body

    async def edit(self, key: Key, change: Callable[[Json], Json | None]) -> bool:
        """Send the merge patch that `change` makes of the object, anew on a conflict. False if it is gone."""
        for attempts_left in reversed(range(_EDIT_ATTEMPTS)):
            if (body := await self.find(key)) is None:
                return False
            if (patch := change(body)) is None:
                break
            metadata = patch.get("metadata", {}) | {"resourceVersion": body["metadata"]["resourceVersion"]}
            try:
                self.absorb(await self._kube.patch(self._resource.path(*key), patch | {"metadata": metadata}))
                break
            except ApiError as error:
                if error.status not in (404, 409) or not attempts_left:
                    raise
        return True

    async def read_all(self, selector: str = "", belongs: Callable[[T], bool] = lambda _: True) -> None:
        """List from the API server itself, and forget what `belongs` to the selector but is no longer there."""
        if selector:
            await self._read_parts([(selector, "")], belongs)
        else:
            await self._list(next(_moments))

    async def read_where(self, fields: Iterable[str], belongs: Callable[[T], bool]) -> None:
        """The same for several field selectors, with one pass over the cache."""
        await self._read_parts([("", each) for each in fields], belongs)

    async def _read_parts(self, parts: Iterable[tuple[str, str]], belongs: Callable[[T], bool]) -> None:
        seen: set[Key] = set()
        asked = next(_moments)
        versions = await asyncio.gather(*(self._absorb_pages(seen, asked, *part) for part in parts))
        for key in [key for key, (_, item) in self._items.items() if belongs(item) and key not in seen]:
            self.remove(key, min(versions), asked=asked)
            # An object that merely left the selector may be older than the list, and still be told of.
            self._deleted.pop(key, None)

    async def _list(self, asked: int, on_page: Callable[[int], None] = lambda _: None) -> None:
        seen: set[Key] = set()
        self._lists += 1
        try:
            version = await self._absorb_pages(seen, asked, on_page=on_page)
        finally:
            self._lists -= 1
        self._deleted = {
            key: stamp._replace(version=min(stamp.version, version)) if stamp.moment < asked else stamp
            for key, stamp in list(self._deleted.items())[-_REMEMBERED_DELETIONS:]
        }
        for key in self._items.keys() - seen:
            self.remove(key, version, asked=asked)

    async def _absorb_pages(
        self,
        seen: set[Key],
        asked: int,
        selector: str = "",
        fields: str = "",
        on_page: Callable[[int], None] = lambda _: None,
    ) -> int:
        """Gives the version of the first page. What is no newer than that, and in no page, has gone."""
        fields, first = self._with_fields(fields), 0
        async for page in self._kube.pages(self._path, accept=self._accept_list, selector=selector, fields=fields):
            for body in page["items"]:
                seen.add(key := key_of(body))
                self.put(key, version_of(body), self._digest(body), asked=asked)
            on_page(first := first or version_of(page))
        return first

    def _with_fields(self, fields: str) -> str:
        return ",".join(filter(None, (self._fields, fields)))

    @property
    def _path(self) -> str:
        return self._resource.path(self._namespace)

    def _is_news(self, key: Key, version: int, asked: int) -> bool:
        known = self._items[key][0] if key in self._items else self._deleted.get(key)
        return known is None or known.moment < asked or version >= known.version

    def _changed(self, key: Key) -> None:
        self._on_change(key)
        self._tell(*self._listeners.get(key, ()))

    def _tell(self, *others: Listener) -> None:
        self.changes += 1
        for listener in (*others, *self._listeners.get(None, ())):
            listener()

    def _set_doubt(self, doubt: ApiError | None) -> None:
        if self._lapse:
            self._lapse.cancel()
        before, self.doubt, self._lapse = self.doubt, doubt, None
        if str(before) != str(doubt):
            self._tell()

    def _stop_if_unused(self) -> None:
        if self._task and not self._listeners:
            self._task.cancel()
            self._task = None
            self._forget()

    def _forget(self) -> None:
        self.synced = False
        self._items.clear()
        self._deleted.clear()
        self._tried.clear()
        self.changes += 1
        self._set_doubt(LISTING)

    async def _run(self) -> None:
        self._wait = _SHORTEST_WAIT
        while True:
            try:
                await self._list_and_follow()
            except Exception as error:
                if self._wait < _LONGEST_WAIT:
                    log.warning("Watch of %s broke: %s", self._path, error, exc_info=not isinstance(error, ApiError))
                if not self.synced or isinstance(error, _SilenceError):
                    self._set_doubt(error if isinstance(error, ApiError) else ApiError(0, "an answer is not valid"))
            if not self.doubt:
                self._lapse = asyncio.get_running_loop().call_later(_LAPSE_SECONDS, self._set_doubt, LISTING)
            self.synced = False
            self._tried.set()
            await asyncio.sleep(self._wait)
            self._wait = min(2 * self._wait, _LONGEST_WAIT)

    async def _list_and_follow(self) -> None:
        """Events are followed from the first page on. After a long list the server would no longer have them."""
        asked, following = next(_moments), list[asyncio.Task[None]]()

        def follow(version: int) -> None:
            if not following:
                self._followed_to = version
                following.append(asyncio.create_task(self._follow(asked)))

        try:
            started = elapsed()
            await self._list(asked, follow)
            if following[0].done() and elapsed() - started > _LAPSE_SECONDS:
                raise ApiError(0, "the watch ended during a long list, whose first pages are out of date")
            self.synced = True
            self._set_doubt(None)
            self._tried.set()
            await following[0]
        finally:
            for task in following:
                if not task.cancel() and not task.cancelled():
                    task.exception()  # The list's own error says enough.

    async def _follow(self, asked: int) -> None:
        while True:
            try:
                if await self._follow_once(asked):
                    continue
            except ApiError as error:
                if self.synced or error.status:
                    raise
            if self.synced:
                return
            await asyncio.sleep(_SHORTEST_WAIT)  # The list is still under way, and too dear to begin again.

    async def _follow_once(self, asked: int) -> bool:
        """False if the watch ends early: the server is stopping, and may come back with another history."""
        started = elapsed()
        try:
            await self._take_events(asked)
            if (lasted := elapsed() - started) > _LONGEST_WAIT:
                self._wait = _SHORTEST_WAIT
            if lasted < WATCH_SECONDS - _GRACE_SECONDS:
                return False
            # A watch from a version that the server has not reached is no error to it. It stays silent.
            async with asyncio.timeout(_LAPSE_SECONDS):
                latest = await self._kube.latest_version(self._path, accept=self._accept_list)
        except (ApiError, TimeoutError) as error:
            if isinstance(error, TimeoutError) or (error.status == 0 and elapsed() - started > WATCH_SECONDS):
                raise _SilenceError(0, "the API server has gone silent") from None
            raise
        if latest < self._followed_to:
            raise ApiError(410, "resource versions have fallen, as after a restore of etcd")
        return True

    async def _take_events(self, asked: int) -> None:
        events = self._kube.stream(
            self._path,
            accept=self._accept,
            timeout=WATCH_SECONDS + _GRACE_SECONDS,
            watch="true",
            allowWatchBookmarks="true",
            fieldSelector=self._fields,
            resourceVersion=str(self._followed_to),
            timeoutSeconds=str(WATCH_SECONDS),
        )
        async with contextlib.aclosing(events):
            async for event in events:
                self._followed_to = version_of(body := event["object"])
                if event["type"] == "DELETED":
                    self.remove(key_of(body), self._followed_to, asked=asked)
                elif event["type"] != "BOOKMARK":
                    self.absorb(body, asked=asked)
