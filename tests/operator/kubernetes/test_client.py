import asyncio

import pytest
from aiohttp import web
from aiohttp.test_utils import RawTestServer

from hack.cluster.cluster import write_kubeconfig
from powerplan.operator.kubernetes.client import ApiError, Kube, Resource, version_of
from powerplan.operator.kubernetes.watch import Watch


def thing(name, version):
    return {"metadata": {"name": name, "resourceVersion": str(version)}}


def listed(tmp_path, resume):
    """The second page has expired. Meanwhile b is made, in the range of the first."""

    async def answer(request):
        if (token := request.query.get("continue")) is None:
            return web.json_response(
                {"metadata": {"resourceVersion": "10", "continue": "old"}, "items": [thing("a", 1)]}
            )
        if token == "old":
            watch.absorb(thing("b", 15))
            return web.json_response({"message": "expired", "metadata": resume}, status=410)
        return web.json_response({"metadata": {"resourceVersion": "20"}, "items": [thing("c", 16)]})

    async def main():
        nonlocal watch
        async with RawTestServer(answer) as server:
            path = write_kubeconfig(tmp_path / "config", cluster={"server": str(server.make_url(""))}, user={})
            async with Kube(str(path)) as kube:
                watch = Watch(kube, Resource("v1", "things"), None, version_of)
                await watch.read_all()

    watch = None
    asyncio.run(main())
    return sorted(watch.values())


def test_a_list_that_outlasts_etcds_history_goes_on_and_keeps_what_events_have_told(tmp_path):
    assert listed(tmp_path, {"continue": "new"}) == [1, 15, 16]


@pytest.mark.parametrize("resume", [{}, {"continue": "old"}])
def test_with_no_new_token_it_fails(tmp_path, resume):
    with pytest.raises(ApiError, match="410 expired"):
        listed(tmp_path, resume)
