import json
import math
import random

import pytest
from pytest import approx

from powerplan.api.metering import MeteringStatus
from powerplan.control.metering.meter import Meter
from powerplan.control.metering.sensor import Unknown

EPOCH = 1_800_000_000
POLL = 60


class Rack:
    """A meter, polled once a minute."""

    def __init__(self, states, stored=None, now=0):
        self.now, self.states = now, dict(states)
        self.meter = Meter(stored and MeteringStatus.model_validate(stored), wall=EPOCH + now)
        self.meter.follow(states, now)

    def set(self, **states):
        self.states |= states
        self.meter.follow(self.states, self.now)

    def poll(self, minutes=1, load=0.5, wobble=0, **watts):
        """What was believed of the last readings."""
        for minute in range(minutes):
            for node, value in watts.items():
                state, value = self.states[node], value + wobble * (-1) ** minute if wobble else value
                self.meter.read(node, value, on=state != "Off", load=load if state == "On" else None, now=self.now)
            self.now += POLL
        return self.meter.watts(self.now)

    def status(self):
        status = json.loads(json.dumps(self.meter.status(self.now, wall=EPOCH + self.now), allow_nan=False))
        assert MeteringStatus.model_validate(status).model_dump(by_alias=True, exclude_unset=True) == status
        return status


def test_energy_is_the_sum_of_running_and_standby_draw():
    rack = Rack({"a": "On", "b": "Off"})
    rack.poll(60, a=300, b=10, wobble=2)
    status = rack.status()
    assert (status["kwh"], status["standbyKwh"]) == approx((0.31, 0.01))
    assert (status["serverHours"], status["runningHours"], status["coveragePercent"]) == approx((2, 1, 100))
    assert (status["watts"], status["meteredServers"]) == (306, 2)


@pytest.mark.parametrize("state", ["On", "Off"])
@pytest.mark.parametrize("watts", [None, 0, -5, math.nan, math.inf, -math.inf, 32767, 65535, 1e300])
def test_a_missing_or_impossible_reading_is_unknown_and_not_zero(state, watts):
    rack = Rack({"a": state})
    assert rack.poll(5, a=watts) == {"a": Unknown.MISSING if watts is None else Unknown.IMPOSSIBLE}
    status = rack.status()
    assert status["coveragePercent"] == 0
    assert not {"kwh", "standbyKwh", "watts"} & status.keys()
    assert status["implied"].keys() == {"note"}


def test_a_running_value_that_stops_moving_is_unknown_until_it_moves_but_standby_may_be_steady():
    rack = Rack({"a": "On", "b": "Off"})
    assert rack.poll(60, a=300, b=8) == {"a": Unknown.FROZEN, "b": 8}
    assert rack.status()["meteredRunningHours"] == approx(0.25)
    assert rack.poll(a=301)["a"] == 301


@pytest.mark.parametrize(
    ("running", "off", "believed"),
    [(300, 300, False), (300, 150, False), (300, 12, True), (25, 25, False), (25, 6, True), (6000, 250, True)],
)
def test_a_value_that_stays_up_after_power_off_is_not_standby(running, off, believed):
    rack = Rack({"a": "On"})
    rack.poll(a=running)
    rack.set(a="Off")
    assert rack.poll(a=off) == {"a": off if believed else Unknown.FROZEN}


@pytest.mark.parametrize(("running", "off", "believed"), [(None, 180, False), (25, 25, False), (6000, 250, True)])
def test_after_a_restart_standby_is_judged_by_what_the_pool_has_drawn(running, off, believed):
    before = Rack({"a": "On"})
    before.poll(a=running)
    assert Rack({"a": "Off"}, before.status()).poll(a=off) == {"a": off if believed else Unknown.FROZEN}


def test_standby_that_was_first_read_as_the_power_went_is_believed_and_is_no_running_value():
    rack = Rack({"a": "On"})
    rack.poll(a=300)
    rack.set(a="PoweringOff")
    rack.poll(a=9)
    rack.set(a="Off")
    assert rack.poll(a=9) == {"a": 9}
    rack.poll(a=8)
    rack.set(a="PoweringOn")
    assert rack.poll(a=8) == {"a": Unknown.FROZEN}


def test_the_last_reading_of_a_silent_bmc_stands_for_three_minutes():
    rack = Rack({"a": "On"})
    rack.poll(a=200)
    assert rack.poll(59) == {"a": Unknown.MISSING}
    status = rack.status()
    assert (status["kwh"], status["coveragePercent"], status["runningHours"]) == approx((0.01, 5, 1))


def test_a_restart_keeps_the_totals_and_counts_the_gap_as_unmetered():
    before = Rack({"a": "On", "b": "Off"})
    before.poll(60, a=300, b=10, wobble=1)
    after = Rack(before.states, before.status(), now=before.now + 7200)
    assert after.status()["implied"] == before.status()["implied"]
    after.poll(60, a=300, b=10, wobble=1)
    status = after.status()
    assert (status["kwh"], status["coveragePercent"], status["runningHours"]) == approx((0.62, 50, 4))
    assert status["since"] == before.status()["since"]


def test_totals_from_a_clock_that_was_ahead_do_not_fall():
    before = Rack({"a": "On"}, now=9000)
    before.poll(6, a=300)
    assert Rack(before.states, before.status()).status()["serverHours"] == approx(0.1)


def test_a_server_counts_only_while_it_is_in_the_pool():
    rack = Rack({"a": "On"})
    rack.poll(6, a=100)
    rack.meter.follow({"b": "On"}, rack.now)
    rack.states["b"] = "On"
    assert rack.poll(6, a=100, b=200) == {"b": 200}
    assert (rack.status()["kwh"], rack.status()["serverHours"]) == approx((0.03, 0.2))


def test_noisy_readings_over_a_range_of_load_imply_the_line():
    rack, noise = Rack({"a": "On", "b": "Off"}), random.Random(1)
    for _ in range(400):
        load = noise.uniform(0.2, 0.8)
        rack.poll(load=load, a=120 + 260 * load + noise.gauss(0, 10), b=9)
    implied = rack.status()["implied"]
    assert (implied["idleWatts"], implied["watts"]) == approx((120, 380), abs=5)
    assert implied["standbyWatts"] == 9


@pytest.mark.parametrize(
    ("readings", "mean", "why"),
    [
        ([(10, 0.5, 200), (10, 0.7, 300)], 250, "too few"),
        ([(9, 0.1, 100), (1, 0.9, 200)], 110, "too few"),
        ([(10, 0.1, 300), (10, 0.9, 200)], 250, "rising line"),
        ([(10, 0.5, 100), (10, 1.0, 900)], 500, "rising line"),
    ],
)
def test_readings_that_cannot_tell_idle_watts_give_the_mean_and_say_why(readings, mean, why):
    rack = Rack({"a": "On"})
    for minutes, load, watts in readings:
        rack.poll(minutes, load=load, a=watts)
    implied = rack.status()["implied"]
    assert (implied["watts"], "idleWatts" in implied) == (mean, False)
    assert why in implied["note"]


def test_boot_time_is_of_boots_seen_whole_and_leans_to_the_slow():
    rack = Rack({"a": "PoweringOn"})
    rack.poll(30)
    rack.set(a="On")
    for minutes, end in [(4, "On"), (6, "On"), (20, "Failed"), (5, "On")]:
        rack.set(a="Off")
        rack.set(a="PoweringOn")
        rack.poll(minutes)
        rack.set(a=end)
        rack.set(a="On")
    assert rack.status()["implied"]["bootTime"] == "6m"
