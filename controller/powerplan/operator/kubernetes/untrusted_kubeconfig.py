"""Read a kubeconfig that a plan's author wrote. It may hold credentials, and may not borrow the operator's.

The `kubernetes` package is not used: it acts on what it reads, and leaves keys in files. No error quotes the text.
"""

import base64
import math
import os
import re
import ssl
from urllib.parse import urlsplit

from powerplan.api.base import Json
from powerplan.errors import InputError
from powerplan.operator.kubernetes.credentials import Connection, impersonation, tls_context
from powerplan.operator.kubernetes.proxy import proxy_for
from powerplan.text.decode import decode
from powerplan.text.documents import load_documents

_LONGEST_BYTES = 2**18
_PROGRAM, _FILE = "runs a program", "names a local file"
_REFUSED = {
    "exec": _PROGRAM,
    "auth-provider": _PROGRAM,
    "certificate-authority": _FILE,
    "client-certificate": _FILE,
    "client-key": _FILE,
    "tokenFile": _FILE,
    "token-file": _FILE,
    "proxy-url": "sets a proxy",
}


def connect_untrusted(data: bytes) -> Connection:
    if len(data) > _LONGEST_BYTES:
        raise InputError(f"it is longer than {_LONGEST_BYTES // 1024} KiB")
    try:
        (config,) = (each for each in load_documents(decode(data, source="it").text).values if each is not None)
    except (InputError, ValueError) as error:
        line = re.match(r"[\w ]*?(line \d+)", str(error))
        raise InputError("it is not one valid YAML document" + (f" (see {line[1]})" if line else "")) from None
    try:
        return _connect(*_current(config))
    except InputError:
        raise
    except ssl.SSLError:
        raise InputError("its certificates or its key cannot be read") from None
    except (ValueError, LookupError, TypeError, AttributeError):
        raise InputError("it is not a valid kubeconfig") from None


def _current(config: Json) -> tuple[Json, Json]:
    """The cluster and the user of its current context."""
    entries: dict[str, dict[str, Json]] = {"cluster": {}, "user": {}, "context": {}}
    for part, named in entries.items():
        for entry in config.get(f"{part}s") or ():
            named[entry["name"]] = body = entry.get(part) or {}
            if key := next((key for key in _REFUSED if body.get(key) not in (None, "")), None):
                raise InputError(f"it {_REFUSED[key]} ({key}). It may hold only a server, certificates and a token")
    if (context := entries["context"].get(config.get("current-context") or "")) is None:
        raise InputError("its current-context is missing, or names none of its contexts")
    if context.get("cluster") not in entries["cluster"] or context.get("user") not in entries["user"]:
        raise InputError("its current context names a cluster or a user that it lacks")
    return entries["cluster"][context["cluster"]], entries["user"][context["user"]]


def _connect(cluster: Json, user: Json) -> Connection:
    server = cluster.get("server") or ""
    if not re.fullmatch(r"https?://[-\w.:\[\]]+(/[-\w.~/:]*)?", server, re.ASCII) or not urlsplit(server).hostname:
        raise InputError("its server must be a URL such as https://HOST:PORT, with no user or query")
    headers = impersonation(user)
    if token := (user.get("token") or "").strip():
        headers = (*headers, ("Authorization", f"Bearer {token}"))
    name = cluster.get("tls-server-name") or ""
    if not all(text.isprintable() for text in (name, *(value for _, value in headers))):
        raise InputError("its token and names must each be on one line")
    name.encode("idna")  # As a connection will.
    tls = tls_context(
        authority=_decoded(cluster, "certificate-authority-data"),
        verify=cluster.get("insecure-skip-tls-verify") is not True,
        key_pair="\n".join(_decoded(user, key) for key in ("client-certificate-data", "client-key-data")).strip(),
    )
    return Connection(
        server=server.rstrip("/"),
        namespace="default",
        context=None,
        tls=tls,
        tls_server_name=name or None,
        proxy=proxy_for(server, os.environ),
        headers=headers,
        fresh_seconds=math.inf,
    )


def _decoded(entry: Json, key: str) -> str:
    return base64.b64decode(entry.get(key) or "").decode("ascii", errors="ignore")
