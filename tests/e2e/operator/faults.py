"""Faults around the real API server: a proxy in front of it, a webhook that hangs, and a restore of its etcd."""

import asyncio
import contextlib
import os
import shutil
import signal
import socket
import threading

import aiohttp
import yaml
from aiohttp import web

from hack.cluster.api import Kind
from hack.cluster.cluster import write_kubeconfig
from hack.cluster.process import free_port, wait_for


class FaultyApi:
    """`intercept(method, path)` may return a status to answer with. Methods include WATCH, and TRY for a dry run."""

    def __init__(self, cluster, namespace, folder):
        self._upstream, self._port = cluster.api.server, free_port()
        user = yaml.safe_load(cluster.kubeconfig_for(namespace).read_text())["users"][0]["user"]
        self._authorization = f"Bearer {user['token']}"
        self.kubeconfig = write_kubeconfig(
            folder / f"faulty-{self._port}",
            cluster={"server": f"http://127.0.0.1:{self._port}"},
            user=user,
            namespace=namespace,
        )
        self.intercept = lambda method, path: None
        self.requests = []
        self._silenced = set()
        self._watches = set()

    def silence_watches(self):
        self._silenced = set(self._watches)

    def __enter__(self):
        started = threading.Event()
        self._thread = threading.Thread(target=asyncio.run, args=(self._serve(started),), daemon=True)
        self._thread.start()
        assert started.wait(30)
        return self

    def __exit__(self, *_):
        self._loop.call_soon_threadsafe(self._stop.set)
        self._thread.join()

    async def _serve(self, started):
        self._loop, self._stop = asyncio.get_running_loop(), asyncio.Event()
        connector = aiohttp.TCPConnector(ssl=False, limit=0)
        async with aiohttp.ClientSession(connector=connector, timeout=aiohttp.ClientTimeout()) as self._session:
            runner = web.ServerRunner(web.Server(self._handle, handler_cancellation=True), shutdown_timeout=0.1)
            await runner.setup()
            await web.TCPSite(runner, "127.0.0.1", self._port).start()
            started.set()
            await self._stop.wait()
            await runner.cleanup()

    async def _handle(self, request):
        body, method = await request.read(), "WATCH" if "watch" in request.query else request.method
        method = "TRY" if "dryRun" in request.query else method
        self.requests.append((method, request.path))
        if status := await asyncio.to_thread(self.intercept, method, request.path):
            return web.json_response(
                {"message": "injected"}, status=status, headers={"Retry-After": "1"} if status == 429 else {}
            )
        headers = {name: request.headers[name] for name in ("Accept", "Content-Type") if name in request.headers}
        identity = object()
        if method == "WATCH":
            self._watches.add(identity)
        url, headers["Authorization"] = self._upstream + request.raw_path, self._authorization
        async with self._session.request(request.method, url, headers=headers, data=body or None) as answer:
            response = web.StreamResponse(status=answer.status, headers={"Content-Type": answer.content_type})
            with contextlib.suppress(ConnectionError):
                await response.prepare(request)
                async for chunk in answer.content.iter_any():
                    if identity not in self._silenced:
                        await response.write(chunk)
            if identity in self._silenced:
                await self._stop.wait()
            return response


@contextlib.contextmanager
def hung_webhook(api, namespace, *resources, seconds=10):
    """It is asked about writes in `namespace`, never answers, and is then ignored. Gives a count of its calls."""
    kind, calls = Kind("admissionregistration.k8s.io/v1", "ValidatingWebhookConfiguration"), []

    def count():
        with contextlib.suppress(BlockingIOError):
            while True:
                calls.append(server.accept()[0])
        return len(calls)

    def in_force():
        with contextlib.suppress(OSError):
            api.open(
                "POST", f"/api/v1/namespaces/{namespace}/secrets?dryRun=All", {"metadata": {"name": "a"}}, timeout=1
            )
        return count()

    with socket.create_server(("127.0.0.1", 0), backlog=256) as server:
        server.setblocking(False)
        everything = {"apiGroups": ["*"], "apiVersions": ["*"], "operations": ["CREATE", "UPDATE"]}
        webhook = {
            "name": "hung.example.com",
            "clientConfig": {"url": f"https://127.0.0.1:{server.getsockname()[1]}"},
            "rules": [everything | {"resources": ["secrets", *resources]}],
            "namespaceSelector": {"matchLabels": {"kubernetes.io/metadata.name": namespace}},
            "failurePolicy": "Ignore",
            "timeoutSeconds": seconds,
            "sideEffects": "None",
            "admissionReviewVersions": ["v1"],
        }
        head = {"apiVersion": kind.api_version, "kind": kind.kind, "metadata": {"name": namespace}}
        api.create(head | {"webhooks": [webhook]})
        try:
            probes = wait_for(in_force, what="the webhook to be called")
            yield lambda: count() - probes
        finally:
            api.delete(kind, namespace)
            for call in calls:
                call.close()


def back_up_etcd(plane, folder):
    """Gives the function that restores it, after which resource versions are used again."""
    data = plane.folder / "etcd"
    os.kill(plane.etcd.pid, signal.SIGSTOP)
    try:
        shutil.copytree(data, folder)
    finally:
        os.kill(plane.etcd.pid, signal.SIGCONT)

    def restore():
        plane.stop()
        shutil.rmtree(data)
        shutil.move(folder, data)
        plane.etcd.start()
        plane.start_api_server()

    return restore
