"""Random demand, faults, edits and restarts against hostile pools, with the invariant checked on what really runs."""

import os
from collections import Counter
from math import inf

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule
from pytest import approx

from powerplan.control.state.inputs import Missing
from powerplan.control.state.situation import PoolState
from tests.control.hostile import KINDS, Target
from tests.control.world import World
from tests.specs import T0, pool, several, shaped, spec, values

SLOT = 300
PRICES = [0.3, -0.2, 0.1, 0.05, 0.4, -0.05] * 4
ON, OFF = 0.004, 0.003
WHICH = st.integers(0, 1)
FORECASTS = st.lists(st.sampled_from([60, 50, 80, 30, 10]), min_size=1, max_size=3).map(
    lambda demand: [level for level in demand for _ in range(3)] * 100
)
POOLS = st.fixed_dictionaries(
    {
        "capacity": st.sampled_from([10, 16]),
        "minReplicas": st.integers(0, 1),
        "maxReplicas": st.integers(6, 10),
        "bootTime": st.sampled_from([120, 420, 0]),
        "provisionTimeout": st.sampled_from(["3m", "10m"]),
    },
    optional={"maxScaleUp": st.integers(2, 4), "maxScaleDown": st.integers(1, 3)},
)
TARGETS = st.fixed_dictionaries(
    {
        "kind": st.sampled_from(KINDS),
        "desired": st.sampled_from([6, 0, 3, 8]),
        "lag": st.sampled_from([0, 40, 130]),
        "drain": st.sampled_from([0, 200]),
        "confirms": st.booleans(),
    }
)
GIB = 2**30
SHAPES = st.fixed_dictionaries(
    {
        "memory": st.sampled_from([(6, 20), None, (20, 6), (0, 12), (12, 0)]),
        "cover": st.sampled_from([0, 40, 100]),
    }
)
"""GiB in a replica of each pool, if memory is planned too; and the cover, with each pool a zone."""


def memory_beside(cpu):
    """It is high when CPU is low, so that each binds at times."""
    return (100 - cpu) * GIB


class Audited(World):
    """Checks every write against the real machines and the forecast as the user wrote it, and keeps its own books."""

    def __init__(self, forecast, pools, targets, shape):
        self.gib, self.cover = shape["memory"], shape["cover"]
        self.forecast, self.begins, self.fields, self.targets = forecast, T0, pools, targets
        self.names, self.memory_slots = ["a", "b"], None
        self.steps, self.billed, self.seen = Counter(), 0.0, {}
        super().__init__(self.body(), **dict(zip(self.names, targets, strict=True)))

    def body(self):
        wear = {"switchOn": {"wear": ON, "energyWh": 0}, "switchOff": {"wear": OFF, "energyWh": 0, "drainTime": "0s"}}
        pools = [
            pool(name, zone=name, **fields | wear | {"bootTime": f"{fields['bootTime']}s"})
            for name, fields in zip(self.names, self.fields, strict=True)
        ]
        prices = values(*PRICES, step="1h") | {"repeat": "Daily"}
        fields = {"horizon": "20m", "energyPrice": prices, "solver": {"gap": 0.2}, "zoneLossCoverPercent": self.cover}
        forecasts = {name: values(*demand, start=self.begins) for name, demand in self.forecasts().items()}
        if not self.gib:
            return spec(forecasts["cpu"], *pools, **fields)
        sizes = [{"cpu": each.pop("capacity"), "memory": f"{gib}Gi"} for each, gib in zip(pools, self.gib, strict=True)]
        return several(
            forecasts, *(shaped(**each, resources=size) for each, size in zip(pools, sizes, strict=True)), **fields
        )

    def forecasts(self):
        memory = {"memory": list(map(memory_beside, self.forecast[: self.memory_slots]))} if self.gib else {}
        return {"cpu": self.forecast} | memory

    def demand(self):
        """By resource. None if nobody can know it."""
        slot, forecasts = int((self.now - self.begins) // SLOT), self.forecasts()
        observed = {"cpu": self.live.get("observed"), "memory": self.live.get("memory", {}).get("observed")}
        if any(slot >= len(forecast) or isinstance(observed[name], Missing) for name, forecast in forecasts.items()):
            return None
        return {name: max(forecast[slot], observed[name] or 0) for name, forecast in forecasts.items()}

    def capacities(self):
        """What really serves, by resource and by the pool whose zone is lost."""
        sizes = {"cpu": [fields["capacity"] for fields in self.fields]}
        sizes |= {"memory": [gib * GIB for gib in self.gib]} if self.gib else {}
        return {
            (name, lost): sum(each.serving * size[index] for index, each in enumerate(self.targets) if index != lost)
            for name, size in sizes.items()
            for lost in (None, 0, 1)
        }

    def apply(self, write):
        assert self.override != "Paused"
        before, fields, change = self.capacities(), self.fields[write.pool], write.replicas - write.was
        if not super().apply(write):
            return False
        if change < 0:
            assert self.demand() is not None and self.override is None, "in doubt it must hold"
            for (resource, lost), left in self.capacities().items():
                needed = self.demand()[resource] * (1 if lost is None else self.cover / 100)
                assert left >= min(before[resource, lost], needed * (1 - 1e-12)), "the invariant"
            assert write.replicas >= fields["minReplicas"] and not self.targets[write.pool].flags
        else:
            assert write.replicas <= fields["maxReplicas"]
        limit = "maxScaleUp" if change > 0 else "maxScaleDown"
        self.steps[write.pool, self.now // SLOT, limit] += abs(change) * (self.override is None)
        assert self.steps[write.pool, self.now // SLOT, limit] <= fields.get(limit, inf)
        return True

    def look(self):
        situation = super().look()
        for index, state in enumerate(situation.pools):
            if isinstance(state, PoolState):
                change, self.seen[index] = state.current - self.seen.get(index, state.current), state.current
                self.billed += ON * max(change, 0) + OFF * max(-change, 0)
        return situation

    def pass_time(self, until):
        kilowatts = sum(count * self.fields[index]["watts"] for index, count in self.seen.items()) / 1000
        while self.now < until:
            hour = (self.now - T0) // 3600
            end = min(until, T0 + (hour + 1) * 3600)
            self.billed += kilowatts * (end - self.now) / 3600 * PRICES[int(hour) % 24]
            self.now = end

    def forget(self, status):
        """Start again from an old status or none, and from its ledger."""
        self.restart(status)
        self.steps.clear()
        self.look()
        self.billed = self.status()["realizedCost"]["total"]


class Fleet(RuleBasedStateMachine):
    @initialize(forecast=FORECASTS, pools=st.tuples(POOLS, POOLS), behind=st.tuples(TARGETS, TARGETS), shape=SHAPES)
    def start(self, forecast, pools, behind, shape):
        pools = [fields | {"watts": watts} for fields, watts in zip(pools, (100, 600), strict=True)]
        self.targets = [
            Target(**each, boot=fields["bootTime"], uid=str(index))
            for index, (each, fields) in enumerate(zip(behind, pools, strict=True))
        ]
        self.world = Audited(forecast, pools, self.targets, shape).run()
        self.backup = self.world.status()

    def edit(self, seconds):
        self.world.edit(self.world.body())
        self.world.run(seconds)

    def visible(self, which):
        """Of a blind pool nothing is promised but that it boots in its time."""
        return self.targets[which].kind != "cloud-blind"

    @rule(seconds=st.sampled_from([20, 110, 700, 1500]))
    def wait(self, seconds):
        self.world.run(seconds)

    @rule(forecast=FORECASTS)
    def edit_forecast(self, forecast):
        self.world.forecast, self.world.begins = forecast, self.world.now // SLOT * SLOT
        self.edit(20)

    @rule()
    def the_forecast_runs_out_for_a_while(self):
        whole, self.world.forecast = self.world.forecast, self.world.forecast[:1]
        self.edit(620)
        self.world.forecast = whole
        self.edit(0)

    @precondition(lambda self: self.world.gib)
    @rule()
    def the_forecast_of_memory_alone_runs_out_for_a_while(self):
        for slots, seconds in ((1, 620), (None, 0)):
            self.world.memory_slots = slots
            self.edit(seconds)

    @rule()
    def the_other_pool_becomes_the_cheaper(self):
        self.world.look()
        first, second = self.world.fields
        first["watts"], second["watts"] = second["watts"], first["watts"]
        self.edit(60)

    @rule()
    def demand_rises_and_falls_within_a_boot(self):
        for level in (90, 45):
            self.edit_forecast([level] * 300)

    @rule(which=WHICH, most=st.integers(1, 10))
    def edit_maximum(self, which, most):
        self.world.fields[which]["maxReplicas"] = most
        self.edit(60)

    @rule(which=WHICH, boot=st.sampled_from([inf, 900, 90]), drain=st.sampled_from([0, 200, inf]), dead=st.booleans())
    def machines_change_pace(self, which, boot, drain, dead):
        if self.visible(which):
            target = self.targets[which]
            target.boot, target.drain, target.stillborn = boot, drain, dead
        self.world.run(60)

    @rule(which=WHICH, number=st.sampled_from([1, 3]), runs=st.booleans(), seconds=st.sampled_from([1500, 20]))
    def nodes_die_or_are_cordoned(self, which, number, runs, seconds):
        if self.visible(which):
            self.targets[which].lose(number, runs=runs)
        self.world.run(seconds)

    @rule(
        which=st.sampled_from([(0,), (1,), (0, 1)]),
        fault=st.sampled_from(["zeroed", "unreported", "hidden"]),
        seconds=st.sampled_from([1500, 320]),
    )
    def a_reading_fails_for_a_while(self, which, fault, seconds):
        for broken in (True, False):
            for index in which:
                setattr(self.targets[index], fault, broken)
            self.world.run(seconds * broken)

    @rule(which=WHICH)
    def a_pool_rolls_out(self, which):
        for flags in ({"rolling_out": True}, {}):
            self.targets[which].flags = flags
            self.world.run(320 * bool(flags))

    @rule(which=WHICH)
    def a_controller_ignores_writes_for_a_while(self, which):
        target = self.targets[which]
        lag, target.lag = target.lag, 1500
        self.the_other_pool_becomes_the_cheaper()
        self.world.run(1400)
        target.lag = lag

    @rule(which=WHICH, accepts=st.sampled_from([range(2, 99), range(5), range(0), range(99)]))
    def a_policy_refuses_counts(self, which, accepts):
        self.targets[which].accepts = accepts
        self.world.run(60)

    @rule(which=WHICH, replicas=st.integers(0, 8))
    def somebody_scales(self, which, replicas):
        self.targets[which].scale(replicas, self.world.now)
        self.world.run(60)

    @rule(observed=st.sampled_from([0.0, 35.0, 90.0, Missing("NoSeries", "no series")]), of_memory=st.booleans())
    def observe(self, observed, of_memory):
        self.world.live = {"observed": observed}
        if of_memory and self.world.gib:
            self.world.live = {"memory": {"observed": observed if isinstance(observed, Missing) else observed * GIB}}
        self.world.run(320).live = {}

    @rule(override=st.sampled_from(["Paused", "MaxReplicas"]))
    def annotate(self, override):
        for each in (override, None):
            self.world.annotate(each)
            self.world.run(110)

    @rule(down=st.sampled_from([1, 400, 5000]))
    def restart(self, down):
        saved = self.backup = self.world.status()
        self.world.pass_time(self.world.now + down)
        self.world.restart(saved)
        self.world.run()

    @rule(which=WHICH)
    def a_pool_is_renamed(self, which):
        world = self.world
        world.look()
        world.names[which] += "x"
        world.pools |= {world.names[which]: self.targets[which]}
        self.edit(0)
        world.billed = world.status()["realizedCost"]["total"]

    @rule(from_backup=st.booleans())
    def the_plan_is_made_again(self, from_backup):
        self.world.forget(self.backup if from_backup else {})
        self.world.run(20)

    @precondition(lambda self: hasattr(self, "world"))
    @invariant()
    def the_ledger_is_true(self):
        world = self.world
        assert world.status()["realizedCost"]["total"] == approx(world.billed, abs=1e-9)
        assert all((entry.charges >= 0).all() and (entry.credits >= 0).all() for entry in world.entries)
        world.entries.clear()

    def teardown(self):
        """Whatever went before, demand is met once machines boot again. Those that are dead or stuck stay so."""
        if not hasattr(self, "world"):
            return
        world = self.world
        for target, fields in zip(self.targets, world.fields, strict=True):
            target.boot, target.stillborn, target.accepts = fields["bootTime"], False, range(99)
            fields["maxReplicas"] = 40
        world.forecast, world.begins = [70] * 400, world.now // SLOT * SLOT
        self.edit(0)
        for _ in range(120):
            if all(world.capacities()[resource, None] >= demand for resource, demand in world.demand().items()):
                return
            world.run(SLOT)
        raise AssertionError("it is stuck short of demand")


TestFleet = Fleet.TestCase
TestFleet.settings = settings(max_examples=int(os.environ.get("POWERPLAN_TEST_EXAMPLES", 30)), stateful_step_count=12)
