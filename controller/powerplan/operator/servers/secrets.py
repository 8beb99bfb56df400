"""A BMC's credentials, from Secrets that are read by name in one namespace and never listed."""

import asyncio
import base64
from collections.abc import Mapping
from dataclasses import dataclass, field

from powerplan.api.bmc_address import parse_address
from powerplan.api.server_pool import BmcSpec
from powerplan.errors import InputError
from powerplan.operator.bmc import Access, Credentials
from powerplan.operator.clock import elapsed
from powerplan.operator.kubernetes.client import ApiError, Kube, Resource

_SECRETS = Resource("v1", "secrets")
_KEEP_SECONDS = 15.0
_FORGET_SECONDS = 600.0


async def access_for(kube: Kube, namespace: str, bmc: BmcSpec) -> Access:
    """Raises InputError, which never quotes the Secret. For many servers, `Secrets` reads each Secret once."""
    return await Secrets(kube, namespace).access_for(bmc)


@dataclass
class _Entry:
    lock: asyncio.Lock = field(default_factory=asyncio.Lock)
    read_at: float | None = None
    data: Mapping[str, str] | None = field(default=None, repr=False)
    error: str = ""


class Secrets:
    def __init__(self, kube: Kube, namespace: str) -> None:
        self._kube, self._namespace = kube, namespace
        self._entries: dict[str, _Entry] = {}
        self._swept = elapsed()

    async def access_for(self, bmc: BmcSpec) -> Access:
        address, name = parse_address(bmc.address), bmc.credentials_name
        username, password = await self._value(name, "username"), await self._value(name, "password")
        has_ca = bmc.ca_name or "ca.crt" in await self._data(name)
        ca = await self._value(bmc.ca_name or name, "ca.crt") if has_ca else None
        return Access(address, Credentials(username, password, ca), verify_tls=not bmc.disable_certificate_verification)

    async def _value(self, name: str, key: str) -> str:
        if (encoded := (await self._data(name)).get(key)) is None:
            raise InputError(f"the Secret {self._namespace}/{name} has no key {key}")
        try:
            # A file, or `echo`, leaves a line end that is no part of any BMC's password.
            return base64.b64decode(encoded).decode().rstrip("\r\n")
        except ValueError:
            raise InputError(f"{key} in the Secret {self._namespace}/{name} is not UTF-8 text") from None

    async def _data(self, name: str) -> Mapping[str, str]:
        self._forget_unused()
        entry = self._entries.setdefault(name, _Entry())
        async with entry.lock:
            if entry.read_at is None or elapsed() > entry.read_at + _KEEP_SECONDS:
                try:
                    entry.data = (await self._kube.get(_SECRETS.path(self._namespace, name))).get("data") or {}
                except ApiError as error:
                    entry.data = entry.data if error.passing else None
                    cause = "does not exist" if error.status == 404 else f"cannot be read: {error}"
                    entry.error = f"the Secret {self._namespace}/{name} {cause}"
                entry.read_at = elapsed()
        if entry.data is None:
            raise InputError(entry.error)
        return entry.data

    def _forget_unused(self) -> None:
        if self._swept < (before := elapsed() - _FORGET_SECONDS):
            self._swept = elapsed()
            self._entries = {name: each for name, each in self._entries.items() if (each.read_at or elapsed()) > before}
