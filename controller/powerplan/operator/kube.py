"""Calls to the API server as plain JSON, each with a time-out. The kubernetes client supplies credentials and TLS."""

import asyncio
import contextlib
import json
import os
from collections import Counter
from collections.abc import AsyncGenerator, AsyncIterator, Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import aiohttp
import yaml
from kubernetes.aio import client, config

from powerplan import __version__
from powerplan.api.base import Json
from powerplan.errors import InputError

FIELD_MANAGER = "powerplan"
MERGE_PATCH = "application/merge-patch+json"
JSON_PATCH = "application/json-patch+json"
REQUEST_SECONDS = 5.0
_LIST_SECONDS = 30.0
_PAGE_SIZE = "250"
_RETRY_WAITS = (0.2, 0.6)
_LONGEST_RETRY_WAIT = 2.0
_CONCURRENT_REQUESTS = 16
_CONCURRENT_REPORTS = 6
"""Status and Events have a queue of their own, so that no order for replicas waits behind a thousand of them."""
_POD_NAMESPACE = Path("/var/run/secrets/kubernetes.io/serviceaccount/namespace")


class ApiError(Exception):
    """`status` is 0 if there was no answer."""

    def __init__(self, status: int, message: str, retry_after: float = 0.0) -> None:
        super().__init__(f"{status} {message}" if status else message)
        self.status = status
        self.retry_after = retry_after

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


class Kube:
    def __init__(self, kubeconfig: str | None) -> None:
        self._kubeconfig = kubeconfig
        self._limit = asyncio.Semaphore(_CONCURRENT_REQUESTS)
        self._report_limit = asyncio.Semaphore(_CONCURRENT_REPORTS)
        self.configuration = client.Configuration()
        self.configuration.connection_pool_maxsize = 0
        self.namespace = "default"
        self.may_write: Callable[[], bool] = lambda: True
        self.requests: Counter[tuple[str, int]] = Counter()

    async def __aenter__(self) -> "Kube":
        await self.log_in()
        try:
            self._client = client.ApiClient(self.configuration)
        except OSError as error:
            raise InputError(f"{self._kubeconfig}: its certificates cannot be read: {error}") from None
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._client.close()

    async def log_in(self) -> None:
        """Again whenever the credentials are refused, since a kubeconfig's may expire."""
        try:
            if self._kubeconfig is None:
                config.load_incluster_config(self.configuration)
                self.namespace = (await asyncio.to_thread(_POD_NAMESPACE.read_text)).strip()
                return
            if not any(map(os.path.isfile, self._kubeconfig.split(os.pathsep))):
                raise InputError(f"{self._kubeconfig}: no such kubeconfig file")
            loader = await config.load_kube_config(
                self._kubeconfig, client_configuration=self.configuration, persist_config=False
            )
            self.namespace = loader.current_context["context"].get("namespace") or "default"
        except (config.ConfigException, OSError, yaml.YAMLError, UnicodeError, TypeError, AttributeError) as error:
            if self._kubeconfig is None:
                raise InputError("not running in a cluster; give --kubeconfig or set KUBECONFIG") from None
            # A YAML error quotes the line, which may hold a credential.
            cause = error if isinstance(error, config.ConfigException | OSError) else "it is not valid"
            raise InputError(f"{self._kubeconfig}: not a usable kubeconfig: {cause}") from None

    async def authorization(self) -> str | None:
        setting = (await self.configuration.auth_settings()).get("BearerToken")
        return str(setting["value"]).strip() if setting else None

    async def get(self, path: str) -> Json:
        return await self._retrying("GET", path)

    async def pages(self, path: str, *, accept: str = "application/json", selector: str = "") -> AsyncIterator[Json]:
        query = {"limit": _PAGE_SIZE, "labelSelector": selector}
        while True:
            page = await self._retrying("GET", path, query=query, headers={"Accept": accept}, timeout=_LIST_SECONDS)
            yield page | {"items": page.get("items") or ()}
            if not (token := page["metadata"].get("continue")):
                return
            query["continue"] = token

    async def patch(
        self, path: str, body: object, *, kind: str = MERGE_PATCH, dry_run: bool = False, report: bool = False
    ) -> Json:
        query = {"fieldManager": FIELD_MANAGER} | ({"dryRun": "All"} if dry_run else {})
        return await self._retrying(
            "PATCH", path, query=query, body=body, headers={"Content-Type": kind}, report=report
        )

    async def report(self, path: str, event: Json) -> Json:
        return await self._retrying("POST", path, query={"fieldManager": FIELD_MANAGER}, body=event, report=True)

    async def request(self, method: str, path: str, **options: Any) -> Json:
        """One attempt, outside the queue and the Lease's guard: for the Lease itself."""
        async with self._open(method, path, **options) as response:
            answer: Json = json.loads(await response.read())
            return answer

    async def stream(self, path: str, *, accept: str, timeout: float, **query: str) -> AsyncGenerator[Json, None]:
        async with self._open("GET", path, query=query, headers={"Accept": accept}, timeout=timeout) as response:
            async for line in response.content:
                yield json.loads(line)

    async def _retrying(self, method: str, path: str, *, report: bool = False, **options: Any) -> Json:
        limit = self._report_limit if report else self._limit
        for wait in (*_RETRY_WAITS, None):
            try:
                async with limit:
                    if method != "GET" and not self.may_write():
                        raise NotLeaderError
                    return await self.request(method, path, **options)
            except ApiError as error:
                if wait is None or not error.passing:
                    raise
                await asyncio.sleep(min(max(wait, error.retry_after), _LONGEST_RETRY_WAIT))
        raise AssertionError("the last attempt returns or raises")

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
    ) -> AsyncIterator[aiohttp.ClientResponse]:
        sent = {"Accept": "application/json", "User-Agent": f"powerplan/{__version__}", **(headers or {})}
        if authorization := await self.authorization():
            sent["Authorization"] = authorization
        url = self.configuration.host.rstrip("/") + path + (f"?{urlencode(query)}" if query else "")
        status = 0
        try:
            answer = await self._client.call_api(method, url, sent, body, _request_timeout=timeout)
            async with answer.response as response:
                status = response.status
                if status == 401:
                    with contextlib.suppress(InputError):
                        await self.log_in()
                if status >= 300:
                    raise _refusal(response, await response.read())
                yield response
        except (aiohttp.ClientError, TimeoutError, OSError, json.JSONDecodeError) as error:
            raise ApiError(0, f"no answer from the API server ({str(error) or type(error).__name__})") from None
        finally:
            self.requests["WATCH" if query and "watch" in query else method, status] += 1


def _refusal(response: aiohttp.ClientResponse, body: bytes) -> ApiError:
    try:
        message = str(json.loads(body)["message"])
    except (ValueError, KeyError, TypeError):
        message = response.reason or ""
    wait = response.headers.get("Retry-After", "")
    return ApiError(response.status, message[:400], float(wait) if wait.isdigit() else 0.0)


def version_of(body: Json) -> int:
    """Resource versions of one resource are ordered, as numbers."""
    return int(body["metadata"].get("resourceVersion") or 0)
