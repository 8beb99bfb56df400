"""Calls to the API server as plain JSON, each with a time-out."""

import asyncio
import contextlib
import copy
import gc
import json
import re
import ssl
from collections import Counter, defaultdict
from collections.abc import AsyncGenerator, AsyncIterator, Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from functools import reduce
from http.client import responses
from operator import getitem
from typing import Any, Protocol

import aiohttp

from powerplan import __version__
from powerplan.api.base import API_VERSION, PLURAL, Json
from powerplan.operator.clock import elapsed
from powerplan.operator.kubernetes.credentials import Connection, Login, connect

FIELD_MANAGER = "powerplan"
MERGE_PATCH = "application/merge-patch+json"
JSON_PATCH = "application/json-patch+json"
REQUEST_SECONDS = 5.0
SLOW_WRITE_SECONDS = 35.0
"""A webhook may take 30 s, and the API server ends any write after 34."""
_LIST_SECONDS = 30.0
_PAGE_SIZE = "250"
_RETRY_WAITS = (0.2, 0.6)
_LONGEST_RETRY_WAIT = 2.0
_CONCURRENT_REQUESTS = 16
_OUTDATED_SECONDS = 10.0
"""A write that has queued for this long rests on an old reading."""
_LONGEST_EVENT_BYTES = 2**22
_RESOURCE_OF_PATH = re.compile(r"/(?:api|apis/([^/]+))/[^/]+(?:/namespaces/[^/]+)?/([^/]+)")


class ApiError(Exception):
    """`status` is 0 if there was no answer."""

    def __init__(self, status: int, message: str, retry_after: float = 0.0) -> None:
        super().__init__(f"{status} {message}" if status else message)
        self.status = status
        self.retry_after = retry_after
        self.resume: str | None = None
        """With a 410 for a page: the token that goes on with the list, as things now are."""

    @property
    def passing(self) -> bool:
        return self.status in (0, 401, 429) or self.status >= 500


class NotLeaderError(Exception):
    """A write was not sent, because the Lease is no longer certainly ours."""


@dataclass(frozen=True)
class Resource:
    api_version: str
    plural: str

    def path(self, namespace: str | None = None, name: str | None = None) -> str:
        root = "/apis/" if "/" in self.api_version else "/api/"
        return f"{root}{self.api_version}{f'/namespaces/{namespace}' if namespace else ''}/{self.plural}" + (
            f"/{name}" if name else ""
        )


@dataclass
class _Queue:
    """The reads, or the writes, of one resource. Those that hang on a webhook keep no others waiting."""

    places: asyncio.Semaphore = field(default_factory=lambda: asyncio.Semaphore(_CONCURRENT_REQUESTS))
    slow: bool = False
    """Whether the last write needed more than REQUEST_SECONDS. Only then is one given longer, at a cost in failover."""


class Credentials(Protocol):
    async def connection(self) -> Connection: ...

    def refused(self, connection: Connection) -> None: ...


PLANS = Resource(API_VERSION, PLURAL)


class Kube:
    def __init__(self, kubeconfig: str | None) -> None:
        self._kubeconfig = kubeconfig
        self._queues: defaultdict[object, _Queue] = defaultdict(_Queue)
        self._unanswered: dict[object, float] = {}
        self.guard: Callable[[float], Awaitable[None]] | None = None
        """Awaited just before a write, with the seconds that it may take. It may raise NotLeaderError."""
        self.requests: Counter[tuple[str, int]] = Counter()
        self._discreet = False

    async def __aenter__(self) -> "Kube":
        connection = await connect(self._kubeconfig)
        self.server, self.namespace = connection.server, connection.namespace
        self._login = Login(self._kubeconfig, connection)
        self._credentials: Credentials = self._login
        self._session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(limit=0),
            headers={"User-Agent": f"powerplan/{__version__}"},
            cookie_jar=aiohttp.DummyCookieJar(),
            read_bufsize=_LONGEST_EVENT_BYTES // 2,
        )
        return self

    async def __aexit__(self, *_: object) -> None:
        self._login.close()
        await self._session.close()

    def elsewhere(self, credentials: Credentials) -> "Kube":
        """A client of another cluster, whose writes are under this one's guard. It lasts as long as this one.

        Its address comes from a Secret and it may be anybody's server, so errors quote neither that nor its answers.
        """

        async def guard(seconds: float) -> None:
            if self.guard:
                await self.guard(seconds)

        other = copy.copy(self)
        other._credentials, other._queues, other._discreet = credentials, defaultdict(_Queue), True
        other.guard, other.server = guard, "the workload cluster"
        return other

    @property
    def unsettled_seconds(self) -> float:
        """For how long a write that has had no answer may yet take effect. Status and Events are not counted."""
        return max(0.0, max(self._unanswered.values(), default=0.0) - elapsed())

    async def get(self, path: str) -> Json:
        return await self._retrying("GET", path)

    async def pages(
        self, path: str, *, accept: str = "application/json", selector: str = "", fields: str = ""
    ) -> AsyncIterator[Json]:
        """A list that outlasts etcd's history, about five minutes, goes on with pages newer than its first."""
        query, headers = {"limit": _PAGE_SIZE, "labelSelector": selector, "fieldSelector": fields}, {"Accept": accept}
        while True:
            try:
                page = await self._retrying("GET", path, query=query, headers=headers, timeout=_LIST_SECONDS)
            except ApiError as error:
                if error.resume in (None, query.get("continue")):
                    raise
                query["continue"] = str(error.resume)
                continue
            yield page | {"items": page.get("items") or ()}
            if not (token := page["metadata"].get("continue")):
                return
            query["continue"] = token

    async def latest_version(self, path: str, *, accept: str = "application/json") -> int:
        """Of a collection, for the price of one object."""
        query, headers = {"limit": "1"}, {"Accept": accept}
        return version_of(await self._retrying("GET", path, query=query, headers=headers, timeout=_LIST_SECONDS))

    async def patch(
        self, path: str, body: object, *, kind: str = MERGE_PATCH, dry_run: bool = False, report: bool = False
    ) -> Json:
        query = {"fieldManager": FIELD_MANAGER} | ({"dryRun": "All"} if dry_run else {})
        return await self._retrying(
            "PATCH", path, query=query, body=body, headers={"Content-Type": kind}, report=report
        )

    async def evict(self, pod_path: str, eviction: Json) -> None:
        """A 429 is a disruption budget's answer, so it is not tried again."""
        await self._retrying("POST", f"{pod_path}/eviction", query={}, body=eviction, final=429)

    async def report(self, path: str, event: Json) -> Json:
        return await self._retrying("POST", path, query={"fieldManager": FIELD_MANAGER}, body=event, report=True)

    async def request(self, method: str, path: str, **options: Any) -> Json:
        """One attempt, outside the queues and the guard: for the Lease itself."""
        async with self._open(method, path, **options) as response:
            return _parse(await response.read())

    async def stream(self, path: str, *, accept: str, timeout: float, **query: str) -> AsyncGenerator[Json, None]:
        async with self._open("GET", path, query=query, headers={"Accept": accept}, timeout=timeout) as response:
            async for line in response.content:
                event = json.loads(line)
                if event["type"] == "ERROR":
                    raise self._refusal(int(event["object"].get("code", 0)), event["object"].get("message", ""))
                yield event

    async def _retrying(
        self, method: str, path: str, *, report: bool = False, final: int = 200, **options: Any
    ) -> Json:
        resource = _RESOURCE_OF_PATH.match(path)
        queue, hung = self._queues[resource and resource.groups(), method == "GET"], False
        for wait in (*_RETRY_WAITS, None):
            queued, patient = elapsed(), False
            try:
                async with queue.places:
                    if method == "GET":
                        return await self.request(method, path, **options)
                    if not report and elapsed() - queued > _OUTDATED_SECONDS:
                        raise ApiError(409, "it waited too long for its turn")
                    patient, started = hung or queue.slow, elapsed()
                    seconds = SLOW_WRITE_SECONDS if patient else REQUEST_SECONDS
                    try:
                        return await self._write(method, path, seconds, report=report, **options)
                    finally:
                        hung = queue.slow = elapsed() - started > 0.9 * REQUEST_SECONDS
            except ApiError as error:
                # A write that has had all the time there is would only hold up its plan for as long again.
                if wait is None or not error.passing or error.status == final or (patient and hung):
                    raise
                await asyncio.sleep(min(max(wait, error.retry_after), _LONGEST_RETRY_WAIT))
        raise AssertionError("the last attempt returns or raises")

    async def _write(
        self, method: str, path: str, seconds: float, *, report: bool, query: Mapping[str, str], **options: Any
    ) -> Json:
        """The API server is told the time-out too, so the write ends in time even if this process is frozen."""
        this = object()

        async def before_sending() -> None:
            if self.guard:
                await self.guard(seconds)
            if not report:
                now = elapsed()
                for ended in [each for each, end in self._unanswered.items() if end <= now]:
                    del self._unanswered[ended]
                self._unanswered[this] = now + seconds

        query = {**query, "timeout": f"{seconds:g}s"}
        try:
            answer = await self.request(method, path, query=query, timeout=seconds, before=before_sending, **options)
        except ApiError as error:
            if 0 < error.status < 500:
                self._unanswered.pop(this, None)
            raise
        self._unanswered.pop(this, None)
        return answer

    @contextlib.asynccontextmanager
    async def _open(
        self,
        method: str,
        path: str,
        *,
        query: Mapping[str, str] | None = None,
        body: object = None,
        headers: Mapping[str, str] | None = None,
        timeout: float = REQUEST_SECONDS,
        before: Callable[[], Awaitable[None]] | None = None,
    ) -> AsyncIterator[aiohttp.ClientResponse]:
        connection = await self._credentials.connection()
        if before:
            await before()
        own = {"Accept": "application/json", "Content-Type": "application/json", **(headers or {})}
        status = 0
        try:
            async with self._session.request(
                method,
                connection.server + path,
                params=query,
                data=None if body is None else json.dumps(body, separators=(",", ":")),
                headers=[*own.items(), *connection.headers],
                ssl=connection.tls,
                server_hostname=connection.tls_server_name,
                proxy=connection.proxy,
                timeout=aiohttp.ClientTimeout(total=timeout),
                allow_redirects=False,
            ) as response:
                status = response.status
                if status == 401:
                    self._credentials.refused(connection)
                if status >= 300:
                    wait, answer = response.headers.get("Retry-After", ""), await response.read()
                    message = _text_in(answer, "message") or response.reason or ""
                    refusal = self._refusal(status, message, float(wait) if wait.isdigit() else 0.0)
                    refusal.resume = _text_in(answer, "metadata", "continue") if status == 410 else None
                    raise refusal
                yield response
        except (aiohttp.ClientError, TimeoutError, OSError, json.JSONDecodeError, UnicodeDecodeError) as error:
            cause = _kind_of(error) if self._discreet else _cause(error, bool(connection.proxy))
            raise ApiError(0, f"no answer from the API server ({cause})") from None
        finally:
            self.requests["WATCH" if query and "watch" in query else method, status] += 1

    def _refusal(self, status: int, message: str, retry_after: float = 0.0) -> ApiError:
        return ApiError(status, responses.get(status, "") if self._discreet else message[:400], retry_after)


def _kind_of(error: Exception) -> str:
    kinds = (
        (ssl.CertificateError, "its certificate is not one that the kubeconfig trusts"),
        (ssl.SSLError, "the TLS handshake failed"),
        (TimeoutError, "it timed out"),
        (aiohttp.ClientConnectorDNSError, "its name is not found"),
        (aiohttp.ClientConnectorError, "it takes no connection"),
        (ValueError, "what it sent is not JSON"),
    )
    return next((text for kind, text in kinds if isinstance(error, kind)), "the connection broke")


def _cause(error: Exception, proxied: bool) -> str:
    """Some of aiohttp's errors quote a URL, and a proxy's may hold a password."""
    if isinstance(error, aiohttp.ClientResponseError):
        text = f"{error.status} {error.message}"
    else:
        text = ("" if isinstance(error, aiohttp.InvalidURL) else str(error)) or type(error).__name__
    return f"through a proxy: {text}" if proxied else text


def _parse(body: bytes) -> Json:
    """JSON has no cycles. Looking for them while a page of pods is built takes a third of a large list's time."""
    gc.disable()
    try:
        answer: Json = json.loads(body)
        return answer
    finally:
        gc.enable()


def _text_in(body: bytes, *path: str) -> str | None:
    try:
        return str(reduce(getitem, path, json.loads(body)))
    except (ValueError, KeyError, TypeError):
        return None


def version_of(body: Json) -> int:
    """Resource versions of one resource are ordered, as numbers, until etcd is restored."""
    return int(body["metadata"].get("resourceVersion") or 0)
