import random
from collections import Counter

import pytest

from powerplan.control.pod_guard import Going, Selection
from powerplan.control.tracking.pools import Write
from powerplan.simulation.pods import driver
from powerplan.simulation.pods.cluster import Cluster
from powerplan.simulation.pods.driver import Operator
from powerplan.simulation.pods.reactive import Reactive
from powerplan.simulation.pods.runs import leave_alone, run
from tests.simulation.pods.lists import pool, scenario

POLICIES = {"powerplan": Operator, "reactive": lambda _: Reactive(), "allOn": lambda _: leave_alone}


def test_reactive_on_a_case_worked_by_hand():
    """Minute 0: three nodes, two with a pod of 2 cores. 10: the empty node goes, and one pod moves to join the other.

    30: a pod of 8 cores orders a node. 35: it runs, until 55. 65: its node has been unneeded for ten minutes, and goes.
    """
    world = scenario(["2,0,2h", "2,0,2h", "8,30m,20m"], pool(idleWatts=500))
    result = run(world, Reactive())
    node_minutes, core_minutes = 3 * 10 + 1 * 20 + 2 * 35 + 1 * 55, 4 * 120 + 8 * 20
    assert result.node_hours.tolist() == pytest.approx([node_minutes / 60])
    assert result.cost == pytest.approx((0.5 * node_minutes + 0.05 * core_minutes) / 60)
    assert (result.waits.tolist(), result.evictions, result.never_ran) == ([0, 0, 300], 1, 0)
    assert (result.mean_wait, result.wait_at(95), result.bill.switches) == (100, 300, 4)
    assert result.replicas.tolist() == [[3] * 2 + [1] * 4 + [2] * 7 + [1] * 11]


def test_everything_on_is_billed_at_each_slots_price_after_the_warm_up():
    prices = {"start": "1970-01-01T00:00:00Z", "step": "1h", "values": [1, 2, 4]}
    result = run(scenario(["1,0,3h", "1,90m,1m"], spec={"energyPrice": prices}, warmup=3600), leave_alone)
    assert (result.cost, result.node_hours.sum(), len(result.waits)) == pytest.approx((3 * (2 + 4), 6, 2))


def test_reactive_leaves_a_node_that_is_half_full_and_removes_none_soon_after_adding_one():
    assert run(scenario(["5,0,1h", "5,0,1h"]), Reactive()).replicas[0, -1] == 2
    pools = pool(maxReplicas=1), pool("other", maxReplicas=1)
    rows = ["9,0,15m,small", "9,20m,40m,other"]
    result = run(scenario(rows, *pools, head="cpu,start,duration,pool"), Reactive())
    assert result.node_hours[0] == pytest.approx(30 / 60)


def test_a_pod_that_waits_for_a_full_pool_runs_its_whole_lifetime_afterwards():
    result = run(scenario(["9,0,10m", "9,0,10m", "9,0,10m", "1,0,1h"], pool(maxReplicas=1)), leave_alone)
    assert sorted(result.waits) == [0, 0, 600, 1200]


def test_a_pod_that_still_waits_at_the_end_never_ran_and_its_wait_counts():
    result = run(scenario(["9,0,", "9,1m,59m"], pool(maxReplicas=1)), leave_alone)
    assert (result.never_ran, result.waits.tolist()) == (1, [0, 59 * 60])


@pytest.mark.parametrize("policy", ["powerplan", "reactive"])
def test_a_pod_brings_one_node_from_zero_and_one_that_no_pool_can_hold_brings_none(policy):
    gpus = pool("gpu", resources={"cpu": 10, "nvidia.com/gpu": 1}, watts=3000)
    rows = ["1,0,0,90m,small", "1,2,20m,1h", "1,1,3601,20m"]
    world = scenario(rows, pool(), gpus, head="cpu,gpu,start,duration,pool")
    result = run(world, POLICIES[policy](world))
    assert (result.never_ran, result.waits.tolist()) == (1, [0, 9 + 300])
    assert result.replicas[1, 4:13].tolist() == [0] * 8 + [1]


def test_powerplan_keeps_a_node_for_each_large_pod_and_evicts_none():
    world = scenario(["6,0,1h"] * 4, pool(maxReplicas=6))
    result = run(world, Operator(world))
    assert (result.replicas.min(), result.evictions, result.waits.max()) == (result.replicas[0, -1], 0, 0)
    assert 4 <= result.replicas[0, -1] < 6


@pytest.mark.parametrize("policy", ["powerplan", "reactive"])
def test_a_pod_that_may_not_be_evicted_keeps_its_node(policy):
    world = scenario(["1,0,1h,false"] * 3, head="cpu,start,duration,evictable")
    result = run(world, POLICIES[policy](world))
    assert (result.node_hours.sum(), result.evictions) == (pytest.approx(3), 0)


@pytest.mark.parametrize(("policy", "nodes"), [("powerplan", 1), ("powerplan", 2), ("reactive", 1), ("reactive", 2)])
def test_no_pod_is_ever_on_a_node_that_is_gone_or_overfull(policy, nodes, monkeypatch):
    dice = random.Random(nodes)
    rows = [
        f"{dice.choice(['100m', 1, 3, 7])},{dice.choice([0, 0, 0, 1])},{dice.randrange(3000)},{dice.randrange(900)}"
        for _ in range(25)
    ]
    pools = (
        pool(nodesPerReplica=nodes, resources={"cpu": 10 * nodes}, bootTime="0s"),
        pool("gpu", resources={"cpu": 8, "nvidia.com/gpu": 2}, watts=2000),
    )
    world = scenario([*rows, "1,0,0,2h"], *pools, head="cpu,gpu,start,duration", spec={"slot": "10m"})
    settle, sizes = Cluster.settle, set()

    def checked(cluster):
        settle(cluster)
        used = Counter()
        for pod in (pod for pod in cluster.snapshot.pods if pod.node):
            used.update({(pod.node, name): amount for name, amount in pod.template.requests.items()})
        for (node, name), amount in used.items():
            assert amount <= cluster.nodes[node].allocatable.get(name, 0) + 1e-9
        for index, spec in enumerate(world.spec.pools):
            ready = cluster.replicas[index] - len(cluster.booting[index])
            assert len(cluster.nodes_of(index)) == ready * spec.nodes_per_replica
            assert cluster.replicas[index] <= spec.max_replicas
        sizes.add(len(cluster.nodes))

    monkeypatch.setattr(Cluster, "settle", checked)
    assert run(world, POLICIES[policy](world)).never_ran == 0
    assert len(sizes) > 2


def test_a_drain_whose_pod_finds_no_other_node_is_undone(monkeypatch):
    def wrong_once(situation, snapshot, pools, downs, spared):
        going = Going(replicas=1, nodes=pools[0].nodes[:1], drain=True)
        return Selection() if spared else Selection(going={0: going})

    monkeypatch.setattr(driver, "select", wrong_once)
    monkeypatch.setattr(driver, "worth_evicting", lambda *known: known[-1])
    pools = pool(maxReplicas=1), pool("cheap", maxReplicas=1, watts=1)
    monkeypatch.setattr(driver, "next_writes", lambda *_: [Write(pool=0, was=1, replicas=0)])
    world = scenario(["6,0,20m", "6,0,20m"], *pools)
    result = run(world, Operator(world))
    assert (result.replicas.min(), result.evictions, result.waits.max()) == (1, 1, 0)


def test_only_the_part_of_a_wait_after_the_warm_up_counts():
    rows = ["9,0,20m", "9,0,1h", "1,0,1m", "11,0,1h"]
    result = run(scenario(rows, pool(maxReplicas=1), warmup=900), leave_alone)
    assert (result.waits.tolist(), result.never_ran) == ([0, 300], 1)


def test_no_node_is_kept_on_for_load_that_cannot_run_there():
    gpu = pool("gpu", resources={"cpu": 24, "memory": "384Gi", "nvidia.com/gpu": 2}, watts=2900, idleWatts=500)
    cpu = pool("cpu", maxReplicas=4, resources={"cpu": 32, "memory": "256Gi"}, watts=230, idleWatts=70)
    world = scenario(["12,1,0,1h"] * 2, gpu, cpu, head="cpu,gpu,start,duration")
    assert run(world, Operator(world)).replicas[:, -1].tolist() == [1, 0]


def test_confined_load_still_goes_to_the_better_of_the_pools_that_it_can_use():
    shape = {"cpu": 24, "memory": "384Gi", "nvidia.com/gpu": 2}
    old = pool("old", resources=shape, watts=2900, idleWatts=490)
    new = pool("new", resources=shape, watts=1500, idleWatts=500)
    cpu = pool("cpu", resources={"cpu": 32, "memory": "256Gi"}, watts=230, idleWatts=70)
    world = scenario(["12,1,0,1h"] * 2, old, new, cpu, head="cpu,gpu,start,duration")
    assert run(world, Operator(world)).replicas[:, -1].tolist() == [0, 1, 0]
