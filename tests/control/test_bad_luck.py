"""Ordinary mishaps that meet at a bad moment."""

from dataclasses import replace
from math import inf

import pytest

from powerplan.api.parse import parse_spec
from powerplan.operator.kinds.table import load_kinds
from powerplan.operator.kinds.target import read_target
from powerplan.operator.targets.pool_state import pool_state
from powerplan.placement import Node
from tests.control.hostile import Machine, Target
from tests.control.review.test_gate import A, B, fleet
from tests.control.review.test_target_counts import RUN_OUT
from tests.control.world import Machines, World
from tests.specs import T0, spec, values

SERVING = Node(name="a", labels={}, serves=True, leaving=False, awaits_replacement=False)
PREEMPTED = replace(SERVING, serves=False, leaving=True)


class MachineSet(Target):
    """Like Cluster API's, it makes no machine in the place of one that still drains."""

    def settle(self, now):
        before = {id(each): each for each in self.machines}
        super().settle(now)
        while len(self.machines) > self.applied and id(self.machines[-1]) not in before:
            self.machines.pop()
        self.report = self._reading()


class Read(Machines):
    """Seen through the operator's own reader. Its controller confirms a count at once, and the test moves the Nodes."""

    def __init__(self, kind, body, replicas, nodes=None, **fields):
        super().__init__(ready=replicas)
        self.kind, self.body, self.nodes = load_kinds()[kind], body, nodes
        self.spec = parse_spec(spec(0, A | fields)).pools[0]

    def state(self):
        body = {"metadata": {"uid": "a", "generation": 1}} | self.body(self.desired)
        return pool_state(self.spec, self.kind, read_target(self.kind, body), now=T0, nodes=self.nodes)


def cloud_group(replicas, nodes, **fields):
    def body(count):
        ready = {"type": "Ready", "status": "True"}
        return {"spec": {"nodeCount": count}, "status": {"observedGeneration": 1, "conditions": [ready]}}

    return Read(("container.cnrm.cloud.google.com", "ContainerNodePool"), body, replicas, nodes, **fields)


def blink(world, target):
    """Every ready count reads zero for ten seconds, while the machines run."""
    for zeroed, seconds in ((True, 10), (False, 590)):
        target.zeroed = zeroed
        world.run(seconds)


def test_machines_whose_drain_has_long_been_stuck_do_not_pass_for_new_ones():
    a, b = MachineSet("capi-v1beta1", 6, boot=240, drain=inf), Target("capi", 3, boot=240, uid="b")
    world = fleet(a, b, pools=(A | {"maxReplicas": 3}, B)).run(3600)
    assert world.reason("ScaleDownStuck") == "DrainTimedOut"
    world.edit(spec(60, A, B))
    assert world.run(3 * 3600).fewest == 6


def test_machines_that_were_draining_at_first_sight_do_not_pass_for_new_ones():
    a, b = MachineSet("capi-v1beta1", 6, boot=240, drain=600), Target("capi", 3, boot=240, uid="b")
    a.scale(3, T0)
    assert fleet(a, b).run(3600).fewest == 6


def test_a_rollout_with_no_surge_is_not_counted_on_for_the_machines_that_it_drains():
    a, b = MachineSet("capi-v1beta1", 6, boot=240), Target("capi", 2, boot=240, uid="b")
    pools = A | {"maxReplicas": 6}, B
    world = fleet(a, b, demand=80, pools=pools)
    a.flags = {"rolling_out": True}
    for machine in a.machines[:2]:
        machine.gone_at = T0 + 600
    world.edit(spec(60, *pools))
    assert world.run(60).fewest >= 6


def test_the_stand_in_for_a_rollout_stays_between_its_steps():
    a = Target("capi", 6, boot=600, flags={"rolling_out": True})
    world = fleet(a, pools=(A | {"maxReplicas": 6}, B))
    for _ in range(4):
        a.machines.pop(0)
        world.run(601)
    assert world.history("b") == [(30, 1)]


@pytest.mark.parametrize(
    ("nodes", "left", "zones"),
    [
        pytest.param([SERVING] * 6 + [PREEMPTED] * 2, 8, 1, id="others are leaving"),
        pytest.param([SERVING] * 6 + [replace(SERVING, serves=False)], 6, 1, id="a dead one vanishes"),
        pytest.param([SERVING] * 19, 18, 3, id="one zone goes first"),
    ],
)
def test_a_spare_is_not_spent_again_on_the_sight_of_some_other_removal(nodes, left, zones):
    a = cloud_group(10, nodes, nodesPerReplica=zones)
    world = World(spec(50, A | {"nodesPerReplica": zones}), a=a).run(10)
    a.nodes = nodes[:left]
    assert world.run(10).desired == {"a": 9}


@pytest.mark.parametrize("surplus", ["drain", "rollout"])
def test_an_order_times_out_beside_a_machine_that_is_stuck(surplus):
    a = Target("capi", 5 if surplus == "drain" else 4, boot=240, drain=inf)
    world = fleet(a, demand=40)
    if surplus == "rollout":
        a.machines.append(Machine(runs=False, gone_at=inf))
        a.flags = {"rolling_out": True}
    world.run(1800).edit(spec(100, A, B))
    world.run(1)
    for machine in a.machines[-4:]:
        machine.joins_at = inf
    world.run(6 * 3600)
    assert a.serving + world.pools["b"].serving == 10


def test_a_fleet_that_dies_while_it_has_replicas_to_spare_is_replaced():
    a = Target("capi", 8, boot=inf)
    world = fleet(a, pools=(A | {"minReplicas": 8}, B))
    a.lose(8)
    assert world.run(3 * 3600).pools["b"].serving == 6


def test_a_loss_early_in_a_long_slot_is_replaced_within_it():
    a = Target("capi", 6, boot=240)
    world = World(spec(values(60, 30, 30, 30, step="1h"), A, slot="1h", horizon="4h"), a=a).run(60)
    a.lose(3)
    assert world.run(1800).pools["a"].serving == 6


def test_a_failed_pool_takes_demand_that_ends_before_the_slowest_pool_could_boot():
    a, slow = Target("capi", 3, boot=inf), B | {"bootTime": "50m", "maxReplicas": 1}
    world = fleet(a, Target("capi", 1, uid="b"), demand=50, pools=(A, slow | {"minReplicas": 1})).run(1200)
    world.edit(spec(40, A, slow | {"minReplicas": 1}))
    assert (world.run().reason("ProvisioningFailed"), a.desired) == ("TimedOut", 3)
    a.boot = 240
    world.edit(spec(values(*[80] * 9, *[40] * 20, start=world.now), A, slow | {"minReplicas": 1}))
    assert world.run(600).pools["a"].serving == 7


def test_a_writer_that_only_undoes_scale_downs_does_not_stop_growth():
    a = Target("capi", 6, boot=240)
    world = World(spec(30, A), a=a).run()
    for _ in range(3):
        a.scale(6, world.now)
        world.run(300)
    world.edit(spec(90, A))
    assert world.run(1800).pools["a"].serving == 9


def test_readings_that_blink_do_not_multiply_the_fleet():
    a = Target("capi", 6, boot=240)
    world = World(spec(60, A | {"maxReplicas": 100}), a=a).run()
    for _ in range(12):
        blink(world, a)
    assert world.desired["a"] <= 12


def test_a_spare_for_repeated_losses_is_ordered_once_with_no_forecast():
    a = Target("capi", 40, boot=240)
    world = World(spec(RUN_OUT, A | {"maxReplicas": 200}), a=a).run()
    for _ in range(12):
        del a.machines[:2]
        world.run(600)
    assert world.desired["a"] <= 44


def test_ready_capacity_holds_what_has_booted_beside_a_stuck_drain():
    a = Target("capi", 6, boot=240, drain=inf)
    world = fleet(a, demand=30).run(1800)
    world.edit(spec(70, A, B))
    assert world.run(7200).pools["a"].serving == 7
    assert (world.status()["readyCapacity"], world.reason("Shortfall")) == (70, None)


def test_ready_capacity_is_true_after_a_scale_down_of_a_kind_with_only_a_ready_count():
    def body(count):
        ready = {"type": "Ready", "status": "True", "observedGeneration": 1}
        return {"spec": {"replicas": count}, "status": {"replicas": count, "conditions": [ready]}}

    world = World(spec(30, A), a=Read(("hypershift.openshift.io", "NodePool"), body, 6)).run(600)
    assert world.desired == {"a": 3}
    assert (world.status()["readyCapacity"], world.reason("Shortfall")) == (30, None)


def test_orders_that_are_known_to_have_failed_stay_so_when_the_ready_count_is_no_longer_read():
    """A discovered kind leaves out a count of zero, and after an edit or a restart its reader has never seen one."""
    a = Machines(boot=inf, kills_ready_first=True)
    world = World(spec(60, A, B), a=a, b=Machines(ready=6, boot=240, uid="b")).run(600)
    world.restart()
    a.reports_ready = False
    assert world.run(3600).desired["b"] == 6


def test_nodes_that_were_selected_before_an_order_do_not_fill_it():
    """The selector is too wide: it takes in three Nodes that are of no pool. The group's own never come."""
    world = World(spec(30, A, B), a=cloud_group(0, [SERVING] * 3), b=Machines(ready=3, uid="b"))
    assert world.run(3600).desired["b"] == 3


def test_what_a_full_pool_loses_is_replaced_in_another_with_no_forecast():
    a, b = Target("capi", 6), Target("capi", boot=240, uid="b")
    world = World(spec(RUN_OUT, A | {"maxReplicas": 6}, B), a=a, b=b).run()
    a.lose(3)
    assert world.run(3600).pools["b"].serving == 3
