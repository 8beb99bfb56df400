"""A client, and a loopback server for it that injects faults or stands in front of a real Prometheus."""

from contextlib import asynccontextmanager

import pytest
from aiohttp import web
from aiohttp.test_utils import RawTestServer

from powerplan.operator.sources.prometheus import Prometheus, PrometheusSettings

PASSWORD, PASSWORD_HASH = "open sesame", "$2b$04$Ejy5c2nvCFNELTIq4Au7x.oi3Ozy82iq.3yWvUwqweEYruBjy/T3u"


@pytest.fixture(autouse=True)
def no_pauses(monkeypatch):
    monkeypatch.setattr("powerplan.operator.sources.prometheus.client.RETRY_PAUSES", (0, 0))


@asynccontextmanager
async def client_of(url, **settings):
    client = Prometheus(PrometheusSettings(url, **settings))
    try:
        yield client
    finally:
        await client.close()


@asynccontextmanager
async def served(handler, *, user="", **settings):
    async with (
        RawTestServer(handler, host="127.0.0.1") as server,
        client_of(f"http://{user}127.0.0.1:{server.port}", **settings) as client,
    ):
        yield client


def success(result_type, result, **more):
    return web.json_response({"status": "success", "data": {"resultType": result_type, "result": result}, **more})
