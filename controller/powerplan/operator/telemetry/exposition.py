"""Serve the metrics in Prometheus's text format.

A thousand plans have a great many series. prometheus_client would build them all as objects, in a thread that contends
with the event loop for seconds, so the plans' series are written here instead, a batch at a time.
"""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Iterator
from functools import lru_cache

from aiohttp import web
from prometheus_client import generate_latest

from powerplan.operator.telemetry.address import Address
from powerplan.operator.telemetry.http_server import listening
from powerplan.operator.telemetry.metrics import COUNTERS, GAUGES, Metrics, Snapshot
from powerplan.operator.telemetry.server_gauges import SERVER_GAUGES

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_BATCH_LINES = 5000
_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})


def exposition(metrics: Metrics) -> Iterator[bytes]:
    """One scrape, in pieces. All of it is as it was when the first piece was asked for."""
    plans = [(_labels(("plan_namespace", "plan"), key)[1:], snapshot) for key, snapshot in metrics.snapshots()]
    pools = [
        (_labels(("server_pool",), (name,))[1:], Snapshot(gauges=gauges()))
        for name, gauges in metrics.server_pools.items()
    ]
    yield generate_latest(metrics.registry)
    lines = []
    for kind, families, owners in (
        ("counter", COUNTERS, plans),
        ("gauge", GAUGES, plans),
        ("gauge", SERVER_GAUGES, pools),
    ):
        for family in families:
            name, labels = family.name, family.labels
            lines.append(f"# HELP {name} {family.help}\n# TYPE {name} {kind}\n")
            for owner, snapshot in owners:
                lines += [
                    f"{name}{{{owner}{_labels(labels, own)}}} {value}\n" for own, value in snapshot.samples(family)
                ]
                if len(lines) >= _BATCH_LINES:
                    yield "".join(lines).encode()
                    lines.clear()
    yield "".join(lines).encode()


@lru_cache(maxsize=4096)
def _labels(names: tuple[str, ...], values: tuple[str, ...]) -> str:
    return "".join(f',{name}="{value.translate(_ESCAPES)}"' for name, value in zip(names, values, strict=True))


@contextlib.asynccontextmanager
async def serving(metrics: Metrics, address: Address) -> AsyncIterator[None]:
    async def scrape(request: web.BaseRequest) -> web.StreamResponse:
        if request.method != "GET":
            return web.Response(status=405, headers={"Allow": "GET"})
        response = web.StreamResponse(headers={"Content-Type": CONTENT_TYPE})
        if "gzip" in request.headers.get("Accept-Encoding", ""):
            response.enable_compression(web.ContentCoding.gzip)
        with contextlib.suppress(ConnectionError):
            await response.prepare(request)
            for piece in exposition(metrics):
                await response.write(piece)
                await asyncio.sleep(0)
        return response

    async with listening(scrape, address, flag="--metrics-address"):
        yield
