"""The BMC client against OpenStack's Redfish emulator and pyghmi's IPMI server."""

import asyncio
import logging
from dataclasses import replace

import pytest
import trustme

from hack.cluster.bmcs import PASSWORD, USERNAME, Fault, IpmiBmcs, RedfishBmcs, System
from hack.cluster.process import wait_for
from powerplan.api.bmc_address import parse_address
from powerplan.operator.bmc import Action, BmcError, Bmcs, Credentials, Power, Reason, Timing


def systems():
    return [System("a", watts=210), System("b")]


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    with RedfishBmcs(tmp_path_factory.mktemp("plain"), systems()) as bmcs:
        yield bmcs


@pytest.fixture(scope="module")
def tls(tmp_path_factory):
    with RedfishBmcs(tmp_path_factory.mktemp("tls"), systems(), tls=True) as bmcs:
        yield bmcs


@pytest.fixture(scope="module")
def ipmi(tmp_path_factory):
    with IpmiBmcs(tmp_path_factory.mktemp("ipmi"), systems()) as bmcs:
        yield bmcs


@pytest.fixture(params=["plain", "tls", "ipmi"])
def rack(request):
    bmcs = request.getfixturevalue(request.param)
    yield bmcs
    bmcs.inject("a", None)
    bmcs.set_power("a", "On")


def call(method, *arguments, **timing):
    async def run():
        async with Bmcs(Timing(**timing)) as bmcs:
            return await getattr(bmcs, method)(*arguments)

    return asyncio.run(run())


def failure(*arguments, **timing):
    with pytest.raises(BmcError) as caught:
        call(*arguments, **timing)
    return caught.value


def test_a_server_is_read_shut_down_and_powered_on(rack):
    before, access = len(rack.resets("a")), rack.access("a")
    reading = call("read", access)
    assert (reading.power, reading.uuid, reading.watts) == (Power.ON, rack.uuid("a"), 210)
    assert call("read", rack.access("b")).watts is None
    for action, power in [(Action.SHUTDOWN, "Off"), (Action.ON, "On"), (Action.FORCE_OFF, "Off")]:
        assert call("switch", access, action, rack.uuid("a"))
        assert rack.power("a") == call("read", access).power == power
        assert not call("switch", access, action, rack.uuid("a"))
    assert rack.resets("a")[before:] == ["GracefulShutdown", "On", "ForceOff"]
    assert rack.power("b") == "On"


def test_a_reading_of_zero_watts_is_unknown(rack):
    rack.set_watts("b", 0)
    assert call("read", rack.access("b")).watts is None


def test_with_swapped_addresses_nothing_is_switched(rack):
    assert failure("switch", rack.access("b"), Action.SHUTDOWN, rack.uuid("a")).reason is Reason.WRONG_MACHINE
    assert rack.resets("b") == []


def test_no_password_is_logged_or_raised(rack, caplog):
    caplog.set_level(logging.DEBUG)
    call("read", rack.access("a"))
    wrong = replace(rack.access("a"), credentials=Credentials(USERNAME, PASSWORD + "!", rack.ca))
    error = failure("read", wrong)
    assert error.reason is Reason.UNAUTHORIZED
    assert PASSWORD not in f"{caplog.text} {error!r} {wrong!r}"


def test_a_bmc_that_hangs_times_out(rack):
    rack.inject("a", Fault.HANG)
    assert failure("read", rack.access("a"), read=0.2).reason is Reason.TIMEOUT


def test_an_ignored_shutdown_is_not_followed_by_force(rack):
    before = len(rack.resets("a"))
    rack.inject("a", Fault.IGNORE_RESET)
    assert call("switch", rack.access("a"), Action.SHUTDOWN, rack.uuid("a"))
    assert call("read", rack.access("a")).power is Power.ON
    assert rack.resets("a")[before:] == ["GracefulShutdown"]


def test_a_reset_whose_answer_is_lost_is_not_sent_again(rack):
    before = len(rack.resets("a"))
    rack.inject("a", Fault.LOSE_RESET_ANSWER)
    # Long enough for IPMI to have asked anything else again.
    failure("switch", rack.access("a"), Action.SHUTDOWN, None, command=2.5)
    wait_for(lambda: rack.power("a") == "Off")
    assert rack.resets("a")[before:] == ["GracefulShutdown"]


def test_an_answer_that_drips_times_out(plain):
    plain.inject("b", Fault.DRIP)
    try:
        assert failure("read", plain.access("b"), read=0.3).reason is Reason.TIMEOUT
    finally:
        plain.inject("b", None)


def test_the_emulator_is_trusted_only_by_its_own_ca_and_name(tls):
    access = replace(tls.access("b"), address=parse_address(tls.address("b", direct=True)))
    assert call("read", access).uuid == tls.uuid("b")
    for ca in (None, trustme.CA().cert_pem.bytes().decode(), "not a certificate"):
        untrusting = replace(access, credentials=Credentials(USERNAME, PASSWORD, ca))
        assert failure("read", untrusting).reason is Reason.UNTRUSTED
        assert call("read", replace(untrusting, verify_tls=False)).power is Power.ON
    misnamed = replace(access, address=replace(access.address, host="localhost"))
    assert "mismatch" in failure("read", misnamed).message


def test_an_address_without_a_path_is_refused_by_a_bmc_with_two_systems(plain):
    access = plain.access("a")
    error = failure("switch", replace(access, address=replace(access.address, path="")), Action.SHUTDOWN, None)
    assert "several systems" in error.message


def test_each_ipmi_session_is_closed(tmp_path):
    with IpmiBmcs(tmp_path, systems()) as rack:
        call("read", rack.access("a"))
        failure("switch", rack.access("a"), Action.SHUTDOWN, rack.uuid("b"))
        wait_for(lambda: rack.logouts("a") == 2, what="two logouts")
