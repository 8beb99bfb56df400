"""What is stored comes back, and wakes the operator when it should."""

from dataclasses import replace
from math import inf

import pytest
from pytest import approx

from powerplan.control.review.steps import next_look
from powerplan.control.status.storage import restore
from tests.control.hostile import Target
from tests.control.world import Machines, World
from tests.specs import T0, pool, spec, values

A = pool("a", bootTime="4m", provisionTimeout="7m")


def test_all_that_is_known_of_a_troubled_pool_outlasts_a_restart():
    a = Target("capi-v1beta1", 8, boot=inf, drain=inf)
    world = World(spec(60, A), a=a).run(700)
    a.lose()
    known = world.run(60).memory.pools["a"]
    restored = restore(world.status())[0].pools["a"]
    assert known.losses and {(each.state, each.lingers) for each in known.batches} >= {
        ("Draining", True),
        ("Lost", False),
    }
    assert replace(restored, watched=True, batches=()) == replace(known, batches=())

    def counts(memory):
        return sorted((each.state, each.count, each.overdue, each.lingers) for each in memory.batches)

    assert counts(restored) == counts(known)


def test_a_ledger_with_no_memory_beside_it_is_carried_on():
    world = World(spec(40), a=Machines(4)).run(3600)
    status = world.status()
    world.restart({key: value for key, value in status.items() if key != "memory"})
    assert world.run(3600).status()["realizedCost"]["total"] == approx(2 * status["realizedCost"]["total"])


@pytest.mark.parametrize(
    ("target", "after"),
    [(Target("capi", 6, drain=inf), 420), (Target("capi", 2, boot=inf), 660)],
    ids=["a drain is stuck", "an order fails"],
)
def test_a_time_out_does_not_wait_for_the_end_of_a_long_slot(target, after):
    hidden = pool("hidden")
    world = World(spec(40, hidden, A, slot="1h", horizon="4h"), hidden=Machines(hidden=True), a=replace(target)).run()
    assert next_look(world.look(), world.memory) == T0 + after


def test_a_forecast_that_ends_within_a_slot_does_not_wait_for_its_end():
    world = World(spec(values(40, start=T0 - 200)), a=Machines(4)).run()
    assert next_look(world.look(), world.memory) == T0 + 100


def test_a_saving_counts_energy_wear_rent_and_carbon_alike():
    fields = {"hourlyCost": 0.5, "switchOff": {"wear": 0.3, "energyWh": 0, "drainTime": "0s"}}
    carbon = {"intensity": {"value": 1000}, "pricePerTonne": 2000}
    body = spec(40, pool("a", **fields), energyPrice={"value": 3}, carbon=carbon)
    # An hour of one replica costs 0.3 in energy, 0.5 in rent and 0.2 in carbon.
    assert World(body, a=Machines(10)).run().status()["projectedSavingPercent"] == approx(100 * (10 - 4 - 1.8) / 10)
