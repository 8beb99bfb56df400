import traceback

import pytest
from aiohttp import web

from powerplan.operator.bmc import Action, BmcError, Bmcs, Power, Reason
from tests.operator.bmc.service import PASSWORD, RESET, SYSTEM, SYSTEMS, UUID, answer, in_loop, serving, to


def reset_action(**fields):
    return {"Actions": {"#ComputerSystem.Reset": fields}}


@in_loop
async def test_an_address_without_a_path_works_only_while_there_is_one_system():
    async with serving() as bmc, Bmcs() as bmcs:
        assert (await bmcs.read(bmc.access(""))).uuid == UUID
        bmc[SYSTEMS]["Members"].append(to(f"{SYSTEMS}/2"))
        with pytest.raises(BmcError, match="several systems"):
            await bmcs.switch(bmc.access(""), Action.SHUTDOWN, None)


@pytest.mark.parametrize("way", ["redirect", "reset redirect", "reset target", "member", "session", "scheme"])
@in_loop
async def test_nothing_is_sent_to_another_server(way):
    async with serving() as bmc, serving() as other, Bmcs() as bmcs:
        away = answer(307, headers={"Location": other.url + SYSTEM})
        bmc |= {
            "redirect": {SYSTEM: away},
            "reset redirect": {RESET: away},
            "reset target": {SYSTEM: reset_action(target=other.url + RESET)},
            "member": {SYSTEMS: {"Members": [to(other.url.removeprefix("http:") + SYSTEM)]}},
            "session": {SYSTEMS: answer(401), "/redfish/v1": {"Links": {"Sessions": to(other.url)}}},
            "scheme": {SYSTEM: answer(302, headers={"Location": bmc.url.replace("http", "https") + SYSTEM})},
        }[way]
        with pytest.raises(BmcError, match="another host"):
            await bmcs.switch(bmc.access(""), Action.SHUTDOWN, None)
        assert other.requests == []


@in_loop
async def test_a_proxy_in_the_environment_is_not_used(monkeypatch):
    async with serving() as bmc, serving() as proxy, Bmcs() as bmcs:
        for name, value in {"http_proxy": proxy.url, "no_proxy": ""}.items():
            monkeypatch.setenv(name, value)
            monkeypatch.setenv(name.upper(), value)
        await bmcs.read(bmc.access())
        assert bmc.requests and not proxy.requests


@in_loop
async def test_a_redirect_within_the_bmc_is_followed_unless_it_would_repeat_a_reset():
    async with serving() as bmc, Bmcs() as bmcs:
        bmc["/alias"] = answer(308, headers={"Location": f"{bmc.url}{SYSTEM}/"})
        assert (await bmcs.read(bmc.access("/alias"))).power is Power.ON
        bmc["/reset"], bmc[RESET] = bmc[RESET], answer(302, headers={"Location": "/reset"})
        with pytest.raises(BmcError, match="302"):
            await bmcs.switch(bmc.access(), Action.SHUTDOWN, UUID)
        assert bmc.resets == []


@pytest.mark.parametrize(
    ("reply", "reason"),
    [
        (answer(500, text=f'{{"MessageId": "Base.1.0.{PASSWORD}", "Message": "{PASSWORD}"}}'), Reason.BAD_ANSWER),
        (answer(200, text=f"<html>{PASSWORD}"), Reason.BAD_ANSWER),
        (answer(200, text="[" * 100_000), Reason.BAD_ANSWER),
        (answer(200, text="{}" + " " * 2**20), Reason.BAD_ANSWER),
        (answer(200, headers={"Content-Encoding": "gzip"}, text=PASSWORD), Reason.BAD_ANSWER),
        (answer(302, headers={"Location": SYSTEM}), Reason.BAD_ANSWER),
        (answer(302, headers={"Location": f"http://[{PASSWORD}"}), Reason.BAD_ANSWER),
        (answer(403), Reason.UNAUTHORIZED),
        (answer(404), Reason.NO_SYSTEM),
        ({"@odata.type": "#Chassis.v1_0_0.Chassis", "PowerState": "On"}, Reason.NO_SYSTEM),
    ],
)
@in_loop
async def test_a_bad_answer_is_an_error_that_repeats_nothing_of_it(reply, reason):
    async with serving() as bmc, Bmcs() as bmcs:
        bmc[SYSTEM] = reply
        with pytest.raises(BmcError) as caught:
            await bmcs.read(bmc.access())
    assert caught.value.reason is reason
    assert PASSWORD not in "".join(traceback.format_exception(caught.value))


@pytest.mark.parametrize("state", [None, "Paused", 1, ["Off"]])
@in_loop
async def test_a_strange_power_state_is_unknown_and_not_off(state):
    async with serving() as bmc, Bmcs() as bmcs:
        bmc[SYSTEM] = {"PowerState": state, "UUID": state, "SerialNumber": None, "Actions": state, "Links": state}
        reading = await bmcs.read(bmc.access())
    assert (reading.power, reading.uuid, reading.watts) == (Power.UNKNOWN, None, None)


@in_loop
async def test_a_bmc_with_no_graceful_shutdown_is_not_forced():
    async with serving() as bmc, Bmcs() as bmcs:
        bmc[SYSTEM] |= reset_action(**{"ResetType@Redfish.AllowableValues": ["ForceOn", "ForceOff", "PushPowerButton"]})
        assert not (await bmcs.read(bmc.access())).can_shut_down
        with pytest.raises(BmcError, match="GracefulShutdown"):
            await bmcs.switch(bmc.access(), Action.SHUTDOWN, UUID)
        bmc[SYSTEM]["PowerState"] = "Off"
        await bmcs.switch(bmc.access(), Action.ON, UUID)
        assert bmc.resets == ["ForceOn"]


@in_loop
async def test_a_refused_reset_names_its_cause_and_is_not_repeated():
    async with serving() as bmc, Bmcs() as bmcs:
        bmc[RESET] = answer(409, text='{"MessageId": "Base.1.18.ActionParameterValueConflict"}')
        with pytest.raises(BmcError, match=r"409 \(ActionParameterValueConflict\)"):
            await bmcs.switch(bmc.access(), Action.SHUTDOWN, UUID)
        assert [request.method for request in bmc.requests] == ["GET", "POST"]


@in_loop
async def test_without_basic_authentication_one_session_is_kept_renewed_and_closed():
    opened, live = [], set()

    async def handle(request):
        if request.path == "/redfish/v1/":
            return web.json_response({"Links": {"Sessions": to("/sessions")}})
        if request.path == "/sessions" and (await request.json())["Password"] == PASSWORD:
            opened.append(token := f"token{len(opened)}")
            live.add(token)
            return web.Response(status=201, headers={"X-Auth-Token": token, "Location": f"/sessions/{token}"})
        if request.headers.get("X-Auth-Token") not in live or request.path == "/forbidden":
            return web.Response(status=401)
        if request.method == "DELETE":
            live.remove(request.path.rpartition("/")[2])
        return web.json_response({"PowerState": "On", "Links": {"Chassis": [to("/forbidden")]}})

    async with serving() as bmc:
        bmc.handle = handle
        async with Bmcs() as bmcs:
            for _ in range(3):
                await bmcs.read(bmc.access())
            assert len(opened) == 1
            live.clear()
            assert (await bmcs.read(bmc.access())).power is Power.ON
        assert (len(opened), live) == (2, set())
