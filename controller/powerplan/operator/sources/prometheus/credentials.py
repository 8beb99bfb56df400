"""The headers and certificates of a request. Their files are read each time, since the kubelet replaces them."""

import base64
import json
import re
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import parse_qsl, quote, quote_plus, unquote_to_bytes, urlsplit

from powerplan.operator.sources.prometheus.answers import QueryError
from powerplan.operator.sources.prometheus.settings import HEADER_VALUE, PrometheusSettings

_MAX_FILE_BYTES = 2**16


@dataclass(frozen=True)
class Credentials:
    headers: dict[str, str] = field(repr=False)
    secrets: tuple[str, ...] = field(repr=False)

    def hide(self, text: str) -> str:
        """A proxy may quote the request in its error, as it is or escaped."""
        forms = {
            form
            for secret in self.secrets
            for form in (secret, json.dumps(secret)[1:-1], quote(secret, safe=""), quote_plus(secret))
            if form
        }
        return re.sub("|".join(map(re.escape, sorted(forms, key=len, reverse=True))), "...", text) if forms else text


def read_credentials(settings: PrometheusSettings) -> Credentials:
    from_files = {name: _line(path, f"value of {name}") for name, path in settings.header_files}
    headers = dict(settings.headers) | from_files
    url = urlsplit(settings.url)
    secrets = [*from_files.values(), *(value for _, value in parse_qsl(url.query) if len(value) > len("false"))]
    username = _line(settings.username_file, "username") if settings.username_file else settings.username
    if settings.token_file:
        headers["Authorization"] = f"Bearer {_line(settings.token_file, 'token')}"
    elif username or url.username is not None:
        user = username.encode() if username else unquote_to_bytes(url.username or "")
        password = unquote_to_bytes(url.password or "")
        if settings.password_file:
            password = _line(settings.password_file, "password", form=re.compile(r"[^\r\n]+")).encode()
        headers["Authorization"] = f"Basic {base64.b64encode(user + b':' + password).decode()}"
        # Some services take their key as the user, with no password.
        secrets.append((password or user).decode(errors="replace"))
    secrets += [value.rpartition(" ")[2] for name, value in headers.items() if name.lower() == "authorization"]
    return Credentials(headers, tuple(secrets))


def _line(path: str | Path, what: str, form: re.Pattern[str] = HEADER_VALUE) -> str:
    try:
        with Path(path).open(encoding="utf-8-sig", errors="replace") as file:
            text = file.read(_MAX_FILE_BYTES).strip()
    except OSError as error:
        raise QueryError("Unauthorized", f"cannot read the {what} in {path} ({error.strerror}); mount it") from None
    if not form.fullmatch(text):
        raise QueryError("Unauthorized", f"the file {path} must hold the {what} alone, on one line")
    return text


class Tls:
    """Trusts the system's authorities, or only those in the CA file, and shows the client certificate."""

    def __init__(self, settings: PrometheusSettings) -> None:
        self._settings = settings
        self._made: tuple[list[bytes], ssl.SSLContext] | None = None

    def context(self) -> ssl.SSLContext | bool:
        """The same object while the files stay the same, so that connections are kept."""
        settings = self._settings
        if not (paths := [path for path in (settings.ca_file, settings.cert_file, settings.key_file) if path]):
            return True
        try:
            contents = [Path(path).read_bytes() for path in paths]
        except OSError as error:
            raise QueryError("Untrusted", f"cannot read {error.filename} ({error.strerror}); mount it") from None
        if self._made is None or self._made[0] != contents:
            self._made = contents, self._load()
        return self._made[1]

    def _load(self) -> ssl.SSLContext:
        settings = self._settings
        try:
            context = ssl.create_default_context(cafile=settings.ca_file)
        except OSError as error:
            raise QueryError(
                "Untrusted", f"cannot use the CA file {settings.ca_file} ({error.strerror}); mount one in PEM"
            ) from None
        try:
            if settings.cert_file:
                # With no password given, OpenSSL would wait for one at the terminal.
                context.load_cert_chain(settings.cert_file, settings.key_file, password="")
        except OSError as error:
            raise QueryError(
                "Unauthorized",
                f"cannot use the client certificate {settings.cert_file} ({error.strerror}); "
                "mount it in PEM with its own key, not encrypted",
            ) from None
        return context
