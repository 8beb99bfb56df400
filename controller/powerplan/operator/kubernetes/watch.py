"""A cache that is kept by a watch, which runs only while somebody listens."""

import asyncio
import contextlib
import logging
from collections.abc import Callable, Iterator

from powerplan.api.base import Json
from powerplan.operator.clock import elapsed
from powerplan.operator.kubernetes.cache import Cache, Key, T, key_of, moments
from powerplan.operator.kubernetes.client import ApiError, Kube, Resource, version_of

log = logging.getLogger(__name__)

Listener = Callable[[], None]

WATCH_SECONDS = 30
"""The server ends a watch after this long, so one that outlasts it has gone silent."""
_GRACE_SECONDS = 5
_LAPSE_SECONDS = 15.0
"""A watch that has ended may take this long to list anew before its cache is in doubt."""
_SHORTEST_WAIT, _LONGEST_WAIT = 0.25, 8.0

LISTING = ApiError(0, "they are still being listed")


class _SilenceError(ApiError):
    """Nothing has been heard for longer than a watch lasts."""


class Watch(Cache[T]):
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
        super().__init__(
            kube, resource, namespace, digest, metadata_only=metadata_only, fields=fields, changed=self._announce
        )
        self._on_change = on_change
        self._listeners: dict[Key | None, list[Listener]] = {}
        self._task: asyncio.Task[None] | None = None
        self._tried = asyncio.Event()
        self._followed_to, self._wait = 0, _SHORTEST_WAIT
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

    def _announce(self, key: Key) -> None:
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
        asked, following = next(moments), list[asyncio.Task[None]]()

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
