import math

import pytest

from powerplan.errors import InputError
from powerplan.text.times import DAY
from tests.simulation.pods.lists import pool, scenario

BUSY = [f"1,{100 * DAY + 60 * minute},1m" for minute in range(200)]


def test_a_long_quiet_lead_in_is_skipped_but_for_its_pods_that_still_run():
    rows = ["1,0,1h", f"2,0,{100 * DAY + 600}", *BUSY]
    world = scenario(rows)
    assert (world.slots.start, len(world.arrivals)) == (100 * DAY, 201)
    assert (world.arrivals[0].start, world.arrivals[0].lifetime) == (100 * DAY, 600)
    assert "only 2 pods of 202 start in its first 2400h" in world.notes[0]
    assert scenario(rows, skip=0).slots.start == 0
    assert scenario(BUSY).notes == ()


def test_pods_with_no_end_run_until_a_node_ordered_for_the_last_has_booted():
    world = scenario(["1,0,", "1,1h,"])
    assert (world.slots.end, world.arrivals[1].lifetime) == (3600 + 300 + 2 * 300, math.inf)


def test_a_list_with_no_dates_begins_where_it_is_told_or_with_the_prices():
    assert scenario(["1,60,1h"], start=7 * DAY).arrivals[0].start == 7 * DAY
    prices = {"start": "1970-02-01T00:00:00Z", "step": "1h", "values": [1, 2]}
    assert scenario(["1,0,1h"], spec={"energyPrice": prices}).arrivals[0].start == 31 * DAY


def test_a_pod_that_fits_no_pool_is_named():
    assert "no pool can hold 1 pod, such as pod-2 on line 3" in scenario(["1,0,1h", "11,0,1h"]).notes[0]


@pytest.mark.parametrize(
    ("rows", "arguments", "message"),
    [
        (
            ["1,0,1h,big"],
            {"head": "cpu,start,duration,pool"},
            "line 2: the plan has no pool 'big'; its pools are small",
        ),
        (["1,0,300d"], {}, "covers 86,400 slots of 5m, and a replay of pods takes at most 60,000"),
        (["1,0,1h"], {"warmup": 3600}, "nothing is left after the warm-up"),
        (["1,0,1h"], {"skip": DAY}, "no pod is left"),
        (["1,2026-01-05T08:00:00Z,1h"], {"start": 0}, "has dates of its own"),
    ],
)
def test_what_cannot_be_replayed_is_refused(rows, arguments, message):
    with pytest.raises(InputError, match=message):
        scenario(rows, **arguments)


def test_pools_must_be_few_enough_and_have_what_every_pod_asks_for():
    with pytest.raises(InputError, match="at most 5,000"):
        scenario(["1,0,1h"], pool(maxReplicas=5001))
    with pytest.raises(InputError, match=r"line 2: requests cpu, which spec.pools\[0\].resources leaves out"):
        scenario(["1,0,1h"], pool(resources={"memory": "1Gi"}))


def test_a_list_that_overloads_the_fleet_is_warned_of():
    assert scenario(["10,0,1h"] * 3 + ["10,1h,1h"]).notes == ()
    assert "requests 133% of the whole fleet's cpu" in scenario(["10,0,1h"] * 3 + ["10,59m,1h"]).notes[0]
