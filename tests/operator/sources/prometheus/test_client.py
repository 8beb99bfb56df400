"""Faults that a healthy Prometheus cannot be made to show. The rest is in tests/e2e/test_prometheus_client.py."""

import asyncio
import html
import re
from urllib.parse import quote

import pytest
from aiohttp import web

from powerplan.errors import InputError
from powerplan.operator.sources.prometheus import PrometheusSettings, QueryError
from powerplan.operator.sources.prometheus.client import CONCURRENT_REQUESTS, MAX_ANSWER_BYTES
from tests.operator.sources.prometheus.serving import no_pauses, served, success  # noqa: F401

SEVEN = [{"metric": {}, "value": [0, "7"]}]


def ask(respond, **settings):
    async def handler(request):
        await request.read()
        response = respond(request)
        return await response if asyncio.iscoroutine(response) else response

    async def scenario():
        async with served(handler, **settings) as client:
            return await client.instant("up", at=0)

    return asyncio.run(scenario())


def failure(respond, **settings):
    with pytest.raises(QueryError) as error:
        ask(respond, **settings)
    return error.value


def error_answer(status, kind, text):
    return web.json_response({"status": "error", "errorType": kind, "error": text}, status=status)


@pytest.mark.parametrize(
    ("respond", "reason"),
    [
        (lambda _: success("vector", SEVEN, warnings=["remote_read: store is down"]), "Partial"),
        (lambda _: success("vector", SEVEN, isPartial=True), "Partial"),
        (lambda _: success("vector", None), "NoSeries"),
        (lambda _: success("vector", [{"metric": {}, "histogram": [0, {}]}]), "BadValue"),
        (lambda _: success("vector", [{"metric": {}, "value": [0, None]}]), "BadAnswer"),
        (lambda _: success("vector", [7]), "BadAnswer"),
        (lambda _: web.json_response({"status": "success"}), "BadAnswer"),
        (lambda _: web.Response(text="<html>Sign in"), "BadAnswer"),
        (lambda _: web.Response(text="[" * 100_000), "BadAnswer"),
        (lambda _: web.Response(body=b" " * (MAX_ANSWER_BYTES + 1)), "TooLarge"),
        (lambda _: web.Response(status=403), "Unauthorized"),
        (lambda _: web.Response(status=429), "Unreachable"),
        (lambda _: web.Response(status=503, text="Service Unavailable"), "Unreachable"),
        (lambda _: error_answer(503, "timeout", "query timed out in expression evaluation"), "Timeout"),
        (lambda _: error_answer(422, "execution", "query processing would load too many samples"), "TooLarge"),
        (
            lambda _: error_answer(422, "422", "cannot select more than -search.maxSamplesPerQuery=9 samples"),
            "TooLarge",
        ),
        (lambda _: error_answer(422, "422", "timeout exceeded during query execution"), "Timeout"),
        (lambda _: error_answer(422, "execution", "(limit: 1 chunks) (err-mimir-max-chunks-per-query)"), "TooLarge"),
        (lambda _: error_answer(422, "execution", "the query hit the max number of series limit"), "TooLarge"),
        (lambda _: error_answer(400, "bad_data", "the total query time range exceeds the limit"), "TooLarge"),
    ],
)
def test_an_answer_in_doubt_is_an_error_with_its_reason(respond, reason):
    assert failure(respond).reason == reason


def test_advice_on_style_is_no_warning():
    assert ask(lambda _: success("vector", SEVEN, warnings=["PromQL info: metric might not be a counter"])) == 7


def test_a_server_that_never_finishes_its_answer_times_out():
    async def trickle(request):
        response = web.StreamResponse()
        await response.prepare(request)
        await response.write(b"{")
        await asyncio.Event().wait()

    assert failure(trickle, timeout=0.1).reason == "Timeout"


def test_a_redirect_is_not_followed():
    paths = []

    def redirect(request):
        paths.append(request.path)
        return web.Response(status=307, headers={"Location": "/elsewhere"})

    assert "redirect" in str(failure(redirect))
    assert paths == ["/api/v1/query"]


def hang_up(request):
    request.transport.close()
    return web.Response()


@pytest.mark.parametrize("status", [None, 429, 500, 502, 503, 504])
def test_a_passing_failure_is_tried_again_and_a_lasting_one_is_not_for_ever(status):
    fail = (lambda _: web.Response(status=status)) if status else hang_up
    turns = iter([fail, fail, lambda _: success("vector", SEVEN), fail, fail, fail])
    assert ask(lambda request: next(turns)(request)) == 7
    assert failure(lambda request: next(turns)(request)).reason in ("Unreachable", "Timeout")
    assert next(turns, None) is None


@pytest.mark.parametrize("status", [400, 401, 404, 422])
def test_a_refusal_is_not_repeated(status):
    asked = []
    failure(lambda request: asked.append(request) or web.Response(status=status))
    assert len(asked) == 1


@pytest.mark.parametrize(
    ("response", "words"),
    [
        (lambda: web.Response(status=401, text="no org id\n"), "401 (no org id)"),
        (lambda: web.json_response({"message": "Signature expired"}, status=403), "403 (Signature expired)"),
        (lambda: web.Response(status=502, text="<html><h1>Bad\n Gateway</h1>"), "502 (Bad Gateway)"),
        (lambda: web.Response(status=400, text="unknown\x1b tenant" + "!" * 9999), "400 (unknown tenant!"),
        (lambda: error_answer(422, "execution", "err-mimir-max-series-per-query"), "max-series-per-query"),
    ],
)
def test_the_servers_own_reason_is_shown_on_one_short_line(response, words):
    message = str(failure(lambda _: response()))
    assert words in message
    assert message.isprintable() and len(message) < 500


def quoted(request):
    password = request.headers.get("Authorization", "").startswith("Basic") and PASSWORD
    return f"{request.headers.get('Authorization')} {request.headers.get('X-Key')} {request.raw_path} {password}"


PASSWORD = 'hunter2<"&hunter2'


@pytest.mark.parametrize(
    "respond",
    [
        hang_up,
        lambda request: error_answer(400, "bad_data", quoted(request)),
        lambda request: web.Response(status=401, text=quoted(request)),
        lambda request: web.Response(status=401, text="." * 285 + quoted(request)),
        lambda request: web.Response(status=502, text=f"<p>{html.escape(quoted(request))}"),
        lambda request: web.Response(status=302, headers={"Location": "/?hunter2"}, text=quoted(request)),
        lambda request: success("vector", SEVEN, warnings=[quoted(request)]),
    ],
)
def test_no_message_holds_a_credential(respond, tmp_path):
    (file := tmp_path / "secret").write_text(f"{PASSWORD}\n")
    for settings in (
        {"token_file": file},
        {"user": f"me:{quote(PASSWORD)}@"},
        {"username": "me", "password_file": file},
        {"header_files": (("X-Key", file),)},
        {"headers": (("Authorization", "ApiKey hunter2"),)},
    ):
        assert not re.search("hunt|bWU6aHVud", str(failure(respond, **settings)))
    assert "hunter2" not in repr(PrometheusSettings("http://me:hunter2@127.0.0.1", headers=(("X-Key", "hunter2"),)))


@pytest.mark.parametrize("content", [None, "", "one\ntwo"])
def test_a_token_file_that_holds_no_token_is_named(content, tmp_path):
    if content is not None:
        (tmp_path / "token").write_text(content)
    error = failure(lambda _: success("vector", SEVEN), token_file=tmp_path / "token")
    assert error.reason == "Unauthorized"
    assert str(tmp_path / "token") in str(error)


def test_a_backlog_of_history_is_bounded_and_does_not_delay_live_demand():
    async def scenario():
        waiting, full, release = [], asyncio.Event(), asyncio.Event()

        async def handler(request):
            if request.path.endswith("query"):
                return success("vector", SEVEN)
            waiting.append(request)
            if len(waiting) == CONCURRENT_REQUESTS:
                full.set()
            await release.wait()
            return success("matrix", [])

        async with served(handler) as client:
            backlog = asyncio.gather(*(client.samples("up", start=0, step=1, count=1) for _ in range(20)))
            await full.wait()
            assert await client.instant("up", at=0) == 7
            assert len(waiting) == CONCURRENT_REQUESTS
            release.set()
            assert len(await backlog) == 20

    asyncio.run(scenario())


def test_behind_a_silent_server_the_whole_queue_gives_up_together():
    async def scenario():
        asked = []

        async def handler(request):
            asked.append(request)
            await asyncio.Event().wait()

        async with served(handler, timeout=0.1) as client:
            errors = await asyncio.gather(*(client.instant("up", at=0) for _ in range(100)), return_exceptions=True)
        assert {error.reason for error in errors} == {"Timeout", "Unreachable"}
        assert len(asked) <= 3 * CONCURRENT_REQUESTS

    asyncio.run(scenario())


@pytest.mark.parametrize(
    "settings",
    [
        {"url": "prometheus:9090"},
        {"url": "http://127.0.0.1:port"},
        {"url": "http://me:hunter2@127.0.0.1", "token_file": "token"},
        {"url": "http://127.0.0.1", "ca_file": "ca.pem"},
        {"url": "http://127.0.0.1", "timeout": 0},
        {"url": "http://127.0.0.1", "cert_file": "tls.crt"},
        {"url": "https://127.0.0.1", "key_file": "tls.key"},
        {"url": "http://127.0.0.1", "password_file": "password"},
        {"url": "http://127.0.0.1", "username": "me", "header_files": (("authorization", "file"),)},
        {"url": "http://127.0.0.1", "headers": (("X-Key: hunter2", "a"),)},
        {"url": "http://127.0.0.1", "headers": (("X-Key", "hunter2\nHost: other"),)},
        {"url": "http://127.0.0.1", "headers": (("Content-Length", "1"),)},
        {"url": "http://127.0.0.1", "headers": (("X-Key", "a"),), "header_files": (("x-key", "file"),)},
    ],
)
def test_wrong_settings_are_refused_at_once(settings):
    with pytest.raises(InputError, match="Prometheus") as refusal:
        PrometheusSettings(**settings)
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize("path", ["/prom", "/prom/", "/prom/api/v1"])
def test_a_path_prefix_is_kept(path):
    assert PrometheusSettings(f"http://127.0.0.1{path}").endpoint("query") == "http://127.0.0.1/prom/api/v1/query"
