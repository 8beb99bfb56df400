import asyncio
import socket
from collections import Counter

import aiohttp
import numpy as np
import pytest

from hack.cluster.operator import Metrics as Scrape
from hack.cluster.process import free_port
from powerplan.errors import RunError
from powerplan.operator.telemetry.address import Address
from powerplan.operator.telemetry.exposition import exposition, serving
from powerplan.operator.telemetry.gauges import Gauges
from powerplan.operator.telemetry.metrics import REVIEWS, Metrics


def metrics_of(plans):
    metrics = Metrics(requests=Counter(), leading=lambda: True)
    for index in range(plans):
        metrics.expect(("fleet", f"plan-{index}"), ["old", "new"])
    return metrics


def test_text_in_a_label_stays_text_and_a_value_keeps_every_digit():
    metrics, gauges, currency = metrics_of(1), Gauges(), '€"} 1\nfake{a="\\'
    gauges.set("plan_info", 1, "Enforce", currency)
    gauges.set("demand", np.float64(1e-7) / 3)
    metrics.show(("fleet", "plan-0"), gauges)
    scrape = Scrape.parse(b"".join(exposition(metrics)).decode())
    assert [sample.labels["currency"] for sample in scrape.select("powerplan_plan_info")] == [currency]
    assert scrape.value("powerplan_demand", plan_namespace="fleet", plan="plan-0") == 1e-7 / 3


def test_a_large_scrape_comes_in_pieces_that_are_all_of_one_instant():
    metrics = metrics_of(200)
    pieces = exposition(metrics)
    first = next(pieces)
    metrics.count(("fleet", "plan-0"), REVIEWS)
    metrics.drop(("fleet", "plan-1"))
    rest = list(pieces)
    reviews = Scrape.parse(b"".join([first, *rest]).decode()).select("powerplan_reviews_total")
    assert [sample.value for sample in reviews] == [0] * 200
    assert len(rest) > 2


@pytest.mark.parametrize("encoding", ["identity", "gzip"])
def test_it_is_compressed_only_for_those_who_ask(encoding):
    async def main():
        address = Address("127.0.0.1", free_port())
        async with (
            serving(metrics_of(1), address),
            aiohttp.request("GET", f"http://{address}/metrics", headers={"Accept-Encoding": encoding}) as response,
        ):
            return response.headers.get("Content-Encoding", "identity"), await response.text()

    used, text = asyncio.run(main())
    assert (used, Scrape.parse(text).value("powerplan_leader")) == (encoding, 1)


def test_an_address_in_use_is_named():
    async def main(port):
        async with serving(metrics_of(0), Address("127.0.0.1", port)):
            pass

    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(RunError, match=r"--metrics-address.*in use"):
        asyncio.run(main(taken.getsockname()[1]))
