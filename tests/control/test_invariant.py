"""Random demand, boots, failures, edits and restarts, with the invariant and the ledger checked from outside."""

from collections import Counter
from math import inf

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule
from pytest import approx

from powerplan.control.inputs import Missing
from tests.control.world import Machines, World
from tests.specs import T0, pool, spec, values

SLOT = 300
PRICES = [0.3, -0.2, 0.1, 0.05, 0.4, -0.05] * 4
ON, OFF = 0.004, 0.003
NAMES = st.sampled_from("abc")
FORECASTS = st.lists(st.integers(10, 100), min_size=3, max_size=12).map(
    lambda demand: demand * (1 if len(demand) == 3 else 8)
)
"""The shortest run out."""
POOLS = st.fixed_dictionaries(
    {
        "capacity": st.sampled_from([5, 10, 16]),
        "watts": st.sampled_from([100, 250, 600]),
        "minReplicas": st.integers(0, 1),
        "maxReplicas": st.integers(2, 6),
        "bootTime": st.sampled_from(["0s", "2m", "7m"]),
        "provisionTimeout": st.sampled_from(["3m", "10m"]),
    },
    optional={"maxScaleUp": st.integers(1, 3), "maxScaleDown": st.integers(1, 3)},
)


class Audited(World):
    """Checks every write against the real machines and the forecast as the user wrote it, and keeps its own books."""

    def __init__(self, forecast, pools, machines):
        self.forecast, self.begins, self.fields = forecast, T0, pools
        self.steps, self.billed = Counter(), 0.0
        self.seen = {name: each.current for name, each in machines.items()}
        super().__init__(self.body(), **machines)

    def body(self):
        wear = {"switchOn": {"wear": ON, "energyWh": 0}, "switchOff": {"wear": OFF, "energyWh": 0, "drainTime": "0s"}}
        pools = [pool(name, **fields | wear) for name, fields in self.fields.items()]
        prices = values(*PRICES, step="1h") | {"repeat": "Daily"}
        return spec(
            values(*self.forecast, start=self.begins), *pools, horizon="30m", energyPrice=prices, solver={"gap": 0.05}
        )

    def demand(self):
        """None if nobody can know it."""
        slot, observed = int((self.now - self.begins) // SLOT), self.live.get("observed")
        if slot >= len(self.forecast) or isinstance(observed, Missing):
            return None
        return max(self.forecast[slot], observed or 0)

    def capacity(self):
        return sum(each.ready * self.fields[name]["capacity"] for name, each in self.pools.items())

    def apply(self, writes):
        assert not (writes and self.override == "Paused")
        for write in writes:
            name, before = self.spec.pools[write.pool].name, self.capacity()
            fields, change = self.fields[name], write.replicas - write.was
            super().apply([write])
            if change < 0:
                assert self.demand() is not None and self.override is None, "in doubt it must hold"
                assert self.capacity() >= min(before, self.demand()), "the invariant"
                assert write.replicas >= fields["minReplicas"] and not self.pools[name].flags
            else:
                assert write.replicas <= fields["maxReplicas"]
            limit = "maxScaleUp" if change > 0 else "maxScaleDown"
            self.steps[name, self.now // SLOT, limit] += abs(change) * (self.override is None)
            assert self.steps[name, self.now // SLOT, limit] <= fields.get(limit, inf)

    def look(self):
        situation = super().look()
        for name, machines in self.pools.items():
            if not machines.hidden:
                change, self.seen[name] = machines.current - self.seen[name], machines.current
                self.billed += ON * max(change, 0) + OFF * max(-change, 0)
        return situation

    def pass_time(self, until):
        kilowatts = sum(count * self.fields[name]["watts"] for name, count in self.seen.items()) / 1000
        while self.now < until:
            hour = (self.now - T0) // 3600
            end = min(until, T0 + (hour + 1) * 3600)
            self.billed += kilowatts * (end - self.now) / 3600 * PRICES[int(hour) % 24]
            self.now = end


class Fleet(RuleBasedStateMachine):
    @initialize(
        forecast=FORECASTS,
        pools=st.fixed_dictionaries(dict.fromkeys("abc", POOLS)),
        running=st.lists(
            st.tuples(st.integers(0, 7), st.sampled_from([0, 100, 500]), st.booleans()), min_size=3, max_size=3
        ),
    )
    def start(self, forecast, pools, running):
        machines = {
            name: Machines(ready, boot=boot, kills_ready_first=worst)
            for name, (ready, boot, worst) in zip("abc", running, strict=True)
        }
        self.world = Audited(forecast, pools, machines).run()

    @rule(seconds=st.sampled_from([20, 110, 300, 700]))
    def wait(self, seconds):
        self.world.run(seconds)

    @rule(forecast=FORECASTS)
    def edit_forecast(self, forecast):
        world = self.world
        world.forecast, world.begins = forecast, world.now // SLOT * SLOT
        world.edit(world.body())
        world.run(60)

    @rule(watts=st.permutations([100, 250, 600]))
    def another_pool_becomes_the_cheapest(self, watts):
        self.world.look()
        for fields, each in zip(self.world.fields.values(), watts, strict=True):
            fields["watts"] = each
        self.world.edit(self.world.body())
        self.world.run(320)

    @rule(name=NAMES, most=st.integers(1, 8))
    def edit_maximum(self, name, most):
        self.world.fields[name]["maxReplicas"] = most
        self.world.edit(self.world.body())
        self.world.run(60)

    @rule(name=NAMES, boot=st.sampled_from([0, 90, 450, inf]), drain=st.sampled_from([0, 200, inf]))
    def machines_change_pace(self, name, boot, drain):
        self.world.pools[name].boot, self.world.pools[name].drain = boot, drain
        self.world.run(60)

    @rule(name=NAMES)
    def a_node_fails(self, name):
        if (machines := self.world.pools[name]).ready:
            machines.ready -= 1
            machines.booting.append(self.world.now)
        self.world.run(60)

    @rule(name=NAMES, hidden=st.booleans(), rolling=st.booleans())
    def a_pool_changes_state(self, name, hidden, rolling):
        self.world.pools[name].hidden, self.world.pools[name].flags = hidden, {"rolling_out": True} if rolling else {}
        self.world.run(320)
        self.world.pools[name].hidden, self.world.pools[name].flags = False, {}
        self.world.run()

    @rule(name=NAMES, replicas=st.integers(0, 8))
    def somebody_scales(self, name, replicas):
        self.world.pools[name].scale(replicas, self.world.now)
        self.world.run(60)

    @rule(observed=st.sampled_from([0.0, 35.0, 90.0, Missing("NoSeries", "no series")]))
    def observe(self, observed):
        self.world.live = {"observed": observed}
        self.world.run(320).live = {}

    @rule(override=st.sampled_from(["Paused", "MaxReplicas"]))
    def annotate(self, override):
        for each in (override, None):
            self.world.annotate(each)
            self.world.run(110)

    @rule(down=st.sampled_from([1, 400, 5000]))
    def restart(self, down):
        saved = self.world.status()
        self.world.pass_time(self.world.now + down)
        self.world.restart(saved)
        self.world.run()

    @precondition(lambda self: hasattr(self, "world"))
    @invariant()
    def the_ledger_is_true(self):
        world = self.world
        assert world.status()["realizedCost"]["total"] == approx(world.billed, abs=1e-9)
        assert all((entry.charges >= 0).all() and (entry.credits >= 0).all() for entry in world.entries)
        world.entries.clear()


TestFleet = Fleet.TestCase
TestFleet.settings = settings(max_examples=30, stateful_step_count=20)
