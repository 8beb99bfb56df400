"""Each rule of the gate, and the ways in which a write once took serving capacity, on pools that do their worst."""

from dataclasses import replace
from math import inf

import numpy as np
import pytest

from powerplan.control.review.gate import next_writes
from powerplan.control.state.inputs import Missing
from tests.control.hostile import KINDS, REFUSED, Target
from tests.control.world import Machines, World
from tests.specs import T0, pool, spec, values

SEEN = [kind for kind in KINDS if kind != "cloud-blind"]
A, B = pool("a", bootTime="4m"), pool("b", watts=300, bootTime="4m")


class Watched(World):
    """Remembers the fewest replicas that really served after any write."""

    fewest = inf

    def apply(self, write):
        accepted = super().apply(write)
        self.fewest = min(self.fewest, sum(each.serving for each in self.pools.values()))
        return accepted


def fleet(a, b=None, *, demand=60, pools=(A, B)):
    return Watched(spec(demand, *pools), a=a, b=b or Target("capi", boot=240, uid="b")).run()


@pytest.mark.parametrize("runs", [False, True], ids=["dead", "cordoned"])
@pytest.mark.parametrize("kind", SEEN)
def test_a_lost_replica_is_replaced_and_costs_no_healthy_one(kind, runs):
    a = Target(kind, 6, boot=240)
    world = fleet(a, Target("capi", boot=3000, uid="b"))
    originals = list(a.machines)
    a.lose(runs=runs)
    world.run(7200)
    assert world.writes == [(30, "a", 7)]
    assert all(any(each is kept for kept in a.kept) for each in originals)
    assert (world.reason("ReplicasNotReady"), world.reason("Ready")) == ("WrittenOff", "Enforcing")


@pytest.mark.parametrize("kind", SEEN)
def test_counts_that_all_read_zero_remove_nothing_and_order_little(kind):
    a, b = Target(kind, 6, boot=240), Target(kind, boot=240, uid="b")
    world = fleet(a, b)
    a.zeroed = b.zeroed = True
    assert world.run(3 * 3600).desired == {"a": 6, "b": 2}
    assert world.reason("ReplicasNotReady") == "NoneReady"
    a.zeroed = b.zeroed = False
    assert world.run(7200).desired == {"a": 6, "b": 0}
    assert world.fewest >= 6


def test_a_pool_that_has_really_died_is_replaced_in_full_once_one_replacement_is_seen():
    a = Target("capi", 8, boot=inf)
    world = fleet(a, demand=80)
    a.lose(8)
    assert world.run(600).history("b") == [(30, 2), (270, 8)]
    assert world.desired["a"] == 0


def test_a_status_that_was_never_written_is_not_zero():
    world = fleet(Target("capi", 6, unreported=True), Target("capi", 6, uid="b")).run(7200)
    assert world.desired == {"a": 6, "b": 6}
    assert (world.reason("ReplicasNotReady"), world.reason("Ready")) == ("Unreported", "ReplicasNotReady")


def test_a_selector_that_has_never_matched_is_doubt():
    world = fleet(Target("cloud-nodes", 4, zeroed=True), Target("capi", 4, uid="b"), demand=20).run(7200)
    assert (world.writes, world.reason("NodeSelectorMismatch")) == ([], "NoNodes")


def test_a_pool_that_boots_from_zero_is_no_doubt():
    world = fleet(Target("cloud-nodes", boot=240), Target("capi", 6, uid="b")).run(100)
    assert (world.desired["a"], world.reason("NodeSelectorMismatch")) == (6, None)


@pytest.mark.parametrize("confirms", [True, False])
@pytest.mark.parametrize("kind", ["cloud-nodes", "unordered"])
def test_a_spare_is_spent_once(kind, confirms):
    a = Target(kind, 6, boot=800, confirms=confirms)
    world = fleet(a, demand=100, pools=[A | {"bootTime": "0s"}])
    a.lag = 500
    world.edit(spec(50, A))
    assert world.run(700).history("a") == [(0, 10), (0, 9)]
    assert world.run(3000).desired == {"a": 5}
    assert world.fewest == 5


@pytest.mark.parametrize("how", ["renamed", "made again", "restored"])
def test_with_no_ready_count_a_boot_is_not_forgotten(how):
    a, b = Target("cloud-blind", 6, boot=240, uid="a"), Target("capi", 6, boot=240, uid="b")
    six = [each | {"maxReplicas": 6} for each in (A, B)]
    world = fleet(a, b, demand=120, pools=six).run(600)
    backup = world.status()
    for watts in (900, 100):
        world.edit(spec(60, A | {"watts": watts}, B))
        world.run(100)
    assert (a.serving, world.desired) == (0, {"a": 6, "b": 6})
    if how == "renamed":
        world.pools["c"] = a
        world.edit(spec(60, A | {"name": "c"}, B))
    else:
        world.restart(backup if how == "restored" else {})
    assert world.run(139).desired["b"] == 6
    assert world.run(1 if how == "renamed" else 101).desired["b"] == 0
    assert world.fewest == 6


@pytest.mark.parametrize("kind", SEEN)
def test_replicas_that_drain_are_not_counted_on(kind):
    a, b = Target(kind, 6, boot=inf, drain=inf), Target("capi", 5, uid="b")
    world = fleet(a, b, demand=110, pools=(A | {"maxReplicas": 6}, B))
    world.edit(spec(80, A | {"maxReplicas": 3}, B))
    assert world.run(10).desired == {"a": 3, "b": 5}
    a.lose(3)
    world.edit(spec(50, A | {"maxReplicas": 3}, B))
    assert world.run(3000).desired["b"] == 5


def test_a_stuck_drain_does_not_hide_a_loss():
    a = Target("capi-v1beta1", 6, boot=inf, drain=inf)
    world = fleet(a, demand=30).run(10)
    a.lose(3)
    assert world.run().status()["readyCapacity"] == 0
    assert world.run(1500).pools["b"].serving == 3


@pytest.mark.parametrize("hidden", [False, True], ids=["made at once", "made as the old go"])
def test_replicas_that_drain_do_not_pass_for_new_ones(hidden):
    a, b = Target("capi-v1beta1", 6, boot=800, drain=700), Target("capi", 3, uid="b")
    world = fleet(a, b, pools=(A | {"maxReplicas": 3}, B)).run(10)
    a.flags = {"current": 6} if hidden else {}
    world.edit(spec(60, A, B))
    assert world.run(790).desired == {"a": 6, "b": 3}
    # A removal that no report has shown is not believed.
    assert world.run(200).desired == {"a": 6, "b": 3 if hidden else 0}


@pytest.mark.parametrize("kind", KINDS)
def test_nothing_shrinks_on_a_count_that_is_not_confirmed(kind):
    a, b = Target(kind, 3, lag=inf), Target("capi", 3, uid="b")
    world = fleet(a, b).run(600)
    world.edit(spec(50, A, B))
    assert world.run(7200).pools["b"].serving >= 3


@pytest.mark.parametrize("kind", SEEN)
def test_a_failed_order_is_withdrawn_for_nothing_only_where_it_goes_first(kind):
    world = fleet(Target(kind, 3, boot=inf)).run(1700)
    assert world.desired == {"a": 3 if kind.startswith("capi") else 6, "b": 3}
    assert world.pools["a"].serving == 3


def test_an_order_that_got_a_node_and_died_does_not_go_first():
    world = fleet(Target("capi", 3, boot=100, stillborn=True)).run(1700)
    assert (world.desired, world.pools["a"].serving) == ({"a": 6, "b": 3}, 3)


def test_a_replica_that_was_ready_once_is_not_withdrawn_for_nothing():
    a = Target("capi", 6, boot=240)
    world = fleet(a)
    a.lose(runs=True)
    a.flags = {"goes_first": 1}
    assert world.run(7200).history("a") == [(30, 7)]


def test_nothing_is_withdrawn_while_demand_is_not_covered():
    world = fleet(Target("capi", 3, boot=inf), Target("capi", boot=3000, uid="b")).run(2000)
    assert world.desired == {"a": 6, "b": 3}


def test_written_off_replicas_go_with_the_last_useful_one():
    a = Target("capi", 6, boot=240)
    world = fleet(a)
    a.lose()
    world.run(600).edit(spec(60, A | {"watts": 900}, B))
    assert world.run(600).desired == {"a": 0, "b": 6}


def test_a_pool_keeps_what_it_could_not_boot_again_in_time():
    """The plan counts on the other pool's orders for the next slot. The gate counts on none."""
    slow, cheap = pool("a", bootTime="10m", watts=300), pool("b", bootTime="5m")
    body = spec(values(20, 60, 60, 60, 60, 60), slow, cheap)
    world = World(body, a=Target("capi", 6), b=Target("capi", 2, boot=inf, uid="b")).run(10)
    assert world.desired == {"a": 4, "b": 6}


def test_the_gate_heeds_demand_that_was_observed_after_the_review():
    world = fleet(Target("capi", boot=100), Target("capi", 4, uid="b"), demand=40, pools=(pool("a"), B))
    world.now, world.live = T0 + 100, {"observed": 70.0}
    situation = world.look()
    assert [(write.pool, write.replicas) for write in next_writes(situation, world.memory)] == [(1, 3)]
    world.live = {"observed": Missing("NoSeries", "no series")}
    assert next_writes(world.look(), world.memory) == ()


def test_two_pools_do_not_spend_the_same_spare():
    pools = pool("a"), pool("b", watts=300), pool("c", watts=400)
    a, b, c = Target("capi", 2, boot=inf), Target("capi", 3, uid="b"), Target("capi", 3, uid="c")
    world = World(spec(40, *pools), a=a, b=b, c=c).run(400)
    assert b.serving + c.serving == 2
    assert world.desired["a"] == 4


def test_a_spare_for_repeated_losses_is_not_spent():
    a, big = Target("capi", 40, boot=240), A | {"maxReplicas": 50}
    world = fleet(a, Target("capi", boot=inf, uid="b"), demand=400, pools=(big, B))
    for _ in range(4):
        a.machines.pop()
        world.run(600)
    world.edit(spec(400, big, pool("b", watts=10)))
    assert world.run(60).desired == {"a": 41, "b": 10}


def test_a_replica_of_little_capacity_is_guarded_like_any_other():
    pools = pool("a", capacity=0.5), pool("b", capacity=0.5, watts=300)
    world = World(spec(2, *pools), a=Target("capi", 1, boot=inf), b=Target("capi", 5, uid="b")).run(60)
    assert world.desired == {"a": 4, "b": 3}


@pytest.mark.parametrize("kind", SEEN)
def test_the_last_ready_replica_is_not_counted_on_in_the_moment_after_it_is_lost(kind):
    a, b = Target(kind, 1), Target("capi", 1, uid="b")
    world = fleet(a, b, demand=20, pools=(A | {"maxReplicas": 1}, B))
    a.lose()
    world.edit(spec(10, A | {"maxReplicas": 1}, B))
    assert world.run(20).desired["b"] == 1


def test_a_target_that_may_not_be_written_to_is_planned_around():
    a = Target("capi", 2, flags={"write_blocked": REFUSED})
    assert fleet(a).run(600).writes == [(0, "b", 4)]


@pytest.mark.parametrize(("before", "after", "step"), [(0, 10, 2), (10, 0, 8)])
def test_the_gate_keeps_the_step_limits_whatever_the_plan_says(before, after, step):
    world = World(spec(10 * after, pool("a", maxScaleUp=2, maxScaleDown=2)), a=Machines(before)).run()
    world.memory = replace(world.memory, intent=replace(world.memory.intent, replicas=np.full((1, 12), after)))
    assert (world.desired, next_writes(world.look(), world.memory)) == ({"a": step}, ())


def test_a_group_that_was_never_confirmed_is_neither_scaled_down_nor_counted_on():
    a = Target("cloud-blind", lag=inf)
    a.scale(1, T0)
    world = fleet(a, Target("capi", 1, uid="b"), demand=10, pools=(A | {"watts": 900}, B)).run(3600)
    assert (world.writes, world.reason("ReplicasNotReady")) == ([], "Unreported")


def test_a_failed_order_is_withdrawn_once_however_slow_its_controller():
    a = Target("capi", 3, boot=inf)
    world = fleet(a, demand=80).run(1000)
    a.lag, a.flags = inf, {"goes_first": 2}
    assert [count for _, count in world.run(1000).history("a")] == [8, 6]
