"""Where Prometheus is, and where to find the proof of who we are and who it is."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

from powerplan.errors import InputError

HEADER_VALUE = re.compile(r"[ -~]+")
_HEADER_NAME = re.compile(r"[-!#$%&'*+.^_`|~0-9A-Za-z]+")
_OUR_HEADERS = ("host", "connection", "content-length", "content-type", "content-encoding", "transfer-encoding")


@dataclass(frozen=True)
class PrometheusSettings:
    url: str = field(repr=False)
    """What comes before /api/v1. It may hold a user and password, so messages use `address`."""
    token_file: str | Path | None = None
    ca_file: str | Path | None = None
    timeout: float = 10.0
    """Seconds for one request, from when it is sent."""
    username: str | None = field(default=None, repr=False)
    username_file: str | Path | None = None
    password_file: str | Path | None = None
    headers: tuple[tuple[str, str], ...] = field(default=(), repr=False)
    header_files: tuple[tuple[str, str | Path], ...] = ()
    cert_file: str | Path | None = None
    key_file: str | Path | None = None

    def __post_init__(self) -> None:
        try:
            parts = urlsplit(self.url)
            valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and "@" not in parts.path
        except ValueError:
            valid = False
        if not valid:
            raise InputError("the Prometheus URL is not valid; write one such as http://prometheus.monitoring:9090")
        if (self.ca_file or self.cert_file) and parts.scheme != "https":
            raise InputError("a CA file or a client certificate for Prometheus needs an https:// URL")
        if self.key_file and not self.cert_file:
            raise InputError("a key file for Prometheus needs its certificate file")
        if not 0 < self.timeout < math.inf:
            raise InputError("the Prometheus time-out must be above 0")
        self._check_headers()
        self._check_login(user_in_url="@" in parts.netloc)

    def _check_headers(self) -> None:
        names = self._header_names
        # Neither is quoted, since a slip of the pen may have put a secret there.
        if not all(map(_HEADER_NAME.fullmatch, names)):
            raise InputError("the name of a header for Prometheus is not valid; write one such as X-Scope-OrgID")
        if not all(HEADER_VALUE.fullmatch(value) for _, value in self.headers):
            raise InputError("the value of a header for Prometheus must be one line of ASCII")
        for name in names:
            if name in _OUR_HEADERS:
                raise InputError(f"the header {name} for Prometheus belongs to the request itself; leave it out")
            if names.count(name) > 1:
                raise InputError(f"the header {name} for Prometheus is given twice")

    def _check_login(self, *, user_in_url: bool) -> None:
        ways = {
            "a token file": self.token_file,
            "a user in its URL": user_in_url,
            "a username": self.username,
            "a username file": self.username_file,
            "an Authorization header": "authorization" in self._header_names,
        }
        if len(given := [way for way, value in ways.items() if value]) > 1:
            raise InputError(f"give Prometheus either {given[0]} or {given[1]}, not both")
        if self.password_file and not (self.username or self.username_file):
            raise InputError("a password file for Prometheus needs a username")

    @property
    def _header_names(self) -> list[str]:
        return [name.lower() for name, _ in (*self.headers, *self.header_files)]

    @property
    def address(self) -> str:
        parts = urlsplit(self.url)
        return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}"

    def endpoint(self, name: str) -> str:
        parts = urlsplit(self.url)
        prefix = parts.path.rstrip("/").removesuffix("/api/v1")
        return f"{self.address}{prefix}/api/v1/{name}" + (f"?{parts.query}" if parts.query else "")
