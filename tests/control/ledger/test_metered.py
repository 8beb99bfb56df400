"""A plan's account of its pools' meters."""

import pytest
from pytest import approx

from powerplan.control.ledger.accrual import can_wait
from powerplan.control.metering.report import read_report
from powerplan.operator.telemetry.gauges import Gauges
from tests.control.metering.test_meter import EPOCH, POLL, Rack
from tests.control.world import Machines, World
from tests.specs import T0, pool, spec, values

STATES = {"a": "On", "b": "On", "c": "Off"}
WATTS = {"a": 300, "b": 300, "c": 10}


class Site:
    """Two servers on and one off, which the plan takes to draw 400 W each when on."""

    def __init__(self, price=0.5, stale=0):
        self.rack, self.machines = Rack(STATES, now=T0 - EPOCH - 3600 - stale), Machines(2)
        self.rack.poll(60, wobble=1, **WATTS)
        self.report()
        self.rack.poll(stale // POLL, **WATTS)
        self.spec = spec(20, pool("a", watts=400), energyPrice=price if isinstance(price, dict) else {"value": price})
        self.world = World(self.spec, a=self.machines).run()

    def report(self):
        self.machines.flags = {"meter": read_report(self.rack.status())}

    def run(self, minutes, *, reporting=True, **watts):
        step = min(minutes, 10)
        for _ in range(minutes // step):
            self.rack.poll(step, wobble=1, **WATTS | watts)
            self.world.now += step * POLL
            if reporting:
                self.report()
                self.world.look()
        return self

    @property
    def metered(self):
        return self.world.status()["ledger"].get("metered")


def test_metered_energy_and_cost_stand_beside_the_model_from_when_the_plan_began():
    site = Site().run(60)
    energy = {"kwh": 0.61, "standbyKwh": 0.01, "modelledKwh": 0.8, "cost": 0.305, "modelledCost": 0.4}
    assert site.metered == approx(energy | {"serverHours": 3, "meteredHours": 3, "coveragePercent": 100})
    assert site.world.status()["realizedCost"]["kwh"] == approx(0.8)
    implied = site.world.status()["pools"][0]["implied"]
    assert (implied["watts"], implied["standbyWatts"]) == (300, 10)


def test_a_first_report_that_is_old_is_compared_over_like_time():
    metered = Site(stale=60).run(2).metered
    assert (metered["meteredHours"], metered["modelledKwh"]) == approx((3 * 3 / 60, 0.8 * 3 / 60))


def test_each_kwh_has_the_price_of_its_time():
    site = Site(values(1, 1, -3, -3, step="30m")).run(60).run(60, a=600)
    assert (site.metered["cost"], site.metered["modelledCost"]) == approx((0.61 - 3 * 0.91, 0.8 - 3 * 0.8))


@pytest.mark.parametrize(("blind", "kwh", "modelled"), [("a", 0.31, 0.4), ("c", 0.6, 0.8)])
def test_the_model_counts_only_for_the_servers_that_were_read(blind, kwh, modelled):
    metered = Site().run(60, **{blind: 1e6}).metered
    assert (metered["kwh"], metered["modelledKwh"], metered["coveragePercent"]) == approx((kwh, modelled, 66.67))


def test_with_no_reading_there_is_no_energy_or_cost_and_with_no_meter_nothing_at_all():
    site = Site().run(10, a=1e6, b=1e6, c=1e6)
    assert site.metered == approx({"serverHours": 0.5, "meteredHours": 0, "coveragePercent": 0})
    status = World(site.spec, a=Machines(2)).run(600).status()
    assert "metered" not in status["ledger"] and "meters" not in status["memory"]


def test_an_outage_of_the_operator_is_in_neither_side_and_lowers_the_coverage():
    site = Site(values(1, 100, 100, 1, step="1h")).run(60)
    site.world.restart()
    site.world.now += 7200
    site.rack = Rack(STATES, site.rack.status(), now=site.rack.now + 7200)
    metered = site.run(60).metered
    expected = {"kwh": 1.22, "cost": 1.22, "modelledKwh": 1.6, "modelledCost": 1.6, "coveragePercent": 50}
    assert {key: metered[key] for key in expected} == approx(expected)


@pytest.mark.parametrize("away", ["restart", "hidden"])
def test_what_was_metered_while_the_plan_did_not_look_is_billed_once(away):
    site = Site().run(30)
    if away == "restart":
        site.world.restart()
    site.machines.hidden = away == "hidden"
    site.run(20, reporting=away == "hidden")
    site.machines.hidden = False
    metered = site.run(10).metered
    assert (metered["kwh"], metered["modelledKwh"]) == approx((0.61, 0.8))


@pytest.mark.parametrize("anew", [True, False], ids=["made again", "rolled back"])
def test_a_meter_that_goes_back_takes_nothing_away(anew):
    site = Site()
    earlier = site.rack.status()
    site.run(30)
    site.rack = Rack(STATES, None if anew else earlier, now=site.rack.now)
    site.report()
    site.world.look()
    assert site.run(30).metered["kwh"] == approx(0.61)


def test_a_new_report_is_billed_at_once():
    site = Site().run(2)
    before = site.world.ledger
    assert can_wait(site.world.look(), site.world.memory, before)
    assert not can_wait(site.run(2).world.look(), site.world.memory, before)


def test_each_currency_keeps_its_own_metered_totals():
    site = Site().run(60)
    site.world.edit(site.spec | {"currency": "EUR", "energyPrice": {"value": 2}})
    site.world.restart()
    gauges = Gauges()
    gauges.of_status(site.run(60).world.status())
    costs = {("metered", "USD"): 0.305, ("modelled", "USD"): 0.4, ("metered", "EUR"): 1.22, ("modelled", "EUR"): 1.6}
    assert dict(gauges["powerplan_metered_cost"]) == approx(costs)


@pytest.mark.parametrize("raw", [None, 3, {}, {"since": "x"}, Rack(STATES).status() | {"kwh": -1}])
def test_a_meter_that_cannot_be_read_is_none(raw):
    assert read_report(raw) is None
