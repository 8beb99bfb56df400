"""The order of events and answers, which a real API server does not let a test choose."""

import asyncio

import pytest

from powerplan.operator.kubernetes.client import ApiError, Resource, version_of
from powerplan.operator.kubernetes.watch import Watch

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
