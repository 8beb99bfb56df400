"""A cluster that is reached through a kubeconfig in a Secret, which is followed as it is rotated."""

import asyncio
import base64
import contextlib
import math
from collections.abc import Callable

from powerplan.errors import InputError
from powerplan.operator.clock import elapsed
from powerplan.operator.cluster.view import Cluster
from powerplan.operator.kubernetes.client import ApiError, Kube, Resource
from powerplan.operator.kubernetes.credentials import Connection
from powerplan.operator.kubernetes.untrusted_kubeconfig import connect_untrusted

_SECRETS = Resource("v1", "secrets")
REREAD_SECONDS = 10.0
"""A watch would need the right to list Secrets."""
_PAUSE_SECONDS = 1.0


class SecretLogin:
    def __init__(self, kube: Kube, namespace: str, name: str, key: str, on_change: Callable[[], None]) -> None:
        """`on_change` is called when the Secret has come to lead to another server, or to none."""
        self._kube, self._name, self._key, self._on_change = kube, name, key, on_change
        self._path = _SECRETS.path(namespace, name)
        self._connection: Connection | None = None
        self._encoded: str | None = None
        self._read_at, self._fresh_seconds = -math.inf, REREAD_SECONDS
        self._turn = asyncio.Lock()
        self.problem: str | None = None

    async def connection(self) -> Connection:
        async with self._turn:
            if elapsed() - self._read_at >= self._fresh_seconds:
                await self._read()
        if self._connection is None:
            raise ApiError(0, str(self.problem))
        return self._connection

    def refused(self, connection: Connection) -> None:
        if connection is self._connection:
            self._fresh_seconds = _PAUSE_SECONDS

    async def follow(self) -> None:
        while True:
            await asyncio.sleep(_PAUSE_SECONDS)
            with contextlib.suppress(ApiError):
                await self.connection()

    async def _read(self) -> None:
        first, before = self._read_at == -math.inf, (self._connection and self._connection.server, self.problem)
        try:
            self._connection, self.problem = await self._connect(), None
        except InputError as error:
            self._connection, self.problem = None, f"Secret {self._name} {error}"
        self._read_at, self._fresh_seconds = elapsed(), REREAD_SECONDS
        if not first and before != (self._connection and self._connection.server, self.problem):
            self._on_change()

    async def _connect(self) -> Connection:
        try:
            encoded = ((await self._kube.get(self._path)).get("data") or {}).get(self._key)
        except ApiError as error:
            if error.passing and self._connection:
                return self._connection
            causes = {
                403: "may not be read. Grant the operator get on it",
                404: "is not found. Create it, or correct spec.pods.kubeconfigSecretRef",
            }
            raise InputError(causes.get(error.status, f"cannot be read: {error}")) from None
        if encoded is None:
            raise InputError(f"has no key {self._key}. Correct spec.pods.kubeconfigSecretRef.key")
        if self._connection and encoded == self._encoded:
            return self._connection
        self._encoded = encoded
        try:
            return connect_untrusted(base64.b64decode(encoded))
        except InputError as error:
            raise InputError(f"holds a kubeconfig that is refused: {error}") from None


class WorkloadCluster(Cluster):
    _whose = "the workload cluster's"
    _how_to_allow = "Grant the kubeconfig's user list and watch on them"

    def __init__(self, kube: Kube, namespace: str, name: str, key: str) -> None:
        self._login = SecretLogin(kube, namespace, name, key, self._turned)
        super().__init__(kube.elsewhere(self._login))

    @property
    def doubt(self) -> str | None:
        return self._login.problem or super().doubt

    def _start(self, running: contextlib.ExitStack) -> None:
        super()._start(running)
        running.callback(asyncio.create_task(self._login.follow()).cancel)

    def _turned(self) -> None:
        for watch in self._watches.values():
            watch.restart()
        self._tell()
