"""How to reach the API server and who to be there, from a kubeconfig or the pod's ServiceAccount, kept fresh."""

import asyncio
import base64
import logging
import math
import os
import re
import ssl
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote

import aiohttp
import yaml
from kubernetes.aio.client import Configuration
from kubernetes.aio.config import ConfigException, load_incluster_config
from kubernetes.aio.config.kube_config import KubeConfigLoader, KubeConfigMerger

from powerplan.api.base import Json
from powerplan.errors import InputError
from powerplan.operator.clock import elapsed
from powerplan.operator.kubernetes.exec_plugin import run_plugin
from powerplan.operator.kubernetes.proxy import proxy_for

log = logging.getLogger(__name__)

_POD_NAMESPACE = Path("/var/run/secrets/kubernetes.io/serviceaccount/namespace")
_REREAD_SECONDS = 60.0
"""The files of tokens and certificates are replaced well before they expire."""
_PAUSE_SECONDS = 1.0
_FAILED_PAUSE_SECONDS = 5.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Connection:
    server: str
    namespace: str
    context: str | None
    tls: ssl.SSLContext
    tls_server_name: str | None
    proxy: str | None = field(repr=False)
    headers: tuple[tuple[str, str], ...] = field(repr=False)
    fresh_seconds: float


class Login:
    """Renews its credentials in the background before they expire, and at once when they are refused."""

    def __init__(self, kubeconfig: str | None, connection: Connection) -> None:
        self._kubeconfig, self._connection = kubeconfig, connection
        self._renew_at, self._not_before = elapsed() + connection.fresh_seconds, 0.0
        self._refused: Connection | None = None
        self._renewal: asyncio.Task[None] | None = None

    async def connection(self) -> Connection:
        refused = self._refused is self._connection
        if not self._renewal and elapsed() >= max(self._not_before, 0.0 if refused else self._renew_at):
            self._renewal = asyncio.create_task(self._renew())
        if self._renewal and refused:
            await asyncio.shield(self._renewal)
        return self._connection

    def refused(self, connection: Connection) -> None:
        if connection is self._connection:
            self._refused = connection

    def close(self) -> None:
        if self._renewal:
            self._renewal.cancel()

    async def _renew(self) -> None:
        pause = _FAILED_PAUSE_SECONDS
        try:
            # `kubectl config use-context`, or any other edit, must not turn a running operator on another cluster.
            new = await connect(self._kubeconfig, self._connection.context)
            if new.server != self._connection.server:
                raise InputError(f"{self._kubeconfig}: it now names another server; restart to use that")
            self._connection, self._renew_at, pause = new, elapsed() + new.fresh_seconds, _PAUSE_SECONDS
        except InputError as error:
            log.warning("The credentials cannot be renewed: %s", error)
        finally:
            self._renewal, self._not_before = None, elapsed() + pause


async def connect(kubeconfig: str | None, context: str | None = None) -> Connection:
    if kubeconfig is None:
        return _from_service_account()
    if not any(map(os.path.isfile, kubeconfig.split(os.pathsep))):
        raise InputError(f"{kubeconfig}: no such kubeconfig file")
    try:
        return await _from_kubeconfig(kubeconfig, context)
    except ssl.SSLError as error:
        cause = f"its certificates cannot be read: {error}"
    except (InputError, ConfigException, OSError, aiohttp.ClientError) as error:
        cause = str(error)
    except (yaml.YAMLError, ValueError, LookupError, TypeError, AttributeError):
        cause = "it is not valid"  # These quote the text, which may hold a credential.
    raise InputError(f"{kubeconfig}: not a usable kubeconfig: {cause}")


def _from_service_account() -> Connection:
    settings = Configuration()
    try:
        load_incluster_config(settings, try_refresh_token=False)
        namespace = _POD_NAMESPACE.read_text().strip()
        return _connection(settings, namespace=namespace)
    except (ConfigException, OSError):
        raise InputError("not running in a cluster; give --kubeconfig or set KUBECONFIG") from None


async def _from_kubeconfig(paths: str, context: str | None) -> Connection:
    files, settings = KubeConfigMerger(paths), Configuration()
    # For kubectl the first file that names a context decides. For the library the last would.
    context = context or next(filter(None, (each.get("current-context") for each in files.config_files.values())), None)
    names = files.config["contexts"].get_with_name(context)["context"].value
    entry = next((each for each in files.config["users"].value if each["name"] == names.get("user")), None)
    user: Json = (entry.value.get("user") if entry else None) or {}
    plugin = user.pop("exec", None)
    await KubeConfigLoader(files.config, context, config_base_path=None).load_and_set(settings)

    key_pair, fresh_seconds = "", math.inf if "auth-provider" in user else _REREAD_SECONDS
    if entry and plugin and not settings.api_key and not settings.cert_file:
        cluster = files.config["clusters"].get_with_name(names["cluster"])["cluster"].value
        credential = await run_plugin(plugin, folder=Path(entry.path).parent, cluster=_for_plugin(cluster, settings))
        if credential.token:
            settings.api_key["BearerToken"] = f"Bearer {credential.token}"
        key_pair, left = credential.key_pair, credential.seconds_left
        fresh_seconds = math.inf if left is None else max(left / 2, left - _REREAD_SECONDS)
    return _connection(
        settings,
        namespace=names.get("namespace") or "default",
        context=context,
        headers=impersonation(user),
        key_pair=key_pair,
        fresh_seconds=fresh_seconds,
    )


def _connection(
    settings: Configuration,
    *,
    namespace: str,
    context: str | None = None,
    headers: tuple[tuple[str, str], ...] = (),
    key_pair: str = "",
    fresh_seconds: float = _REREAD_SECONDS,
) -> Connection:
    if not re.match(r"https?://.", settings.host):
        raise InputError("its server must begin with https://")
    proxy = settings.proxy or proxy_for(settings.host, os.environ)
    if proxy and not re.match(r"https?://.", proxy):
        raise InputError("the proxy, from proxy-url or the environment, must begin with http:// or https://")
    if authorization := settings.api_key.get("BearerToken", "").strip():
        if not authorization.isprintable():
            raise InputError("its token must be on one line")
        headers = (*headers, ("Authorization", authorization))
    tls = tls_context(authority_file=settings.ssl_ca_cert, verify=settings.verify_ssl, key_pair=key_pair)
    if settings.cert_file:
        tls.load_cert_chain(settings.cert_file, settings.key_file)
    return Connection(
        server=settings.host,
        namespace=namespace,
        context=context,
        tls=tls,
        tls_server_name=settings.tls_server_name or None,
        proxy=proxy,
        headers=headers,
        fresh_seconds=fresh_seconds,
    )


def tls_context(
    *, authority: str = "", authority_file: str | None = None, verify: bool, key_pair: str
) -> ssl.SSLContext:
    tls = ssl.create_default_context(cafile=authority_file, cadata=authority or None)
    tls.verify_flags &= ~ssl.VERIFY_X509_STRICT  # Python 3.13 asks for extensions that a cluster's CA may lack.
    if not verify:
        tls.check_hostname, tls.verify_mode = False, ssl.CERT_NONE
    if key_pair:
        with tempfile.NamedTemporaryFile("w") as file:  # ssl reads a key only from a file.
            print(key_pair, file=file, flush=True)
            tls.load_cert_chain(file.name, password="")  # Or it would ask the terminal for one.
    return tls


def impersonation(user: Json) -> tuple[tuple[str, str], ...]:
    """Without it, a kubeconfig that means to give up permissions would keep them."""
    values = {"User": [user.get("as")], "Uid": [user.get("as-uid")], "Group": user.get("as-groups") or []}
    values |= {f"Extra-{quote(key, safe='')}": each for key, each in (user.get("as-user-extra") or {}).items()}
    return tuple((f"Impersonate-{name}", str(value)) for name, each in values.items() for value in each if value)


def _for_plugin(cluster: Json, settings: Configuration) -> Json:
    told = {key: value for key, value in cluster.items() if key not in ("certificate-authority", "extensions")}
    if settings.ssl_ca_cert:
        told["certificate-authority-data"] = base64.b64encode(Path(settings.ssl_ca_cert).read_bytes()).decode()
    for each in cluster.get("extensions") or ():
        if each["name"] == "client.authentication.k8s.io/exec":
            told["config"] = each["extension"]
    return told
