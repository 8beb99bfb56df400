import asyncio
import socket
import threading
from dataclasses import replace

import pytest
from aiohttp import web

from powerplan.operator.bmc import Action, BmcError, Bmcs, Power, Reason, Timing, client
from tests.operator.bmc.service import SYSTEM, SYSTEMS, UUID, answer, hang, in_loop, serving

REFUSE = answer(401, headers={"WWW-Authenticate": 'Basic realm="bmc"'})


@pytest.fixture
def clock(monkeypatch):
    now = [1e6]
    monkeypatch.setattr(client, "elapsed", lambda: now[0])
    return now


async def reason_of(call):
    with pytest.raises(BmcError) as caught:
        await call
    return caught.value.reason


async def attempts(bmcs, bmc, clock, seconds):
    """The times at which a poll each second reaches the BMC."""
    times = []
    for second in range(seconds):
        bmc.requests.clear()
        await reason_of(bmcs.read(bmc.access()))
        times += [second] * len(bmc.requests)
        clock[0] += 1
    return times


@in_loop
async def test_a_wrong_password_is_tried_ever_more_rarely_and_a_new_one_at_once(clock):
    async with serving() as bmc, Bmcs() as bmcs:
        system, bmc[SYSTEM] = bmc[SYSTEM], REFUSE
        assert await attempts(bmcs, bmc, clock, 400) == [0, 120, 360]
        bmc[SYSTEM] = system
        assert await reason_of(bmcs.switch(bmc.access(), Action.SHUTDOWN, UUID)) is Reason.UNAUTHORIZED
        assert bmc.requests == []
        assert (await bmcs.read(bmc.access(password="new"))).power is Power.ON


@in_loop
async def test_a_password_that_has_worked_gets_one_early_second_try(clock):
    async with serving() as bmc, Bmcs() as bmcs:
        await bmcs.read(bmc.access())
        bmc[SYSTEM] = REFUSE
        assert await attempts(bmcs, bmc, clock, 130) == [0, 2, 122]


@in_loop
async def test_a_wrong_password_is_tried_once_for_all_the_systems_of_a_bmc():
    async with serving() as bmc, Bmcs(Timing(turn=600)) as bmcs:
        paths = [f"{SYSTEMS}/{n}" for n in range(8)]
        bmc |= dict.fromkeys(paths, REFUSE)
        await asyncio.gather(*(reason_of(bmcs.read(bmc.access(path))) for path in paths))
        assert len(bmc.requests) == 1


@in_loop
async def test_polls_back_off_from_a_failing_bmc_and_commands_do_not(clock):
    async with serving() as bmc, Bmcs() as bmcs:
        system, bmc[SYSTEM] = bmc[SYSTEM], answer(503)
        assert await attempts(bmcs, bmc, clock, 100) == [0, 2, 6, 14, 30, 60, 90]
        bmc[SYSTEM] = system
        assert await bmcs.switch(bmc.access(), Action.SHUTDOWN, UUID)
        assert (await bmcs.read(bmc.access())).power is Power.ON


@in_loop
async def test_bmcs_that_hang_keep_no_other_from_being_polled_or_switched(monkeypatch):
    monkeypatch.setattr(client, "POLLS_AT_ONCE", 2)
    async with serving() as bmc, serving() as hung, Bmcs(Timing(read=600, turn=0.005)) as bmcs:
        hung.handle = hang
        polls = [asyncio.create_task(bmcs.read(hung.access(f"{SYSTEMS}/{n}"))) for n in range(6)]
        await asyncio.sleep(0)
        assert await bmcs.switch(bmc.access(), Action.SHUTDOWN, UUID)
        assert (await bmcs.read(bmc.access())).power is Power.ON
        assert all(poll.cancel() for poll in polls)


@in_loop
async def test_a_system_gets_one_call_at_a_time_by_any_spelling():
    events = []

    async def slow(request):
        events.append("begun")
        await asyncio.sleep(0.01)
        events.append("ended")
        return web.json_response({"PowerState": "On"})

    async with serving() as bmc, Bmcs() as bmcs:
        bmc.handle = slow
        await bmcs.read(bmc.access())
        await asyncio.gather(bmcs.read(bmc.access(SYSTEM.lower())), bmcs.switch(bmc.access(), Action.ON, None))
    assert events == ["begun", "ended"] * 3


@in_loop
async def test_identity_is_read_afresh_before_each_command():
    async with serving() as bmc, Bmcs() as bmcs:
        await bmcs.read(bmc.access())
        for uuid, reason in [("1" + UUID[1:], Reason.WRONG_MACHINE), ("0" * 32, Reason.CANNOT_TELL)]:
            bmc[SYSTEM]["UUID"] = uuid
            assert await reason_of(bmcs.switch(bmc.access(), Action.SHUTDOWN, UUID)) is reason
        assert await reason_of(bmcs.switch(bmc.access(), Action.SHUTDOWN, "")) is Reason.CANNOT_TELL
        assert bmc.resets == []
        assert await bmcs.switch(bmc.access(), Action.SHUTDOWN, None)


@in_loop
async def test_the_caller_has_the_last_word_before_a_command():
    async def refuse():
        assert len(bmc.requests) == 1
        raise TimeoutError

    async with serving() as bmc, Bmcs() as bmcs:
        with pytest.raises(TimeoutError):
            await bmcs.switch(bmc.access(), Action.SHUTDOWN, UUID, refuse)
        assert bmc.resets == []


@in_loop
async def test_a_shutdown_under_way_is_not_asked_for_again_but_can_be_forced():
    async with serving() as bmc, Bmcs() as bmcs:
        bmc[SYSTEM]["PowerState"] = "PoweringOff"
        assert not await bmcs.switch(bmc.access(), Action.SHUTDOWN, UUID)
        assert await bmcs.switch(bmc.access(), Action.FORCE_OFF, UUID)
        assert bmc.resets == ["ForceOff"]


def test_a_name_server_that_hangs_does_not_keep_the_loop_from_ending(monkeypatch):
    ended = threading.Event()

    async def read():
        async with serving() as bmc, Bmcs(Timing(read=0.02)) as bmcs:
            monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: ended.wait() and [])
            access = bmc.access()
            return await reason_of(bmcs.read(replace(access, address=replace(access.address, host="localhost"))))

    try:
        assert asyncio.run(read()) is Reason.TIMEOUT
    finally:
        ended.set()
