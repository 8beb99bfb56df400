"""Redfish's requests: TLS, logging in, and never leaving the BMC's own host, port and scheme."""

import asyncio
import base64
import functools
import json
import os
import re
import ssl
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import aiohttp
from yarl import URL

from powerplan.operator.bmc.model import Access, BmcError, Reason
from powerplan.operator.bmc.resolver import Resolver

ROOT = "/redfish/v1/"
MAX_ANSWER_BYTES = 1 << 20
MAX_REDIRECTS = 3
_HEADERS = {"Accept": "application/json", "OData-Version": "4.0", "User-Agent": "powerplan"}

Json = dict[str, Any]


def dig(document: object, *keys: str) -> Any:
    """The value under these keys, or None. Firmware puts null, or another type, anywhere."""
    for key in keys:
        document = document.get(key) if isinstance(document, dict) else None
    return document


def link(document: object, *keys: str) -> str | None:
    target = dig(document, *keys, "@odata.id")
    return target if isinstance(target, str) and target else None


def links(document: object, *keys: str) -> list[str]:
    members = dig(document, *keys)
    return [target for member in members if (target := link(member))] if isinstance(members, list) else []


@dataclass(frozen=True)
class _Answer:
    status: int
    headers: Mapping[str, str]
    body: bytes
    offers_basic: bool


class RedfishHttp:
    """Uses Basic authentication, which leaves no session behind after a crash, unless the BMC has it turned off."""

    def __init__(self, access: Access) -> None:
        self._access = access
        self._origin = URL(f"{access.address.scheme}://{access.address.endpoint}")
        self._client: aiohttp.ClientSession | None = None
        self._accepted = False
        """Whether the login has worked in this call. A 401 after that is about the resource, not about us."""
        self._needs_session = False
        self._token: str | None = None
        self._session: str | None = None

    async def get(self, path: str) -> Json:
        if self._needs_session and not self._token:
            await self._log_in()
        answer = await self._request("GET", path, self._authorization())
        if answer.status == 401 and not self._accepted and (self._token or not answer.offers_basic):
            await self._log_in()
            answer = await self._request("GET", path, self._authorization())
        self._raise_for(answer, Reason.NO_SYSTEM if answer.status == 404 else Reason.BAD_ANSWER)
        self._accepted |= path != ROOT
        return _document(answer)

    async def post(self, path: str, body: Json) -> None:
        self._raise_for(await self._request("POST", path, self._authorization(), body), Reason.REFUSED)

    async def hang_up(self) -> None:
        # Some BMCs choke on connections that stay open, and a thousand would use up our file descriptors.
        client, self._client, self._accepted = self._client, None, False
        if client:
            await client.close()

    async def log_out(self) -> None:
        session, self._session = self._session, None
        authorization, self._token = self._authorization(), None
        if session:
            await self._request("DELETE", session, authorization)

    def url(self, path: str) -> URL:
        try:
            url = self._origin.join(URL(path))
            ours = (url.scheme, url.host, url.port) == (self._origin.scheme, self._origin.host, self._origin.port)
        except ValueError:
            raise BmcError(Reason.BAD_ANSWER, "the BMC gave a link that is not a URL") from None
        if not ours or url.user is not None or url.password is not None:
            raise BmcError(Reason.BAD_ANSWER, "the BMC points to another host, port or scheme, which is not followed")
        return url

    def _authorization(self) -> dict[str, str]:
        if self._token:
            return {"X-Auth-Token": self._token}
        credentials = self._access.credentials
        pair = f"{credentials.username}:{credentials.password}".encode(errors="surrogateescape")
        return {"Authorization": f"Basic {base64.b64encode(pair).decode()}"}

    async def _log_in(self) -> None:
        await self.log_out()
        root = await self._request("GET", ROOT, {})
        sessions = link(_document(root), "Links", "Sessions") if root.status == 200 else None
        if sessions is None:
            raise _unauthorized()
        credentials = self._access.credentials
        login = {"UserName": credentials.username, "Password": credentials.password}
        answer = await self._request("POST", sessions, {}, login)
        token = answer.headers.get("X-Auth-Token", "")
        if answer.status == 429 or answer.status >= 500:
            self._raise_for(answer, Reason.REFUSED)
        if answer.status >= 300 or not re.fullmatch(r"[ -~]+", token):
            raise _unauthorized()
        self._token, self._needs_session = token, True
        self._session = answer.headers.get("Location") or link(_document(answer))

    async def _request(self, method: str, path: str, headers: dict[str, str], body: Json | None = None) -> _Answer:
        # Only 307 and 308 say that a POST was not carried out.
        redirects = (301, 302, 303, 307, 308) if method == "GET" else (307, 308)
        for _ in range(MAX_REDIRECTS + 1):
            answer = await self._exchange(method, self.url(path), headers, body)
            if answer.status not in redirects or "Location" not in answer.headers:
                return answer
            path = answer.headers["Location"]
        raise BmcError(Reason.BAD_ANSWER, "the BMC redirects again and again")

    async def _exchange(self, method: str, url: URL, headers: dict[str, str], body: Json | None) -> _Answer:
        client = self._client = self._client or self._connect()
        try:
            async with client.request(method, url, headers=headers, json=body, allow_redirects=False) as response:
                try:
                    await response.content.readexactly(MAX_ANSWER_BYTES + 1)
                except asyncio.IncompleteReadError as whole:
                    challenges = ",".join(response.headers.getall("WWW-Authenticate", ()))
                    return _Answer(response.status, response.headers, whole.partial, "basic" in challenges.lower())
            problem = Reason.BAD_ANSWER, "the BMC's answer is over 1 MiB"
        except aiohttp.ClientConnectorCertificateError as error:
            why = getattr(error.certificate_error, "verify_message", "it is not valid")
            problem = Reason.UNTRUSTED, f"the BMC's certificate is not trusted: {why}"
        except aiohttp.ClientSSLError:
            problem = Reason.UNREACHABLE, "the TLS handshake failed: the BMC must offer TLS 1.2 or later on this port"
        except OSError as error:
            why = os.strerror(error.errno) if error.errno else "the connection failed"
            problem = Reason.UNREACHABLE, f"cannot reach the BMC: {why}"
        except aiohttp.ClientConnectionError:
            problem = Reason.UNREACHABLE, "the BMC closed the connection without an answer"
        except (aiohttp.ClientError, aiohttp.http.HttpProcessingError):
            problem = Reason.BAD_ANSWER, "the BMC's answer is not valid HTTP"
        # Raised out here to have no context: aiohttp's errors carry the request's headers.
        raise BmcError(*problem)

    def _connect(self) -> aiohttp.ClientSession:
        verified = self._access.verify_tls and self._origin.scheme == "https"
        tls = _trust(self._access.credentials.ca) if verified else False
        return aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(ssl=tls, resolver=Resolver()),
            headers=_HEADERS,
            cookie_jar=aiohttp.DummyCookieJar(),
            timeout=aiohttp.ClientTimeout(),
            trust_env=False,
        )

    def _raise_for(self, answer: _Answer, reason: Reason) -> None:
        if answer.status == 401:
            raise _unauthorized()
        if answer.status >= 300:
            # A registry's identifier names the cause. The text beside it could repeat anything that we sent.
            ids = re.findall(rb'"MessageId"\s*:\s*"\w+(?:\.\d+)+\.([A-Za-z]{1,50}\d{0,5})"', answer.body)
            cause = ids[0].decode() if ids else ""
            shown = f" ({cause})" if cause and self._access.credentials.password not in cause else ""
            if answer.status == 403:
                # A command that the account may not give is no failed login, so polls go on.
                reason = reason if reason is Reason.REFUSED else Reason.UNAUTHORIZED
                shown += ": the account lacks the privilege"
            raise BmcError(reason, f"the BMC answered HTTP {answer.status}{shown}")


def _unauthorized() -> BmcError:
    return BmcError(Reason.UNAUTHORIZED, "the BMC refused the username or password")


def _document(answer: _Answer) -> Json:
    try:
        document = json.loads(answer.body.decode("utf-8-sig", errors="replace"), strict=False)
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict):
        raise BmcError(Reason.BAD_ANSWER, "the BMC's answer is not a JSON object")
    return document


@functools.lru_cache(maxsize=64)
def _trust(ca: str | None) -> ssl.SSLContext:
    try:
        # Bundles carry comments in any language, which the ssl module refuses.
        context = ssl.create_default_context(cadata=ca.encode("ascii", "replace").decode() if ca else None)
    except (ssl.SSLError, ValueError):
        raise BmcError(Reason.UNTRUSTED, "the CA is not a certificate in PEM form") from None
    # The BMC's own certificate may stand for a CA, and few of those pass the strict checks of Python 3.13.
    context.verify_flags = (context.verify_flags | ssl.VERIFY_X509_PARTIAL_CHAIN) & ~ssl.VERIFY_X509_STRICT
    return context
