"""Faults that a healthy Prometheus cannot be made to show. The rest is in tests/e2e/test_prometheus_client.py."""

import asyncio

import pytest
from aiohttp import web

from powerplan.errors import InputError
from powerplan.operator.sources.prometheus import PrometheusSettings, QueryError
from powerplan.operator.sources.prometheus.client import CONCURRENT_REQUESTS, MAX_ANSWER_BYTES
from tests.operator.sources.prometheus.serving import served, success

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


def test_a_dropped_connection_is_tried_once_more():
    turns = iter([hang_up, lambda _: success("vector", SEVEN)])
    assert ask(lambda request: next(turns)(request)) == 7
    assert failure(hang_up).reason == "Unreachable"


def echo(request):
    return error_answer(400, "bad_data", f"bad header {request.headers['Authorization']}")


@pytest.mark.parametrize("respond", [echo, hang_up, lambda _: web.Response(status=401, text="hunter2 is wrong")])
def test_no_message_holds_a_credential(respond, tmp_path):
    (token := tmp_path / "token").write_text("hunter2\n")
    for error in (failure(respond, token_file=token), failure(respond, user="me:hunter2@")):
        assert "hunter2" not in str(error)
        assert "bWU6aHVudGVyMg" not in str(error)
    assert "hunter2" not in repr(PrometheusSettings("http://me:hunter2@127.0.0.1"))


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


@pytest.mark.parametrize(
    "settings",
    [
        {"url": "prometheus:9090"},
        {"url": "http://127.0.0.1:port"},
        {"url": "http://me:hunter2@127.0.0.1", "token_file": "token"},
        {"url": "http://127.0.0.1", "ca_file": "ca.pem"},
        {"url": "http://127.0.0.1", "timeout": 0},
    ],
)
def test_wrong_settings_are_refused_at_once(settings):
    with pytest.raises(InputError, match="Prometheus") as refusal:
        PrometheusSettings(**settings)
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize("path", ["/prom", "/prom/", "/prom/api/v1"])
def test_a_path_prefix_is_kept(path):
    assert PrometheusSettings(f"http://127.0.0.1{path}").endpoint("query") == "http://127.0.0.1/prom/api/v1/query"
