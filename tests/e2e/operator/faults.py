"""A proxy in front of the real API server, to inject faults between it and the operator."""

import asyncio
import contextlib
import threading

import aiohttp
import yaml
from aiohttp import web

from hack.cluster.cluster import write_kubeconfig
from hack.cluster.process import free_port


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
