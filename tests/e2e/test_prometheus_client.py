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
from tests.operator.sources.prometheus.serving import PASSWORD, PASSWORD_HASH, client_of, no_pauses, served, success  # noqa: F401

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
            'owner{pod="a"}': steady(1, -16 * 1440, -14400),
            'owner{pod="b"}': steady(1, -14400, 1440),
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


def history_of(server, query, *, slot=300, length=HOUR, until=NOW, raw=False):
    async def scenario():
        async with client_of(server.url, ca_file=server.ca_file) as client:
            await history.update(client, until=until)

    history = History(query, slot_seconds=slot, length_seconds=length, raw=raw)
    asyncio.run(scenario())
    return history


@asynccontextmanager
async def behind_gate(server, gate, *, delay=0, **settings):
    """A client behind a proxy, as in clusters that want a token. `gate` may answer in Prometheus's place."""
    trust = ssl.create_default_context(cafile=server.ca_file)

    async def handler(request):
        form = dict(await request.post())
        if (response := gate(request, form)) is not None:
            return response
        await asyncio.sleep(delay)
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


def test_a_tenants_header_is_sent_and_its_absence_is_explained(server, tmp_path):
    def gate(request, _):
        return None if request.headers.get("X-Scope-OrgID") == "a|b" else web.Response(status=401, text="no org id\n")

    async def scenario(**settings):
        async with behind_gate(server, gate, **settings) as client:
            return await client.instant("holed", at=NOW)

    (tenant := tmp_path / "tenant").write_text("a|b\n")
    assert asyncio.run(scenario(headers=(("X-Scope-OrgID", "a|b"),))) == 9
    assert asyncio.run(scenario(header_files=(("X-Scope-OrgID", tenant),))) == 9
    with pytest.raises(QueryError, match="no org id"):
        asyncio.run(scenario())


def test_a_password_and_a_client_certificate_are_shown_and_new_ones_are_picked_up(server, tmp_path):
    async def scenario():
        (password := tmp_path / "password").write_text("old")
        trustme.CA().issue_cert("stranger").private_key_and_cert_chain_pem.write_to_path(pair := tmp_path / "pair.pem")
        settings = {"ca_file": server.ca_file, "username": "me", "password_file": password}
        async with client_of(server.url, **settings) as client:
            with pytest.raises(QueryError, match="client certificate"):
                await client.instant("holed", at=NOW)
        async with client_of(server.url, cert_file=pair, **settings) as client:
            with pytest.raises(QueryError, match="client certificate"):
                await client.instant("holed", at=NOW)
            shutil.copy(server.client_file, pair)
            with pytest.raises(QueryError, match=r"401 \(Unauthorized\)"):
                await client.instant("holed", at=NOW)
            password.write_text(f"{PASSWORD}\n")
            assert await client.instant("holed", at=NOW) == 9
            pair.write_text("no certificate")
            with pytest.raises(QueryError, match="cannot use the client certificate"):
                await client.instant("holed", at=NOW)

    server.guard(certificate=True, users={"me": PASSWORD_HASH})
    try:
        asyncio.run(scenario())
    finally:
        server.guard()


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


def updates(server, gate=lambda _: None, *, query="demand", untils=(NOW,), slots=4320):
    """For each update, the slots that are holes, or the reason of its failure, and how many requests it took."""

    async def scenario():
        history, asked, results = History(query, slot_seconds=300, length_seconds=300 * slots), [], []
        async with behind_gate(server, lambda _, form: asked.append(form) or gate(form)) as client:
            for until in untils:
                asked.clear()
                try:
                    await history.update(client, until=until)
                except QueryError as error:
                    results.append((error.reason, len(asked)))
                    continue
                known = ~np.isnan(history.values)
                assert history.values[known].tolist() == highest_in_slots(until, slots)[known].tolist()
                results.append((int((~known).sum()), len(asked)))
        return results

    return asyncio.run(scenario())


def refusal(words, status=422):
    return web.json_response({"status": "error", "errorType": "execution", "error": words}, status=status)


def test_a_join_that_failed_for_five_minutes_long_ago_leaves_a_hole_of_that_length(server, caplog):
    query, untils = "demand * on () group_left () owner", range(NOW, NOW + 2 * int(HOUR), 300)
    (holes, requests), *later = updates(server, query=query, untils=untils)
    assert holes == 2 and requests < 60
    assert {holes for holes, _ in later} == {2}
    assert sum(requests for _, requests in later) < 2 * len(later)
    assert "duplicate series" in caplog.text


def test_a_raw_history_has_every_sample_but_those_refused_however_long_it_is(server):
    history = history_of(server, "demand * on () group_left () owner", slot=60, length=40 * DAY, raw=True)
    assert len(history.values) == 40 * 1440 > MAX_HISTORY
    expected = np.where((MINUTES - NOW + 10 * DAY) // 300 == 0, np.nan, DEMAND)[MINUTES <= NOW]
    np.testing.assert_array_equal(history.values[-len(expected) :], expected)


def test_a_join_that_fails_now_is_an_error_until_it_has_passed(server):
    untils = [NOW - 10 * DAY + 300 * slot for slot in (-1, 0, 2)]
    results = updates(server, query="demand * on () group_left () owner", untils=untils, slots=288)
    assert [outcome for outcome, _ in results] == [0, "BadQuery", 2]


def test_a_query_that_is_simply_wrong_costs_two_requests(server):
    assert updates(server, query="sum(") == [("BadQuery", 2)]


@pytest.mark.parametrize(
    ("fault", "waits"),
    [
        (lambda: success("matrix", [], warnings=["no store for this range"]), 0),
        (lambda: success("matrix", [], isPartial=True), 0),
        (lambda: refusal("corrupt block"), 0),
        (lambda: refusal("failed to fetch some blocks", 500), 2),
        (lambda: web.Response(status=504), 2),
    ],
)
def test_old_days_that_the_store_cannot_give_are_a_hole_until_it_can(server, fault, waits):
    def gate(form):
        healed.append(float(form["end"]) > NOW + HOUR / 2)
        return fault() if float(form["start"]) <= NOW - 9 * DAY and not any(healed) else None

    healed = []
    *waited, (holes, requests), (left, _) = updates(server, gate, untils=[NOW] * (waits + 1) + [NOW + HOUR])
    assert all(isinstance(reason, str) for reason, _ in waited)
    assert 6 * 288 <= holes <= (8 if waits else 6.1) * 288 and requests < 80
    assert left == 0


def test_refusals_all_over_the_history_cost_a_bounded_number_of_requests(server):
    def gate(form):
        first, last = (float(form[key]) // 3000 for key in ("start", "end"))
        return refusal("many-to-many") if first != last else None

    [(holes, requests)] = updates(server, gate, untils=[NOW + 1500])
    assert holes < 4320 and requests < 1300


@pytest.mark.parametrize(
    "fault", [lambda: web.Response(status=504), lambda: refusal("err-mimir-max-chunks"), lambda: refusal("new words")]
)
def test_a_query_too_heavy_for_long_ranges_is_fetched_in_shorter_ones(server, fault):
    [(holes, requests)] = updates(server, lambda form: fault() if points(form) > 1000 else None)
    assert holes == 0 and requests < 90


def test_prometheus_own_limit_on_samples_is_kept_to(tmp_path):
    small = Server(tmp_path, tls=True, flags=["--query.max-samples=1000"])
    small.back_fill({"demand": zip(MINUTES.tolist(), DEMAND.tolist(), strict=True)})
    with small:
        [(holes, requests)] = updates(small)
    assert holes == 0 and 8 < requests < 90


def test_time_outs_of_a_sick_server_do_not_shorten_later_requests(server):
    faults = iter([web.Response(status=504) for _ in range(8 * 6)])
    *failed, recovered = updates(server, lambda _: next(faults, None), untils=[NOW] * 9)
    assert ({reason for reason, _ in failed}, recovered) == ({"Timeout"}, (0, 8))


def test_requests_grow_again_once_long_ones_are_answered(server):
    faults = iter([web.Response(status=504) for _ in range(8 * 3)])
    [(holes, requests)] = updates(server, lambda form: next(faults, None) if points(form) > 15 else None)
    assert holes == 0 and requests < 100


def test_waiting_behind_other_plans_is_no_time_out(server):
    async def scenario():
        asked, histories = [], [History("holed", slot_seconds=300, length_seconds=DAY) for _ in range(100)]
        # The queue is 25 turns long, which is more than the time-out.
        async with behind_gate(server, lambda *_: asked.append(1), delay=0.17, timeout=4) as client:
            await asyncio.gather(*(history.update(client, until=NOW) for history in histories))
        assert len(asked) == 100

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
