import json

import pytest

from powerplan.operator.bmc import Bmcs, Power, Timing
from tests.operator.bmc.service import CHASSIS, SYSTEM, SYSTEMS, answer, hang, in_loop, serving, to

POWER = {"/power": {"PowerControl": [{"PowerConsumedWatts": 200}, {"PowerConsumedWatts": 90}]}}
SUPPLIES = {
    "/subsystem": {"PowerSupplies": to("/supplies")},
    "/supplies": {"Members": [to("/0"), to("/1"), to("/2"), to("/3")]},
    **{f"/{n}": {"Metrics": to(f"/{n}/metrics")} for n in range(3)},
    **{f"/{n}/metrics": {"InputPowerWatts": {"Reading": watts}} for n, watts in enumerate((120, 110.5, 0))},
    "/3": {"Status": {"State": "Absent"}},
}
TWO_SYSTEMS = {SYSTEMS: {"Members": [to(SYSTEM), to(f"{SYSTEMS}/2")]}}


def chassis(kind="RackMount", systems=(SYSTEM + "/",)):
    meters = {"EnvironmentMetrics": to("/environment"), "Power": to("/power"), "PowerSubsystem": to("/subsystem")}
    return {"ChassisType": kind, "Links": {"ComputerSystems": [to(path) for path in systems]}, **meters}


def metered(bmc, documents):
    bmc[SYSTEM]["Links"] = {"Chassis": [to(CHASSIS)]}
    bmc |= {CHASSIS: chassis()} | documents


LAYOUTS = {
    "Power": (POWER, 200),
    "EnvironmentMetrics": (POWER | {"/environment": {"PowerWatts": {"Reading": 210.5}}}, 210.5),
    "empty EnvironmentMetrics": (POWER | {"/environment": {"PowerWatts": {"Reading": None}}}, 200),
    "supplies": (SUPPLIES, 230.5),
    "a silent supply": (SUPPLIES | {"/1/metrics": {}}, None),
    "a sled's supplies": (SUPPLIES | {CHASSIS: chassis("Sled")}, None),
    "a processor": ({"/power": {"PowerControl": [{"PhysicalContext": "CPU", "PowerConsumedWatts": 90}]}}, None),
    "shared": (POWER | {CHASSIS: chassis(systems=(SYSTEM, f"{SYSTEMS}/2"))}, None),
    "alone, with no links": (POWER | {CHASSIS: chassis("Enclosure", ())}, 200),
    "perhaps shared": (POWER | TWO_SYSTEMS | {CHASSIS: chassis("Enclosure", ())}, None),
    "a rack": (POWER | {CHASSIS: chassis("Rack")}, None),
    "a blade after its enclosure and a card": (
        {
            SYSTEM: {"PowerState": "On", "Links": {"Chassis": [to("/enclosure"), to("/card"), to(CHASSIS)]}},
            "/enclosure": chassis("Enclosure"),
            "/card": chassis("Card"),
            CHASSIS: {"ChassisType": "Blade", "Power": to("/blade")},
            "/blade": {"PowerControl": [{"PowerConsumedWatts": 150}]},
        }
        | POWER
        | TWO_SYSTEMS,
        150,
    ),
    "failing": ({"/power": answer(500)}, None),
    "forbidden": ({CHASSIS: answer(401)}, None),
    **{
        f"reading {value}": ({"/power": {"PowerControl": [{"PowerConsumedWatts": value}]}}, None)
        for value in (0, -1, True, "N/A", float("nan"), 2**32 - 1)
    },
}


@pytest.mark.parametrize("name", LAYOUTS)
@in_loop
async def test_watts_are_those_of_the_systems_own_chassis_or_unknown(name):
    documents, watts = LAYOUTS[name]
    async with serving() as bmc, Bmcs() as bmcs:
        metered(bmc, documents)
        reading = await bmcs.read(bmc.access())
    assert (reading.power, reading.watts) == (Power.ON, watts)


@in_loop
async def test_a_later_poll_takes_two_requests():
    async with serving() as bmc, Bmcs() as bmcs:
        metered(bmc, POWER)
        await bmcs.read(bmc.access())
        bmc.requests.clear()
        assert (await bmcs.read(bmc.access())).watts == 200
        assert [request.path for request in bmc.requests] == [SYSTEM, "/power"]


@in_loop
async def test_a_meter_that_hangs_spares_the_power_state_and_is_left_alone_for_a_while():
    async with serving() as bmc, Bmcs(Timing(watts=0.05)) as bmcs:
        metered(bmc, {CHASSIS: hang})
        for _ in range(3):
            reading = await bmcs.read(bmc.access())
            assert (reading.power, reading.watts) == (Power.ON, None)
        assert sum(request.path == CHASSIS for request in bmc.requests) <= 1


@pytest.mark.parametrize(
    ("mockup", "system", "watts"),
    [
        ("rackmount1", "437XR1138R2", 374),
        ("tower", "437XR1238R2", 974),
        ("localstorage", "437XR1138R2", 344),
        ("catfish", "1", 224),
        ("compose-action", "BladeServer-2", 559),
        ("bladed", "529QB9450R6", None),
        ("smartnic", "437XR1138R2", 374),
        ("smartnic", "Card1-SoC", None),
    ],
)
@in_loop
async def test_dmtfs_mockups_give_their_watts(shared, mockup, system, watts):
    root = shared / "data" / "redfish" / f"public-{mockup}"
    if not root.is_dir():
        pytest.skip("POWERPLAN_TEST_DATA has no data/redfish with the mockups of DMTF/Redfish-Publications")
    async with serving() as bmc, Bmcs() as bmcs:
        for file in root.rglob("index.json"):
            bmc[f"/redfish/v1/{file.parent.relative_to(root)}".removesuffix("/.")] = json.loads(file.read_bytes())
        reading = await bmcs.read(bmc.access(f"{SYSTEMS}/{system}"))
    assert (reading.power, reading.watts) == (Power.ON, watts)
