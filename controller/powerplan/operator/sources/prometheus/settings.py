"""Where Prometheus is, and how to prove who we are and who it is."""

import base64
import math
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote_to_bytes, urlsplit

from powerplan.errors import InputError


@dataclass(frozen=True)
class PrometheusSettings:
    url: str = field(repr=False)
    """What comes before /api/v1. It may hold a user and password, so messages use `address`."""
    token_file: str | Path | None = None
    ca_file: str | Path | None = None
    timeout: float = 10.0
    """Seconds for one request, waiting for its turn included."""

    def __post_init__(self) -> None:
        try:
            parts = urlsplit(self.url)
            valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and "@" not in parts.path
        except ValueError:
            valid = False
        if not valid:
            raise InputError("the Prometheus URL is not valid; write one such as http://prometheus.monitoring:9090")
        if self.token_file and "@" in parts.netloc:
            raise InputError("give Prometheus either a token file or a user in its URL, not both")
        if self.ca_file and parts.scheme != "https":
            raise InputError("a CA file for Prometheus needs an https:// URL")
        if not 0 < self.timeout < math.inf:
            raise InputError("the Prometheus time-out must be above 0")

    @property
    def address(self) -> str:
        parts = urlsplit(self.url)
        return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}"

    @property
    def basic_authorization(self) -> str | None:
        parts = urlsplit(self.url)
        if parts.username is None:
            return None
        return "Basic " + base64.b64encode(unquote_to_bytes(f"{parts.username}:{parts.password or ''}")).decode()

    def endpoint(self, name: str) -> str:
        parts = urlsplit(self.url)
        prefix = parts.path.rstrip("/").removesuffix("/api/v1")
        return f"{self.address}{prefix}/api/v1/{name}" + (f"?{parts.query}" if parts.query else "")
