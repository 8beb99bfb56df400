"""The order of events and answers, which a real API server does not let a test choose."""

import asyncio

import pytest

from powerplan.operator.kubernetes import watch as watching
from powerplan.operator.kubernetes.client import ApiError, Resource, version_of
from powerplan.operator.kubernetes.watch import LISTING, Watch

KEY = ("fleet", "a")


def body(version):
    return {"metadata": {"namespace": "fleet", "name": "a", "resourceVersion": str(version)}}


class Server:
    """Holds the object at `version`, or not at all, and does `meanwhile` before its answer arrives."""

    version, meanwhile = None, staticmethod(lambda: None)

    async def get(self, path):
        self.meanwhile()
        if self.version is None:
            raise ApiError(404, "not found")
        return body(self.version)

    async def pages(self, path, **_):
        self.meanwhile()
        yield body(self.version or 20) | {"items": [body(self.version)] if self.version else []}


@pytest.fixture
def server():
    return Server()


@pytest.fixture
def watch(server):
    watch = Watch(server, Resource("v1", "things"), "fleet", version_of)
    watch.absorb(body(100))
    return watch


@pytest.fixture(params=["get", "list"])
def read(request, watch):
    return lambda: asyncio.run(watch.read(KEY) if request.param == "get" else watch.read_all())


@pytest.mark.parametrize("restored", [10, None])
def test_a_read_replaces_what_was_cached_before_it_whatever_the_versions(server, watch, read, restored):
    server.version = restored
    read()
    assert watch.get(KEY) == restored


@pytest.mark.parametrize("answer", [100, None])
def test_a_read_does_not_undo_an_event_that_overtook_it(server, watch, read, answer):
    server.version, server.meanwhile = answer, lambda: watch.absorb(body(101))
    read()
    assert watch.get(KEY) == 101


def test_a_late_answer_does_not_bring_back_a_deleted_object_but_a_restore_does(server, watch, read):
    server.version, server.meanwhile = 100, lambda: watch.remove(KEY, 101)
    read()
    assert watch.get(KEY) is None
    server.meanwhile = lambda: None
    read()
    assert watch.get(KEY) == 100


def test_an_object_deleted_before_a_restore_can_be_made_again_after_it(watch):
    watch.remove(KEY, 101)
    asyncio.run(watch.read_all())
    watch.absorb(body(21))
    assert watch.get(KEY) == 21


class Streaming:
    """Gives the pages and the events that a test puts in its queues. None ends either; an error is raised."""

    def __init__(self):
        self.listed, self.events = asyncio.Queue(), asyncio.Queue()
        self.watch, self.told = Watch(self, Resource("v1", "things"), "fleet", version_of), []

    async def _each(self, queue):
        while (item := await queue.get()) is not None:
            if isinstance(item, Exception):
                raise item
            yield item

    def pages(self, path, **_):
        return self._each(self.listed)

    def stream(self, path, **query):
        self.followed_from = int(query["resourceVersion"])
        return self._each(self.events)

    async def give(self, queue, *items):
        for item in items:
            queue.put_nowait(item)
        for _ in range(20):
            await asyncio.sleep(0)


def page(*items):
    return body(50) | {"items": items}


@pytest.fixture
def streaming(monkeypatch):
    def run(story):
        async def main():
            server = Streaming()
            with server.watch.listening(None, lambda: server.told.append(server.watch.doubt)):
                await story(server)

        asyncio.run(main())

    monkeypatch.setattr(watching, "_SHORTEST_WAIT", 0)
    return run


@pytest.mark.parametrize(("event", "left"), [("DELETED", None), ("MODIFIED", 51)])
def test_an_event_during_a_long_list_outlasts_the_page_that_comes_after_it(streaming, event, left):
    async def story(server):
        await server.give(server.listed, page())
        await server.give(server.events, {"type": event, "object": body(51)})
        assert server.events.empty()
        assert server.watch.doubt is LISTING
        await server.give(server.listed, page(body(40)), None)
        assert (server.watch.get(KEY), server.watch.doubt) == (left, None)

    streaming(story)


@pytest.mark.parametrize("end", [None, ApiError(410, "too old"), ApiError(0, "reset")])
def test_a_brief_new_list_raises_no_doubt_but_one_that_fails_does(streaming, end):
    async def story(server):
        await server.give(server.listed, page(), None)
        await server.give(server.events, end)
        assert not server.watch.synced
        await server.give(server.listed, page(), None)
        assert server.told == [None]
        await server.give(server.events, end)
        await server.give(server.listed, refused := ApiError(403, "forbidden"))
        await server.give(server.listed, page(), None)
        assert server.told == [None, refused, None]

    streaming(story)


def test_a_new_list_that_hangs_raises_doubt(streaming, monkeypatch):
    async def story(server):
        await server.give(server.listed, page(), None)
        await server.give(server.events, None)
        assert server.told == [None, LISTING]

    monkeypatch.setattr(watching, "_LAPSE_SECONDS", 0)
    streaming(story)


@pytest.mark.parametrize("end", [None, ApiError(0, "reset")])
def test_a_watch_that_is_cut_during_a_list_goes_on_from_its_last_event(streaming, end):
    async def story(server):
        await server.give(server.listed, page())
        await server.give(server.events, {"type": "ADDED", "object": body(51)}, end)
        await server.give(server.listed, None)
        assert (server.followed_from, server.watch.synced, server.watch.doubt) == (51, True, None)

    streaming(story)


def test_a_long_list_whose_watch_has_ended_is_not_trusted(streaming, monkeypatch):
    async def story(server):
        await server.give(server.listed, page())
        await server.give(server.events, ApiError(410, "too old"))
        await server.give(server.listed, None)
        assert None not in server.told
        assert "out of date" in str(server.watch.doubt)

    monkeypatch.setattr(watching, "_LAPSE_SECONDS", 0)
    streaming(story)


def test_a_watch_that_outlasts_its_time_raises_doubt_at_once(streaming, monkeypatch):
    async def story(server):
        await server.give(server.listed, page(), None)
        monkeypatch.setattr(watching, "elapsed", lambda: float("inf"))
        await server.give(server.events, ApiError(0, "timed out"))
        assert "silent" in str(server.watch.doubt)

    streaming(story)
