import asyncio
import shutil
import sys

import aiohttp
import pytest

from hack.cluster.process import free_port, run
from powerplan.operator.telemetry.address import Address
from powerplan.operator.telemetry.http_server import listening, liveness
from tests.operator.namespaces import unshare

PROBE = """
import asyncio, subprocess, aiohttp
from powerplan.operator.telemetry.http_server import listening, liveness
from powerplan.operator.telemetry.address import parse_address

async def main():
    for text in ("0.0.0.0:8081", "[::]:8082", ":8083"):
        async with listening(liveness(lambda: None), address := parse_address(text), flag=""):
            for host in ("127.0.0.1", "[::1]"):
                async with aiohttp.request("GET", f"http://{host}:{address.port}/healthz") as response:
                    print(response.status)

subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
asyncio.run(main())
"""


@pytest.mark.skipif(not shutil.which("ip"), reason="needs ip")
def test_a_wildcard_address_answers_on_both_families():
    """In a network of its own, so that no port opens on this machine."""
    assert run([*unshare("--net"), sys.executable, "-c", PROBE]).split() == ["200"] * 6


@pytest.mark.parametrize(
    ("path", "trouble", "status"), [("/healthz", None, 200), ("/healthz", "stopped", 500), ("/", None, 404)]
)
def test_liveness_tells_of_trouble(path, trouble, status):
    async def main():
        address = Address("127.0.0.1", free_port())
        async with (
            listening(liveness(lambda: trouble), address, flag=""),
            aiohttp.request("GET", f"http://{address}{path}") as response,
        ):
            return response.status

    assert asyncio.run(main()) == status
