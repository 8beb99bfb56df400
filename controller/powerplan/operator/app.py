"""Start-up, kopf's wiring and shut-down.

kopf watches the plans and serves liveness. Its timers and change handlers are not used: they add finalizers and
annotations, are not aligned to the clock, and can die while liveness stays green.
"""

import asyncio
import contextlib
import gc
import itertools
import logging
import socket
from typing import Any, cast

import kopf

from powerplan import __version__
from powerplan.api.base import GROUP, PLURAL, VERSION, Json
from powerplan.errors import RunError
from powerplan.operator.exposition import serving
from powerplan.operator.kube import ApiError, Kube
from powerplan.operator.lease import Lease
from powerplan.operator.prometheus import Prometheus
from powerplan.operator.settings import Address, Settings
from powerplan.operator.supervisor import Supervisor
from powerplan.operator.watch import WATCH_SECONDS
from powerplan.operator.workers import Workers

log = logging.getLogger(__name__)

_START_ATTEMPTS = 5


async def serve(settings: Settings) -> None:
    """Until SIGTERM or SIGINT."""
    _collect_garbage_often()
    async with contextlib.AsyncExitStack() as stack:
        prometheus = Prometheus(settings.prometheus) if settings.prometheus else None
        if prometheus:
            stack.push_async_callback(prometheus.close)
        kube = await stack.enter_async_context(Kube(settings.kubeconfig))
        workers = await stack.enter_async_context(Workers(settings.workers))
        lease = Lease(kube, settings.lease_name) if settings.leader_elect else None
        if lease:
            kube.may_write = lease.held
        supervisor = Supervisor(settings, kube, workers, prometheus, leads=kube.may_write)
        await _check_access(kube, supervisor, lease)
        await stack.enter_async_context(serving(supervisor.cluster.metrics, settings.metrics_address))
        if settings.health_address:
            _check_free(settings.health_address)
        log.info("PowerPlan %s is watching %s", __version__, ", ".join(settings.namespaces) or "all namespaces")
        await kopf.operator(
            registry=_handlers(kube, supervisor, lease),
            settings=_kopf_settings(),
            standalone=True,
            identity="powerplan",  # type: ignore[arg-type]  # Its own guess fails for a user with no passwd entry.
            clusterwide=not settings.namespaces,
            namespaces=settings.namespaces,
            liveness_endpoint=f"http://{settings.health_address}/healthz" if settings.health_address else None,
        )


def _handlers(kube: Kube, supervisor: Supervisor, lease: Lease | None) -> kopf.OperatorRegistry:
    registry = kopf.OperatorRegistry()
    tasks: list[asyncio.Task[None]] = []

    @kopf.on.login(registry=registry)
    async def log_in(**_: Any) -> kopf.ConnectionInfo:
        await kube.log_in()
        scheme, _space, token = (await kube.authorization() or "").partition(" ")
        configuration = kube.configuration
        return kopf.ConnectionInfo(
            server=configuration.host,
            ca_path=configuration.ssl_ca_cert,
            insecure=not configuration.verify_ssl,
            certificate_path=configuration.cert_file,
            private_key_path=configuration.key_file,
            scheme=scheme or None,
            token=token or None,
            proxy_url=configuration.proxy,
            trust_env=True,
        )

    @kopf.on.startup(registry=registry)
    async def start(**_: Any) -> None:
        jobs = [supervisor.follow_leadership(), supervisor.cluster.events.send_for_ever()]
        tasks.extend(asyncio.create_task(job) for job in ([*jobs, lease.keep()] if lease else jobs))

    @kopf.on.event(GROUP, VERSION, PLURAL, registry=registry)
    async def plan_event(event: kopf.RawEvent, **_: Any) -> None:
        body: dict[str, Any] = dict(event["object"])
        if event["type"] == "DELETED":
            metadata = body["metadata"]
            supervisor.lost((metadata["namespace"], metadata["name"]), metadata["uid"])
        else:
            supervisor.saw(body)
        _lighten(cast("Json", event["object"]))

    @kopf.on.probe(id="reviews", registry=registry)
    async def probe(**_: Any) -> str:
        # Any other error would be retried, and hang the request.
        if trouble := supervisor.trouble() or (any(task.done() for task in tasks) and "a background task has ended"):
            raise kopf.PermanentError(trouble)
        return "ok"

    @kopf.on.cleanup(registry=registry)
    async def stop(**_: Any) -> None:
        await supervisor.close()
        for task in tasks:
            task.cancel()
        if lease:
            await lease.release()

    return registry


def _collect_garbage_often() -> None:
    """The command line collects seldom, to start quickly. A process that runs for months cannot."""
    gc.freeze()
    gc.set_threshold(2000)


def _lighten(body: Json) -> None:
    """kopf's views of a body form a cycle, which would keep all of it until a full collection."""
    body.pop("spec", None)
    body.pop("status", None)
    body["metadata"].pop("managedFields", None)


class _NoHistory(kopf.DiffBaseStorage):
    """kopf copies every object several times for its change handlers, even when there are none."""

    def build(self, **_: Any) -> kopf.BodyEssence:
        return {}

    def fetch(self, **_: Any) -> None:
        return None

    def store(self, **_: Any) -> None:
        return None


def _kopf_settings() -> kopf.OperatorSettings:
    settings = kopf.OperatorSettings()
    settings.posting.enabled = False
    settings.scanning.disabled = True
    settings.persistence.diffbase_storage = _NoHistory()
    settings.watching.server_timeout = WATCH_SECONDS * 4
    settings.watching.client_timeout = WATCH_SECONDS * 4 + 10
    settings.watching.connect_timeout = 10
    settings.networking.connect_timeout = 10
    settings.networking.request_timeout = 60
    # An outage of the API server is waited out, however long.
    settings.networking.error_backoffs = itertools.repeat(2.0)
    return settings


async def _check_access(kube: Kube, supervisor: Supervisor, lease: Lease | None) -> None:
    """Say at once what is missing, rather than wait in silence. A CRD or a Role may be only a moment behind."""
    for attempts_left in reversed(range(_START_ATTEMPTS)):
        try:
            await supervisor.load()
            if lease:
                await lease.read()
            return
        except ApiError as error:
            if not attempts_left:
                remedies = {
                    401: "check the credentials",
                    403: "grant it, or narrow the operator with --namespace or --no-leader-elect",
                    404: f"install the CRD {PLURAL}.{GROUP} (manifests/crd.yaml)",
                }
                remedy = remedies.get(error.status, "check that it is running and can be reached")
                raise RunError(f"{kube.configuration.host}: {error}; {remedy}") from None
            await asyncio.sleep(1)


def _check_free(address: Address) -> None:
    """kopf would report this as a crash."""
    try:
        family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        socket.create_server((address.host, address.port), family=family).close()
    except OSError as error:
        raise RunError(f"--health-address: cannot listen on {address}: {error.strerror}") from None
