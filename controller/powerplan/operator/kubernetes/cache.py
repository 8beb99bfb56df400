"""A cache of one resource, and the direct reads that fill it.

Events and answers arrive in any order, and resource versions tell which is newer. But versions fall when etcd is
restored, so a read of the API server itself also replaces whatever was cached before the read began.
"""

import asyncio
import itertools
from collections.abc import Callable, Iterable
from typing import Generic, NamedTuple, TypeVar

from powerplan.api.base import Json
from powerplan.operator.kubernetes.client import ApiError, Kube, Resource, version_of

T = TypeVar("T")
Key = tuple[str | None, str]

_REMEMBERED_DELETIONS = 1024
_EDIT_ATTEMPTS = 8
moments = itertools.count(1)


class _Stamp(NamedTuple):
    version: int
    moment: int
    """When it was cached."""


def key_of(body: Json) -> Key:
    return body["metadata"].get("namespace"), body["metadata"]["name"]


class Cache(Generic[T]):
    """Keeps only `digest(object)`, and calls `changed` when that changes."""

    def __init__(
        self,
        kube: Kube,
        resource: Resource,
        namespace: str | None,
        digest: Callable[[Json], T],
        *,
        metadata_only: bool,
        fields: str,
        changed: Callable[[Key], None],
    ) -> None:
        self._kube, self._resource, self._namespace, self._digest = kube, resource, namespace, digest
        partial = "application/json;as=PartialObjectMetadata{};g=meta.k8s.io;v=v1"
        self._accept_list, self._accept = (
            partial.format(end) if metadata_only else "application/json" for end in ("List", "")
        )
        self._fields, self._changed = fields, changed
        self._items: dict[Key, tuple[_Stamp, T]] = {}
        self._deleted: dict[Key, _Stamp] = {}
        self._lists = 0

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
            self._items[key] = _Stamp(version, next(moments)), item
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
            self._deleted[key] = _Stamp(version or last + 1, next(moments))
            self._changed(key)
        elif version and self._lists:
            self._deleted[key] = _Stamp(version, next(moments))  # A page that is yet to come may have it.
        if len(self._deleted) > _REMEMBERED_DELETIONS and not self._lists:
            del self._deleted[next(iter(self._deleted))]

    async def read(self, key: Key) -> None:
        """Ask the API server itself."""
        asked = next(moments)
        try:
            self.absorb(await self._kube.get(self._resource.path(*key)), asked=asked)
        except ApiError as error:
            if error.status != 404:
                raise
            self.remove(key, 0, asked=asked)

    async def find(self, key: Key) -> Json | None:
        """As `read`, with only the right to list. Gives the whole object."""
        asked, body = next(moments), None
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
            await self._list(next(moments))

    async def read_where(self, fields: Iterable[str], belongs: Callable[[T], bool]) -> None:
        """The same for several field selectors, with one pass over the cache."""
        await self._read_parts([("", each) for each in fields], belongs)

    async def _read_parts(self, parts: Iterable[tuple[str, str]], belongs: Callable[[T], bool]) -> None:
        seen: set[Key] = set()
        asked = next(moments)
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
