import json
from pathlib import Path

import pytest
from pytest import approx

from powerplan.control.inputs import Missing
from powerplan.control.storage import restore, store
from powerplan.errors import InputError
from tests.control.world import Machines, World
from tests.specs import T0, pool, spec, values

WEAR = {"switchOn": {"wear": 1, "energyWh": 0}, "switchOff": {"wear": 0.5, "energyWh": 0, "drainTime": "0s"}}
KILOWATT = pool("a", watts=1000)
ONE = {"value": 1}


def totals(world):
    status = world.status()
    return [
        money["total"]
        for money in (status["realizedCost"], *map(status["ledger"].get, ("projectedCost", "baselineCost")))
    ]


def test_the_first_observation_is_no_switch():
    world = World(spec(30, KILOWATT | WEAR, energyPrice=ONE), a=Machines(3)).run(3600)
    assert totals(world) == approx([3, 3, 10])


def test_realized_cost_comes_from_the_replicas_that_existed():
    world = World(spec(10, KILOWATT, energyPrice=ONE), a=Machines(3, drain=1800)).run(3600)
    assert totals(world) == approx([2, 1, 10])


def test_each_component_is_billed():
    carbon = {"intensity": {"value": 400}, "pricePerTonne": 100}
    world = World(spec(20, KILOWATT | WEAR | {"hourlyCost": 3}, energyPrice={"value": 0.25}, carbon=carbon)).run(3600)
    expected = {"total": 8.58, "energy": 0.5, "wear": 2, "rent": 6, "carbon": 0.08, "kwh": 2, "carbonGrams": 800}
    assert world.status()["realizedCost"] == approx(expected)


def test_a_recommended_switch_is_counted_once():
    world = World(spec(50, KILOWATT | WEAR, energyPrice=ONE, mode="Recommend"), a=Machines(2)).run(3600)
    assert totals(world) == approx([2, 5 + 3, 10])


def test_negative_prices_are_credits_and_no_charge_falls():
    world = World(spec(100, KILOWATT, energyPrice=values(2, -1, 2, step="30m")), a=Machines(10)).run()
    world.now += 3600
    world.run()
    assert sum(entry.charges[0].sum() for entry in world.entries) == approx(10)
    assert sum(entry.credits[0].sum() for entry in world.entries) == approx(5)
    assert totals(world)[0] == approx(5)


def test_time_while_down_is_billed_once_at_the_last_observed_counts():
    world = World(spec(30, KILOWATT | WEAR, energyPrice=ONE, mode="Paused"), a=Machines(3)).run(1800)
    saved = world.status()
    world.run(600).pools["a"].scale(4, world.now)
    world.now = T0 + 3600
    world.restart(saved)
    assert totals(world.run())[0] == approx(3 + 1)


def test_a_successor_with_a_slow_clock_waits_for_the_ledger():
    world = World(spec(10, KILOWATT, energyPrice=ONE), a=Machines(1)).run(1800)
    world.restart()
    world.now -= 30
    assert totals(world.run(1830))[0] == approx(1)


def test_a_pool_that_was_never_seen_adds_nothing_to_the_baseline():
    world = World(spec(0, KILOWATT, pool("b"), energyPrice=ONE), b=Machines(hidden=True)).run(3600)
    assert totals(world)[2] == approx(10)


def test_load_is_observed_demand_when_there_is_one_and_booting_replicas_idle():
    world = World(spec(40, KILOWATT | {"idleWatts": 200}, energyPrice=ONE), a=Machines(2, boot=1e9))
    world.live = {"observed": 15.0}
    assert totals(world.run(360))[0] == approx((4 * 0.2 + 1.5 * 0.8) / 10)


def test_energy_is_counted_but_not_priced_while_no_price_is_known():
    world = World(spec(10, KILOWATT), a=Machines(1))
    world.live = {"price": Missing("NotFound", "ConfigMap prices is not found")}
    realized = world.run(3600).status()["realizedCost"]
    assert (realized["kwh"], realized["total"]) == approx((1, 0))


def test_a_status_of_format_1_opens_whole():
    stored = json.loads(Path(__file__).with_name("status-v1.json").read_text())
    assert store(*restore(stored)) == stored


def test_a_later_format_is_refused_rather_than_misread():
    with pytest.raises(InputError, match="later release"):
        restore({"memory": {"version": 2}})
