import json
from copy import deepcopy
from dataclasses import replace
from pathlib import Path

import pytest
from pytest import approx

from powerplan.api.status import PowerPlanStatus
from powerplan.control.ledger.accrual import can_wait
from powerplan.control.ledger.adoption import adopt, is_part_of
from powerplan.control.state.conditions import Condition, Finding
from powerplan.control.state.inputs import Missing
from powerplan.control.state.situation import Unseen
from powerplan.control.status.storage import restore, store
from powerplan.control.tracking.pools import track
from powerplan.errors import InputError
from powerplan.operator.telemetry.gauges import Gauges
from powerplan.operator.telemetry.rates import Rates
from powerplan.text.times import parse_time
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


def saved(world):
    gauges = Gauges()
    gauges.of_status(world.status())
    return {currency: amount for (currency,), amount in gauges["powerplan_ledger_saved"]}


def delete(machines):
    machines.state = lambda *_: Unseen(Finding(Condition.TARGET_UNAVAILABLE, "NotFound", "It is gone."), gone=True)
    return machines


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


def test_a_deleted_pool_is_billed_no_longer_and_an_unreadable_one_as_last_seen():
    pools = KILOWATT, pool("b", watts=1000)
    world = World(spec(0, *pools, energyPrice=ONE, mode="Paused"), a=Machines(3), b=Machines(1)).run(3600)
    delete(world.pools["a"])
    world.pools["b"].hidden = True
    assert totals(world.run(3600)) == approx([4 + 1, 4 + 1, 20 + 10])


def test_billing_waits_only_while_nothing_has_changed():
    world = World(spec(30, KILOWATT), a=Machines(3))
    world.live = {"observed": 10.0}
    situation = replace(world.run(60).look(), now=world.now + 10)

    def waits(**changes):
        changed = replace(situation, **changes)
        return can_wait(changed, track(changed, world.memory), world.ledger)

    assert waits()
    assert not waits(pools=(replace(situation.pools[0], current=4),))
    assert not waits(pools=(replace(situation.pools[0], ready=2),))
    assert not waits(inputs=situation.inputs.with_demand(0, observed=11.0))
    assert not waits(spec=situation.spec.model_copy(update={"currency": "EUR"}))


def test_a_switch_that_a_plan_foresaw_and_no_review_chose_is_not_billed():
    little = {"switchOn": {"wear": 0.01, "energyWh": 0}, "switchOff": WEAR["switchOff"] | {"wear": 0.01}}
    world = World(spec(30, KILOWATT | little, energyPrice=ONE), a=Machines(6))
    world.live = {"observed": 60.0}
    assert totals(world.run(3600)) == approx([6, 6, 10])
    assert not world.writes


def test_a_pool_that_comes_back_into_sight_brings_no_planned_switch():
    world = World(spec(30, KILOWATT | WEAR, energyPrice=ONE), a=Machines(3)).run(600)
    for hidden in (True, False):
        world.pools["a"].hidden = hidden
        world.run(1500)
    assert totals(world) == approx([3, 3, 10])


def test_advice_with_a_step_limit_is_projected_at_what_enforce_costs():
    def run(mode):
        body = spec(
            values(*[20] * 8, *[70] * 4, *[10] * 24), KILOWATT | {"maxScaleDown": 2}, energyPrice=ONE, mode=mode
        )
        body["pools"][0]["switchOn"] = {"wear": 0.01, "energyWh": 0}
        return totals(World(body, a=Machines(10)).run(7200))

    assert run("Recommend")[1] == approx(run("Enforce")[0])


@pytest.mark.parametrize(
    ("demand", "a", "b", "projected"),
    [
        pytest.param(100, Machines(10), delete(Machines()), 0, id="flat out beside a missing pool"),
        pytest.param(50, Machines(hidden=True), Machines(hidden=True), None, id="unreadable"),
        pytest.param(100, Machines(boot=1e9), delete(Machines()), 0, id="stuck orders"),
        pytest.param(50, Machines(boot=1e9), Machines(boot=1e9), 0, id="stuck orders in every pool"),
    ],
)
def test_nothing_is_saved_by_what_could_not_have_run(demand, a, b, projected):
    a, b = deepcopy((a, b))
    pools = KILOWATT | {"idleWatts": 200}, pool("b", watts=3000)
    status = (world := World(spec(demand, *pools, energyPrice=ONE), a=a, b=b).run(3600)).status()
    assert status.get("projectedSavingPercent") == approx(projected, abs=1e-9)
    assert status["summary"].get("saving") == (None if projected is None else "0%")
    assert saved(world) == approx({"USD": 0}, abs=1e-9)


def test_a_lost_replica_is_projected_to_cost_though_the_plan_does_without_it():
    world = World(spec(40, KILOWATT, energyPrice=ONE), a=Machines(4)).run(300)
    world.pools["a"].state = lambda real=world.pools["a"].state: replace(real(), ready=real().ready - 1)
    status = world.run(3600).status()
    assert (world.desired, status["comingChanges"]) == ({"a": 5}, [])
    assert (status["projectedCost"]["total"], status["projectedSavingPercent"]) == approx((5, 50))


def test_only_the_time_in_which_demand_is_met_and_every_pool_is_seen_saves():
    body = spec(values(20, 50, 20, 20, step="1h"), KILOWATT, energyPrice=ONE, mode="Paused")
    world = World(body, a=Machines(2)).run(3 * 3600)
    world.pools["a"].hidden = True
    world.restart()
    assert totals(world.run(3600)) == approx([8, 8, 40])
    assert saved(world) == approx({"USD": 16})


def test_work_that_mean_moves_is_no_shortfall():
    how = {"by": "Mean", "method": "Static", "degree": 2}
    world = World(spec(values(*[0, 80] * 12), KILOWATT, energyPrice=ONE, aggregation=how), a=Machines(4)).run(3600)
    assert saved(world) == approx({"USD": 6})
    assert world.status()["projectedSavingPercent"] == approx(60)


def test_each_currency_has_totals_of_its_own_through_edits_and_restarts():
    def priced(currency, price):
        return spec(10, KILOWATT, energyPrice={"value": price}, currency=currency)

    world = World(priced("IDR", 15_000), a=Machines(1)).run(3600)
    for currency, price, realized, former in (("USD", 1, 1, 15_000), ("IDR", 15_000, 30_000, 1)):
        world.edit(priced(currency, price))
        world.run(1800).restart()
        status = world.run(1800).status()
        (other,) = status["ledger"]["formerCurrencies"]
        assert (status["ledger"]["currency"], status["realizedCost"]["total"]) == (currency, approx(realized))
        assert other["realizedCost"]["total"] == approx(former)
    assert saved(world) == approx({"IDR": 9 * 30_000, "USD": 9})


@pytest.mark.parametrize(
    ("backed_up", "currency", "expected"),
    [(-3600, "USD", {"USD": 5 + 5 + 2}), (-3600, "EUR", {"EUR": 5, "USD": 5 + 2}), (1800, "USD", {"USD": 15})],
)
def test_an_adopted_ledger_is_joined_to_ours_with_each_hour_billed_once(backed_up, currency, expected):
    body = spec(0, KILOWATT, energyPrice=ONE, mode="Paused")
    theirs = World(body | {"currency": currency}, now=T0 - 7200, a=Machines(5)).run(7200 + backed_up).ledger
    world = World(body, a=Machines(2)).run(3600)
    assert not is_part_of(theirs, world.ledger)
    joined = adopt(world.look(), world.ledger, theirs)
    assert {key: each.net[0].sum() for key, each in joined.by_currency().items()} == approx(expected)
    assert (joined.as_of, joined.counts["a"].current) == (world.now, 2)
    assert is_part_of(theirs, joined)


def test_hourly_rates_add_up_to_the_ledger_switches_included():
    body = spec(values(10, 60, 20, 20, 20, 20, step="4h"), KILOWATT | WEAR, energyPrice=ONE, slot="4h", horizon="8h")
    world, rates, shown = World(body, a=Machines(1)), Rates(), 0
    for _ in range(4):
        billed = len(world.entries)
        situation = world.act()
        for entry in world.entries[billed:]:
            rates.note(situation, entry, {"a"})
        rates.show(gauges := Gauges())
        shown += 4 * dict(gauges["powerplan_hourly_cost"])["realized", "USD"]
        world.now += 4 * 3600
    assert [shown, totals(world)[0]] == approx([4 * (1 + 6 + 2 + 2) + 5 * 1 + 4 * 0.5] * 2)


def test_a_status_of_format_1_opens_whole():
    stored = json.loads(Path(__file__).with_name("status-v1.json").read_text())
    assert holds(store(*restore(stored)), stored)


def resumed_from_release_0_1(**edits):
    """The file is what that release's own code wrote: pool cheap has failed, and dear has four replicas on order."""
    plan = json.loads(Path(__file__).with_name("plan-0.1.json").read_text())
    status = plan["status"]
    pools = {"cheap": Machines(4, uid="uid-cheap"), "dear": Machines(boot=240, uid="uid-dear")}
    pools["dear"].scale(4, T0 + 1140, ours=True)
    world = World(plan["spec"] | edits, now=parse_time(status["ledger"]["asOf"]), **pools)
    world.restart(status)
    return world, status


def holds(whole, part):
    if isinstance(part, dict):
        return all(key in whole and holds(whole[key], value) for key, value in part.items())
    return len(whole) == len(part) and all(map(holds, whole, part)) if isinstance(part, list) else whole == part


def test_a_status_written_by_release_0_1_opens_whole_and_its_ledger_is_carried_on():
    world, old = resumed_from_release_0_1()
    PowerPlanStatus.model_validate(old, extra="forbid")
    assert holds(store(world.memory, world.ledger), {key: old[key] for key in ("realizedCost", "ledger", "memory")})
    new = world.run(180).status()
    assert not world.writes
    assert new["realizedCost"]["total"] == approx(old["realizedCost"]["total"] + (4 * 1 + 4 * 2.5) / 20)
    assert new["ledger"]["baselineCost"]["total"] == approx(old["ledger"]["baselineCost"]["total"] + 35 / 20)
    assert holds(new["ledger"], {"since": old["ledger"]["since"], "switches": 12, "currency": "EUR"})
    assert new["memory"]["segment"] == old["memory"]["segment"]
    assert (new["memory"]["version"], new["readyCapacity"]) == (1, 80)
    assert "ProvisioningFailed" in world.conditions()


def test_a_currency_edited_across_an_upgrade_is_kept_apart_too():
    world, old = resumed_from_release_0_1(currency="USD")
    (former,) = world.status()["ledger"]["formerCurrencies"]
    assert (former["currency"], former["realizedCost"]) == ("EUR", old["realizedCost"])


def test_a_later_format_is_refused_rather_than_misread():
    with pytest.raises(InputError, match="later release"):
        restore({"memory": {"version": 2}})
