"""The Prometheus client and the history of a query, against a real Prometheus that serves TLS."""

import asyncio
import shutil
import ssl
from contextlib import asynccontextmanager

import aiohttp
import numpy as np
import pytest
import trustme
from aiohttp import web

from hack.cluster.prometheus import Prometheus as Server
from powerplan.forecast import MAX_HISTORY
from powerplan.operator.sources.prometheus import History, QueryError
from powerplan.operator.sources.prometheus.client import MAX_POINTS
from powerplan.text.times import DAY, HOUR
from tests.operator.sources.prometheus.serving import client_of, served, success

pytestmark = pytest.mark.e2e

NOW = 1767600000
MINUTES = np.arange(NOW - 16 * DAY, NOW + DAY, 60)
DEMAND = np.random.default_rng(0).integers(50, 150, len(MINUTES)).astype(float)


def highest_in_slots(until, count):
    """Of the five samples in each slot of 5m, the last of which is at its end."""
    return DEMAND[(until - 300 * count < MINUTES) & (until >= MINUTES)].reshape(count, 5).max(axis=1)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    def steady(value, first, last):
        return [(time, value) for time in range(NOW + 60 * first, NOW + 60 * last + 1, 60)]

    server = Server(tmp_path_factory.mktemp("prometheus"), tls=True)
    server.back_fill(
        {
            "demand": zip(MINUTES.tolist(), DEMAND.tolist(), strict=True),
            "holed": steady(9, -120, -65) + steady(9, -29, 0),
            "spoilt": steady(9, -29, -20) + steady("NaN", -19, -15) + steady(-1, -14, -10) + steady("+Inf", -9, -5)
            + steady(0, -4, 0),
            'moved{pod="a"}': steady(1, -60, -21),
            'moved{pod="b"}': steady(2, -19, 0),
            'split{pool="a"}': steady(1, -60, 0),
            'split{pool="b"}': steady(2, -60, 0),
        }
    )  # fmt: skip
    with server:
        yield server


def instant(server, query, **settings):
    async def scenario():
        async with client_of(server.url, **({"ca_file": server.ca_file} | settings)) as client:
            return await client.instant(query, at=NOW)

    return asyncio.run(scenario())


def history_of(server, query, *, slot=300, length=HOUR, until=NOW):
    async def scenario():
        async with client_of(server.url, ca_file=server.ca_file) as client:
            await history.update(client, until=until)

    history = History(query, slot_seconds=slot, length_seconds=length)
    asyncio.run(scenario())
    return history


@asynccontextmanager
async def behind_gate(server, gate, **settings):
    """A client behind a proxy, as in clusters that want a token. `gate` may answer in Prometheus's place."""
    trust = ssl.create_default_context(cafile=server.ca_file)

    async def handler(request):
        form = dict(await request.post())
        if (response := gate(request, form)) is not None:
            return response
        async with session.post(server.url + request.path, data=form, ssl=trust) as answer:
            return web.Response(status=answer.status, body=await answer.read())

    async with aiohttp.ClientSession() as session, served(handler, **settings) as client:
        yield client


def points(form):
    return round((float(form["end"]) - float(form["start"])) * 1000 / int(form["step"].removesuffix("ms"))) + 1


@pytest.mark.parametrize(
    ("query", "value"),
    [
        ("demand", DEMAND[MINUTES == NOW][0]),
        ("spoilt", 0),
        ("scalar(sum(split)) * 2", 6),
        ('sum(split{pool=~"a|&time=0"}) + 1 # and a comment', 2),
        ("rate(holed[5m]) + 4", 4),
    ],
)
def test_a_query_gives_its_one_value(server, query, value):
    assert instant(server, query) == value


@pytest.mark.parametrize(
    ("query", "reason", "words"),
    [
        ("absent_metric", "NoSeries", "no series"),
        ("sum(absent_metric)", "NoSeries", "no series"),
        ("scalar(absent_metric)", "BadValue", "NaN"),
        ("demand / 0", "BadValue", "+Inf"),
        ("vector(-1)", "BadValue", "-1"),
        ("split", "SeveralSeries", "differ in pool"),
        ("sum(", "BadQuery", "parse error"),
        ("demand[5m]", "BadQuery", "matrix"),
        ('"text"', "BadQuery", "string"),
        ("demand + on() split", "BadQuery", "duplicate series"),
        ("histogram_quantile(0.5, demand) or demand", "Partial", "bucket label"),
    ],
)
def test_a_query_with_no_usable_value_is_never_read_as_zero(server, query, reason, words):
    with pytest.raises(QueryError) as error:
        instant(server, query)
    assert error.value.reason == reason
    assert words in str(error.value)


def test_only_the_authority_in_the_ca_file_is_trusted_and_a_new_one_is_picked_up(server, tmp_path):
    async def scenario():
        trustme.CA().cert_pem.write_to_path(ca_file := tmp_path / "ca.pem")
        async with client_of(server.url, ca_file=ca_file) as client:
            with pytest.raises(QueryError, match="not trusted"):
                await client.instant("vector(1)", at=NOW)
            shutil.copy(server.ca_file, ca_file)
            assert await client.instant("vector(1)", at=NOW) == 1

    asyncio.run(scenario())
    for ca_file in (None, tmp_path / "absent", __file__):
        with pytest.raises(QueryError) as error:
            instant(server, "vector(1)", ca_file=ca_file)
        assert error.value.reason == "Untrusted"


def test_a_replaced_token_is_picked_up(server, tmp_path):
    def gate(request, _):
        return None if request.headers["Authorization"] == "Bearer new" else web.Response(status=401)

    async def scenario():
        (token := tmp_path / "token").write_text("old\n")
        async with behind_gate(server, gate, token_file=token) as client:
            with pytest.raises(QueryError, match="401"):
                await client.instant("vector(1)", at=NOW)
            token.write_text("new\n")
            assert await client.instant("vector(1)", at=NOW) == 1

    asyncio.run(scenario())


def test_the_same_client_works_again_after_prometheus_was_down(server):
    async def scenario():
        async with client_of(server.url, ca_file=server.ca_file) as client:
            assert await client.instant("holed", at=NOW) == 9
            server.stop()
            try:
                with pytest.raises(QueryError) as error:
                    await client.instant("holed", at=NOW)
            finally:
                server.start()
            assert error.value.reason == "Unreachable"
            assert await client.instant("holed", at=NOW) == 9

    asyncio.run(scenario())


def test_fifteen_days_come_within_the_limit_of_points_and_then_only_what_is_new(server):
    async def scenario():
        asked = []
        history = History("demand", slot_seconds=300, length_seconds=15 * DAY)
        async with behind_gate(server, lambda _, form: asked.append(form)) as client:
            with pytest.raises(QueryError, match="11,000"):
                await client.samples("demand", start=NOW - 15 * DAY, step=60, count=MAX_POINTS + 2)
            for until, slots_fetched in ((NOW, 4320), (NOW + 300, 3), (NOW + 300 + 6 * HOUR, 74), (NOW, 73 + 1)):
                asked.clear()
                await history.update(client, until=until)
                assert history.values.tolist() == highest_in_slots(until, 4320).tolist()
                assert sum(map(points, asked)) == 5 * slots_fetched
                assert {form["query"] for form in asked} == {"demand"}

    asyncio.run(scenario())


def test_a_hole_of_half_an_hour_is_unknown_and_not_low_demand(server):
    np.testing.assert_array_equal(
        history_of(server, "holed", length=1.5 * HOUR).values, [9] * 6 + [np.nan] * 6 + [9] * 6
    )


def test_bad_values_are_holes_but_a_zero_is_a_value(server):
    history = history_of(server, "spoilt", length=1800)
    np.testing.assert_array_equal(history.values, [9, 9, np.nan, np.nan, np.nan, 0])
    assert history.fault is None


@pytest.mark.parametrize(
    ("query", "until", "reason"), [("spoilt", NOW - 600, "BadValue"), ("holed", NOW + 900, "NoSeries")]
)
def test_a_query_that_has_stopped_giving_values_says_why(server, query, until, reason):
    history = history_of(server, query, until=until)
    assert (history.fault.reason, np.nanmax(history.values)) == (reason, 9)


def test_one_hour_of_history_is_all_that_is_known(server):
    values = history_of(server, "sum(split)", length=15 * DAY).values
    assert values[-13:].tolist() == [3] * 13
    assert np.isnan(values[:-13]).all()


def test_a_series_that_changed_its_labels_is_still_one_series(server):
    assert history_of(server, "moved", length=1800).values.tolist() == [1, 1, 2, 2, 2, 2]


@pytest.mark.parametrize(
    ("query", "reason"),
    [("absent_metric", "NoSeries"), ("split", "SeveralSeries"), ("-demand", "BadValue"), ("demand[5m]", "BadQuery")],
)
def test_a_history_with_no_usable_value_is_an_error(server, query, reason):
    with pytest.raises(QueryError) as error:
        history_of(server, query)
    assert error.value.reason == reason


@pytest.mark.parametrize("slot", [1, 1.001, 7, 77.5, 3600, DAY])
def test_slots_of_any_length_end_on_their_boundaries(server, slot):
    until = NOW // slot * slot
    values = history_of(server, "sort(vector(time()))", slot=slot, length=15 * DAY, until=until).values
    assert len(values) == min(np.ceil(15 * DAY / slot), MAX_HISTORY)
    np.testing.assert_allclose(values, until - slot * np.arange(len(values))[::-1], rtol=0, atol=1e-4)


def test_a_query_too_heavy_for_long_ranges_is_fetched_in_shorter_ones(server):
    async def scenario():
        history = History("demand", slot_seconds=300, length_seconds=3 * DAY)
        async with behind_gate(
            server, lambda _, form: web.Response(status=504) if points(form) > 1000 else None
        ) as client:
            for _ in range(2):
                with pytest.raises(QueryError, match="no answer"):
                    await history.update(client, until=NOW)
            await history.update(client, until=NOW)
        assert history.values.tolist() == highest_in_slots(NOW, 864).tolist()

    asyncio.run(scenario())


@pytest.mark.parametrize(
    "fault",
    [lambda: web.Response(status=503), lambda: success("matrix", []), lambda: success("matrix", [], warnings=["down"])],
    ids=["down", "behind", "partial"],
)
def test_an_outage_leaves_no_hole_once_it_is_over(server, fault):
    async def scenario():
        history, broken = History("demand", slot_seconds=300, length_seconds=DAY), False
        async with behind_gate(server, lambda *_: fault() if broken else None) as client:
            await history.update(client, until=NOW)
            broken = True
            for slot in range(1, 13):
                await asyncio.gather(history.update(client, until=NOW + 300 * slot), return_exceptions=True)
            np.testing.assert_array_equal(history.values, [*highest_in_slots(NOW, 276), *[np.nan] * 12])
            broken = False
            await history.update(client, until=NOW + 3900)
        assert history.values.tolist() == highest_in_slots(NOW + 3900, 288).tolist()

    asyncio.run(scenario())
