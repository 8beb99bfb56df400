"""Start-up and shut-down."""

import asyncio
import contextlib
import gc
import logging
import signal
from functools import partial

from powerplan import __version__
from powerplan.api import server_pool
from powerplan.api.base import API_VERSION, GROUP, PLURAL
from powerplan.errors import RunError
from powerplan.operator.kubernetes.client import PLANS, ApiError, Kube, Resource
from powerplan.operator.kubernetes.lease import Lease
from powerplan.operator.reconcile.shared import Shared
from powerplan.operator.reconcile.supervisor import Supervisor
from powerplan.operator.settings import Settings
from powerplan.operator.solvers.process_pool import Workers
from powerplan.operator.sources.prometheus import Prometheus
from powerplan.operator.telemetry.exposition import serving
from powerplan.operator.telemetry.http_server import listening, liveness

log = logging.getLogger(__name__)

_START_ATTEMPTS = 5


async def serve(settings: Settings) -> None:
    """Until SIGTERM or SIGINT, which may come at any point of the start."""
    _collect_garbage_often()
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    async with contextlib.AsyncExitStack() as stack:
        starting, stopping = asyncio.create_task(_start(settings, stack)), asyncio.create_task(stop.wait())
        await asyncio.wait([starting, stopping], return_when=asyncio.FIRST_COMPLETED)
        starting.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await starting
        await stopping


async def _start(settings: Settings, stack: contextlib.AsyncExitStack) -> None:
    """All that is started goes on `stack`, to be stopped in the opposite order."""
    prometheus = Prometheus(settings.prometheus) if settings.prometheus else None
    if prometheus:
        stack.push_async_callback(prometheus.close)
    kube = await stack.enter_async_context(Kube(settings.kubeconfig))
    workers = await stack.enter_async_context(Workers(settings.workers))
    lease = Lease(kube, settings.lease_name) if settings.leader_elect else None
    supervisor = Supervisor(settings, kube, workers, prometheus, leads=lease.held if lease else lambda: True)
    await _check_access(kube, settings, lease)

    tasks: list[asyncio.Task[None]] = []

    def trouble() -> str | None:
        ended = any(task.done() for task in tasks)
        if reason := "a background task has ended" if ended else supervisor.trouble():
            log.error("Liveness fails: %s", reason)
        return reason

    await stack.enter_async_context(serving(supervisor.shared.metrics, settings.metrics_address))
    if settings.health_address:
        await stack.enter_async_context(listening(liveness(trouble), settings.health_address, flag="--health-address"))
    log.info("PowerPlan %s is watching %s", __version__, ", ".join(settings.namespaces) or "all namespaces")
    jobs = [supervisor.follow_leadership(), supervisor.shared.events.send_for_ever()]
    if settings.server_pools:
        jobs.append(_server_pools(settings, supervisor.shared, lease))
    tasks += map(asyncio.create_task, [*jobs, lease.keep()] if lease else jobs)
    stack.push_async_callback(_end, tasks)
    if lease:
        kube.guard = lease.cover
        stack.push_async_callback(lease.release)
    stack.push_async_callback(supervisor.close)


async def _server_pools(settings: Settings, shared: Shared, lease: Lease | None) -> None:
    from powerplan.operator.servers.controller import run_server_pools  # Only those who switch servers pay for it.
    from powerplan.operator.servers.meter import Loads, PoolMeter

    leads = lease.held if lease else lambda: True
    cluster = shared.targets.clusters.local()
    meter = partial(PoolMeter, loads=Loads(cluster), metrics=shared.metrics)
    await run_server_pools(
        shared.kube, cluster, shared.events, leads=leads, operator=shared.targets.operator, observer=meter
    )


async def _end(tasks: list[asyncio.Task[None]]) -> None:
    for task in tasks:
        task.cancel()
    await asyncio.wait(tasks)


def _collect_garbage_often() -> None:
    """The command line collects seldom, to start quickly. A process that runs for months cannot."""
    gc.freeze()
    gc.set_threshold(2000)


async def _check_access(kube: Kube, settings: Settings, lease: Lease | None) -> None:
    """Say at once what is missing, rather than wait in silence. A CRD or a Role may be only a moment behind."""
    for attempts_left in reversed(range(_START_ATTEMPTS)):
        try:
            for namespace in settings.namespaces or (None,):
                await kube.latest_version(PLANS.path(namespace))
            if settings.server_pools:
                await kube.latest_version(Resource(API_VERSION, server_pool.PLURAL).path())
            if lease:
                await lease.read()
            return
        except ApiError as error:
            if not attempts_left:
                remedies = {
                    401: "check the credentials",
                    403: "grant it, or narrow the operator with --namespace or --no-leader-elect",
                    404: f"install the CRD {PLURAL}.{GROUP} and the others of manifests/crd.yaml",
                }
                remedy = remedies.get(error.status, "check that it is running and can be reached")
                raise RunError(f"{kube.server}: {error}; {remedy}") from None
            await asyncio.sleep(1)
