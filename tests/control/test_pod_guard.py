"""The floors that pods put under a plan, and the Nodes that a scale-down may take, on virtual time."""

import math
from dataclasses import replace

import pytest

from powerplan.control.pod_guard import is_of_one_size, open_to_pods, select, with_holds, with_orders, worth_evicting
from powerplan.control.review.steps import conclude, prepare, wanted_replicas
from powerplan.control.servers.drains import Operator, never_stopped
from powerplan.control.state.pods import NOT_SEEN, PodReport, PoolNodes, Removal
from powerplan.control.status.pod_findings import restore_report
from powerplan.placement import HOSTNAME, REMOVING_TAINT, Shape
from powerplan.planning.planner import make_plan
from tests.control.world import Machines, World
from tests.placement.clusters import node, nodes, pod, pods, snapshot
from tests.specs import pool, spec, values

SHAPE = Shape(resources={"cpu": 32, "memory": 2**37, "pods": 110})
KEEP = {"annotations": {"cluster-autoscaler.kubernetes.io/safe-to-evict": "false"}}


class PodWorld(World):
    """Each pool's Nodes are given as a string of one-letter names."""

    def __init__(self, demand, *pools, members, removal=Removal.MARKED, **fields):
        machines = {
            each["name"]: Machines(ready=len(names), boot=600) for each, names in zip(pools, members, strict=True)
        }
        self.report = PodReport(shapes=dict.fromkeys(machines, SHAPE))
        self.members = [PoolNodes(nodes=tuple(names), shape=SHAPE, removal=removal) for names in members]
        super().__init__(spec(demand, *pools, **fields), **machines)

    def look(self):
        return replace(super().look(), pods=self.report)

    def see(self, *objects):
        """One pass, short of its writes. Gives the counts that the plan wants."""
        self.cluster = open_to_pods(snapshot(*objects), self.members)
        self.report = with_orders(self.look(), self.memory, self.cluster, self.members, self.report)
        for recheck in (True, False):
            known = self.look(), self.memory, self.cluster, self.members, self.report
            self.report = with_holds(*known, recheck=recheck)
            pending = prepare(self.look(), self.memory)
            self.memory = conclude(pending, make_plan(pending.request)) if pending.request else pending.memory
        return wanted_replicas(self.look(), self.memory).tolist()

    def going(self, *downs, **options):
        selection = select(self.look(), self.cluster, self.members, dict(enumerate(downs)), **options)
        selection = worth_evicting(self.look(), self.memory, selection)
        return "".join(name for each in selection.going.values() for name in each.nodes)


def main(**fields):
    return pool("main", capacity=32, **fields)


def test_a_pool_whose_pods_cannot_move_is_planned_at_its_size_until_a_node_can_go():
    world = PodWorld(54, main(), members=["abc"])
    assert world.see(nodes("abc"), pods("big", "abc", 18)) == [3]
    assert world.reason("NodesHeld") and world.status()["pods"]["held"] == 3
    assert restore_report(world.status()).held["main"].replicas == 3
    assert world.see(nodes("abc"), pods("big", "abc", 18)) == [3]
    assert world.see(nodes("abc"), pods("big", "ab", 18)) == [2]
    assert not world.reason("NodesHeld")


def test_advice_stops_where_the_pods_stop_fitting():
    world = PodWorld(0, main(), members=["abcde"], mode="Recommend")
    assert world.see(nodes("abcde"), pods("half", "abcd", 16)) == [2]


def test_nothing_is_ordered_to_replace_nodes_that_cannot_go():
    dear, cheap = pool("dear", capacity=32, watts=900), pool("cheap", capacity=32, watts=100)
    assert PodWorld(64, dear, cheap, members=["ab", ""]).see(nodes("ab"), pods("db", "ab", 30))[1] == 2
    pinned = pods("db", "ab", 30, metadata=KEEP)
    assert PodWorld(64, dear, cheap, members=["ab", ""]).see(nodes("ab"), pinned) == [2, 0]


def test_a_waiting_pod_is_ordered_for_once_from_the_cheapest_pool():
    dear, cheap = pool("dear", capacity=32, watts=900), pool("cheap", capacity=32, watts=100, bootTime="10m")
    world = PodWorld(0, dear, cheap, members=["", ""])
    for _ in range(3):
        assert world.see(pods("big", [None, None], 18), pod("giant", None, 500)) == [0, 2]
        world.run(60)
    assert world.history("cheap") == [(0, 2)]
    assert (world.reason("UnplaceablePods"), world.reason("Ready")) == ("NoPoolFits", "Enforcing")


def test_a_waiting_pod_is_ordered_for_with_no_forecast():
    world = PodWorld(values(1, start=0), main(), members=[""])
    assert world.see(pod("web")) == [1]


def test_a_pod_that_a_draining_node_could_take_orders_none():
    world = PodWorld(32, main(), members=["a"])
    cluster = snapshot(node("a", taints=[REMOVING_TAINT]), pod("web"))
    view = open_to_pods(cluster, world.members, {"a"})
    assert with_orders(world.look(), world.memory, view, world.members, world.report).ordered == {}


def test_orders_do_not_pile_up_in_a_pool_that_fills_none():
    world = PodWorld(0, main(provisionTimeout="5m"), members=[""])
    world.pools["main"].boot = 1e9
    for _ in range(12):
        world.see(pod("web"))
        world.run(300)
    assert world.reason("ProvisioningFailed")
    assert 1 <= max(replicas for _, replicas in world.history("main")) <= 2


def test_nothing_shrinks_until_the_pods_have_been_seen():
    world = PodWorld(0, main(), members=["ab"])
    world.report = PodReport(doubts=(NOT_SEEN,))
    assert world.run(600).writes == []


def test_no_pod_counts_on_a_node_that_another_plan_is_draining():
    world = PodWorld(0, main(), members=["a"])
    world.see(nodes("az"), pod("web", "a"))
    assert world.going(1) == "a"
    world.see(node("a"), node("z", taints=[REMOVING_TAINT]), pod("web", "a"))
    assert world.going(1) == ""


def test_where_the_target_picks_any_node_must_be_safe_to_lose_and_a_removal_under_way_counts():
    world = PodWorld(0, main(), members=["abc"], removal=Removal.ANY)
    world.see(nodes("abc"), pod("db", "a", metadata=KEEP))
    assert world.going(1) == ""

    world = PodWorld(0, main(), members=["abc"], removal=Removal.ANY)
    world.see(nodes("abc"), pods("big", "ab", 18))
    assert len(world.going(2)) == 1
    world.pools["main"].scale(2, world.now)
    assert world.going(1) == ""


def test_a_machine_that_its_owner_has_marked_is_judged_in_place_of_the_emptiest():
    world = PodWorld(0, main(), members=["ab"])
    world.members[0] = replace(world.members[0], preferred=frozenset("a"))
    world.see(nodes("ab"), pod("db", "a", metadata=KEEP))
    assert world.going(1) == ""


def test_a_target_that_takes_any_empty_node_is_not_lowered_while_one_of_them_must_stay():
    kept = node("a", annotations={"karpenter.sh/do-not-disrupt": "true"})
    for removal, going in ((Removal.MARKED, "b"), (Removal.EMPTY_FIRST, "")):
        world = PodWorld(0, main(), members=["ab"], removal=removal)
        world.see(kept, node("b"))
        assert world.going(1) == going


def test_a_node_whose_drain_was_undone_is_spared_until_it_is_empty():
    world = PodWorld(32, main(), members=["ab"])
    world.see(nodes("ab"), pods("web", "abb"))
    assert (world.going(1), world.going(1, spared={"a": "it failed"})) == ("a", "b")
    world.see(nodes("ab"), pods("web", "bb"))
    assert world.going(1, spared={"a": "it failed"}) == "a"


@pytest.mark.parametrize(("lull", "going"), [(3, "d"), (4, "dc"), (5, "dc"), (6, "dcb"), (9, "dcb"), (10, "dcba")])
def test_the_more_pods_a_node_has_the_longer_the_lull_that_it_is_drained_for(lull, going):
    """Of the lull's slots, the one under way does not count, nor the last, in which the Node boots."""
    world = PodWorld(values(*[32] * lull, *[160] * 20), main(bootTime="5m"), members=["abcde"])
    assert world.see(nodes("abcde"), pods("web", "e" * 10 + "a" * 9 + "bbc")) == [1]
    assert world.going(4) == going
    assert (world.reason("ScaleDownDeferred") == "ShortLull") == (lull < 10)


@pytest.mark.parametrize(("lull", "going"), [(5, 0), (6, 2)])
def test_a_target_that_picks_its_nodes_is_taken_to_pick_the_fullest(lull, going):
    world = PodWorld(values(*[32] * lull, *[96] * 12), main(bootTime="5m"), members=["abc"], removal=Removal.ANY)
    world.see(nodes("abc"), pods("web", "aab"))
    assert len(world.going(2)) == going


def test_replacements_are_ordered_only_for_the_nodes_that_can_go():
    for boot, counts in (("0s", [3, 1]), ("10m", [4, 1])):
        dear, cheap = pool("dear", capacity=32, watts=900), pool("cheap", capacity=32, watts=100, bootTime=boot)
        world = PodWorld(128, dear, cheap, members=["abcd", ""])
        for _ in range(2):
            assert world.see(nodes("abcd"), pods("db", "abc", 30, metadata=KEEP), pod("web", "d", 30)) == counts


def test_a_hold_whose_cause_has_gone_does_not_keep_a_dear_pool_for_ever():
    dear, cheap = pool("dear", capacity=32, watts=900), pool("cheap", capacity=32, watts=100)
    world = PodWorld(64, dear, cheap, members=["ab", ""])
    assert world.see(nodes("ab"), pods("db", "ab", 30, metadata=KEEP)) == [2, 0]
    world.run(3900)
    assert world.see(nodes("ab"), pods("db", "ab", 30)) == [0, 2]


def test_pods_that_wait_for_the_next_step_are_not_called_unplaceable():
    world = PodWorld(0, main(maxScaleUp=1), members=[""])
    assert world.see(pods("big", [None] * 3, 18)) == [1]
    assert (world.report.waiting, world.report.stranded) == (3, ())


def test_no_saving_is_claimed_while_pods_wait_and_a_pool_s_shape_is_unknown():
    world = PodWorld(0, main(), members=[""])
    world.members, world.report = [PoolNodes()], PodReport()
    world.see(pod("web"))
    assert world.reason("Ready") == "UnknownShape"
    assert "projectedSavingPercent" not in world.status()


def test_a_pool_of_unlike_nodes_is_noticed():
    members = PoolNodes(nodes=("a", "b"))
    assert [is_of_one_size(snapshot(node("a", 32), node("b", cores)), members) for cores in (31, 8)] == [True, False]


def test_a_pod_that_tolerates_our_taint_holds_its_node():
    world = PodWorld(0, main(), members=["a"])
    world.see(nodes("az"), pod("web", "a", tolerations=[{"operator": "Exists"}]))
    assert world.going(1) == ""


def test_a_node_with_a_taint_that_was_left_behind_is_not_waited_for():
    world = PodWorld(0, main(), members=["a"])
    assert world.see(node("a", taints=["ToBeDeletedByClusterAutoscaler"]), pod("web")) == [2]


def test_waiting_pods_turn_to_the_next_pool_when_the_cheapest_may_grow_no_faster():
    cheap, dear = pool("cheap", capacity=32, maxScaleUp=1), pool("dear", capacity=32, watts=900)
    assert PodWorld(0, cheap, dear, members=["", ""]).see(pods("big", [None] * 3, 18)) == [1, 2]


def test_a_hold_orders_nothing_after_somebody_has_scaled_the_pool_down():
    world = PodWorld(0, main(), members=["abc"])
    world.see(nodes("abc"), pods("big", "abc", 18))
    world.report = replace(world.report, doubts=(NOT_SEEN,))
    world.pools["main"].scale(0, world.now)
    assert world.run(600).writes == []


def test_a_server_that_is_left_alone_is_not_planned_to_go():
    world = PodWorld(0, main(), members=["ab"], removal=Removal.ITSELF)
    assert world.see(node("a", annotations={"powerplan.io/leave-alone": "true"}), node("b")) == [1]


def server(name, state, cpu=32, **fields):
    """One that its ServerPool has in hand."""
    return node(name, cpu, annotations={"powerplan.io/power-state": state}, cordoned=True, **fields)


def test_the_room_that_a_server_s_drain_needs_is_not_counted_on_though_its_pool_is_not_the_plan_s():
    world = PodWorld(0, main(), members=["a"])
    for other, going in ((node("z", cordoned=True), "a"), (server("z", "Draining"), "")):
        world.see(nodes("ab"), other, pods("big", "az", 18))
        assert world.going(1) == going


def test_a_server_that_its_pool_keeps_on_holds_up_no_other_pool():
    world = PodWorld(0, pool("rack", capacity=32), main(), members=["ab", "z"])
    world.members[0] = replace(world.members[0], removal=Removal.ITSELF)
    world.pools["rack"].scale(1, world.now)
    world.see(nodes("abz"), pods("db", "ab", metadata=KEEP))
    assert world.going(0, 1) == "z"


def test_a_server_that_its_pool_never_stops_is_not_planned_to_go():
    cluster = [*nodes("abd"), node("c", labels={"node-role.kubernetes.io/etcd": "true"})]
    cluster.append(pod("replica", "b", metadata={"labels": {"app.kubernetes.io/name": "powerplan"}}))
    world = PodWorld(0, main(), members=["abcd"], removal=Removal.ITSELF)
    kept = never_stopped(snapshot(cluster), "abcd", Operator(namespace="red", node="a"))
    world.members[0] = replace(world.members[0], kept=kept)
    assert world.see(cluster) == [3]
    held = {each["node"]: each["reason"] for each in world.status()["pods"]["heldNodes"]}
    assert held == {"a": "OperatorRunsHere", "b": "OperatorRunsHere", "c": "ControlPlane"}


SSD, GPU = {"disk": "ssd"}, "nvidia.com/gpu"


def orders_of_a_rack(*objects, shape=SHAPE):
    """Of its servers a, b and c, only the first is on, and it is full."""
    world = PodWorld(0, main(), members=["a"], removal=Removal.ITSELF)
    world.members[0] = replace(world.members[0], nodes=tuple("abc"), shape=shape)
    world.see(node("a", labels=SSD), pod("db", "a", 32), server("b", "Off"), *objects)
    return world.report.ordered.get("main", 1) - 1, [each.reason for each in world.report.stranded]


@pytest.mark.parametrize(
    ("has", "wants"),
    [
        ({"labels": SSD}, {"nodeSelector": SSD}),
        ({}, {"nodeSelector": {HOSTNAME: "c"}}),
        ({"cpu": 64}, {"cpu": 40}),
        ({GPU: "0"}, {"requests": {GPU: "1"}}),
    ],
)
def test_a_server_is_started_for_a_pod_that_only_it_can_hold_unless_it_has_failed(has, wants):
    assert orders_of_a_rack(server("c", "Off", **has), pod("web", **wants)) == (1, [])
    assert orders_of_a_rack(server("c", "Failed", **has), pod("web", **wants)) == (0, ["NoPoolFits"])


def test_no_server_is_started_for_a_pod_that_only_those_which_are_on_could_hold():
    shape = replace(SHAPE, labels=SSD)
    assert orders_of_a_rack(server("c", "Off"), pod("web", nodeSelector=SSD), shape=shape) == (0, ["PoolsFull"])


@pytest.mark.parametrize(("limit", "counts"), [({"maxReplicas": 2}, [2]), ({"maxScaleUp": 1}, [2, 3])])
def test_a_server_that_was_started_on_the_way_to_another_is_not_given_up_and_ordered_again(limit, counts):
    world = PodWorld(32, main(**limit), members=["a"], removal=Removal.ITSELF)
    world.members[0] = replace(world.members[0], nodes=tuple("abc"))
    world.pools["main"].boot = 30
    for b in (server("b", "Off"), *[node("b")] * 8):
        world.see(node("a"), pod("db", "a", 30), b, server("c", "Off"), pod("web", nodeSelector={HOSTNAME: "c"}))
        world.run(60)
    assert [replicas for _, replicas in world.history("main")] == counts


def test_two_racks_at_their_limits_do_not_take_turns_to_order_for_one_pod():
    """Only c and z have an SSD, but b and y start first."""
    racks = [pool(name, capacity=32, minReplicas=1, maxReplicas=2) for name in ("one", "two")]
    world = PodWorld(0, *racks, members=["a", "x"], removal=Removal.ITSELF)
    world.members = [replace(each, nodes=tuple(own)) for each, own in zip(world.members, ("abc", "xyz"), strict=True)]
    world.pools["one"].boot = world.pools["two"].boot = 90
    rest = nodes("ax"), pods("db", "ax", 30, metadata=KEEP), [server(name, "Off", labels=SSD) for name in "cz"]
    for _ in range(20):
        first = [
            node(name) if each.ready == 2 else server(name, "PoweringOn" if each.booting else "Off")
            for name, each in zip("by", world.pools.values(), strict=True)
        ]
        world.see(*rest, first, pod("web", nodeSelector=SSD))
        world.run(60)
    assert [[replicas for _, replicas in world.history(name)] for name in world.pools] == [[2], [2]]
    assert world.reason("UnplaceablePods") == "PoolsFull"


def test_no_server_is_started_for_a_pod_that_waits_for_one_which_is_on_and_takes_no_pods():
    closed = node("c", taints=["node.cilium.io/agent-not-ready"])
    assert orders_of_a_rack(closed, pod("web", nodeSelector={HOSTNAME: "c"})) == (0, ["NoPoolFits"])


def test_each_server_is_offered_once():
    assert orders_of_a_rack(server("c", "Off"), pods("big", [None] * 3, 18)) == (2, ["PoolsFull"])


@pytest.mark.parametrize(
    ("started", "starting"),
    [
        pytest.param(node("a"), "a", id="its devices are late"),
        pytest.param(server("a", "PoweringOn"), "", id="its Node is seen late"),
        pytest.param(
            node("a", taints=["node.kubernetes.io/unschedulable"]), "", id="the cordon's taint is lifted late"
        ),
    ],
)
def test_a_server_that_its_pool_calls_ready_is_waited_for_until_it_takes_pods(started, starting):
    world = PodWorld(0, main(), members=["a"], removal=Removal.ITSELF)
    world.members[0] = replace(world.members[0], nodes=tuple("ab"), starting=frozenset(starting))
    assert world.see(started, server("b", "Off"), pod("web")) == [1]


@pytest.mark.parametrize(
    ("other", "machines"),
    [
        pytest.param(server("b", "PoweringOn"), 0, id="its replacement boots"),
        pytest.param(server("b", "Off"), 1, id="the spare's BMC is unreachable"),
        pytest.param(node("b", taints=["node.cilium.io/agent-not-ready"]), 1, id="its network stays down"),
    ],
)
def test_a_server_that_is_lost_is_waited_for_only_while_another_is_being_started(other, machines):
    world = PodWorld(0, pool("rack", capacity=32, watts=100), main(watts=900), members=["ab", ""])
    world.members[0] = replace(world.members[0], removal=Removal.ITSELF)
    world.see(nodes("ab"), pods("db", "ab", 30, metadata=KEEP))
    world.pools["rack"] = Machines(ready=1, booting=[math.inf], flags={"most": 2})
    world.run(60)
    assert world.see(node("a"), other, pod("db", "a", 30, metadata=KEEP), pod("web", None, 30)) == [2, machines]
