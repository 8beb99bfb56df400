from dataclasses import replace

from powerplan.control.servers.drains import (
    SETTLE_SECONDS,
    UNDO_SECONDS,
    UNMOUNT_SECONDS,
    Operator,
    Request,
    Verdict,
    survey,
)
from powerplan.placement import REMOVING_TAINT, Snapshot, Taint, read_node, read_pod
from tests.specs import T0

ELSEWHERE = Operator(namespace="system")


def node(name, cordoned=False):
    status = {"allocatable": {"cpu": "4", "pods": "110"}, "conditions": [{"type": "Ready", "status": "True"}]}
    taints = [{"key": "node.kubernetes.io/unschedulable", "effect": "NoSchedule"}] * cordoned
    return read_node(
        {"metadata": {"name": name}, "spec": {"unschedulable": cordoned, "taints": taints}, "status": status}
    )


def pod(name, on, cpu, namespace="shop", **metadata):
    owner = {"ownerReferences": [{"kind": "ReplicaSet", "controller": True}]}
    said = {"type": "Ready", "status": "True"} if on else {"type": "PodScheduled", "reason": "Unschedulable"}
    return read_pod(
        {
            "metadata": {"name": name, "uid": name, "namespace": namespace} | owner | metadata,
            "spec": {"nodeName": on, "containers": [{"resources": {"requests": {"cpu": str(cpu)}}}]},
            "status": {"conditions": [said]},
        }
    )


def judge(*pods, draining="", count=0, wear=None, after=0.0, before=None, operator=ELSEWHERE, **told):
    """Of the nodes a, b and c, `after` the drains began."""
    snapshot = Snapshot(nodes={name: node(name, name in draining) for name in "abc"}, pods=pods, now=T0 + after)
    candidates = {name: 0 for name in "abc" if name not in draining} | (wear or {})
    request = Request(
        closed=dict.fromkeys(draining, T0), draining=frozenset(draining), candidates=candidates, count=count, **told
    )
    return survey(snapshot, [request], operator, before or Verdict())


def test_placement_chooses_first_and_wear_breaks_its_ties():
    assert judge(count=2, wear={"a": 5, "b": 3}).going == ("c", "b")
    assert judge(pod("p", "c", 1), count=1, wear={"a": 5, "b": 3}).going == ("b",)


def test_the_pods_of_a_drain_get_their_room_before_another_server_is_chosen():
    verdict = judge(pod("p", "a", 3), pod("q", "b", 3), draining="a", count=1)
    assert (verdict.going, [each.name for each in verdict.evict["a"]]) == ((), ["p"])


def test_no_pod_is_evicted_once_its_room_has_been_taken():
    verdict = judge(pod("p", "a", 3), pod("q", "b", 3), pod("r", "c", 3), draining="a")
    assert (verdict.evict, verdict.holds.keys()) == ({}, {"a"})


def test_the_room_of_a_drain_that_is_held_is_not_counted_on():
    pinned = pod("p", "a", 1, annotations={"karpenter.sh/do-not-disrupt": "true"})
    assert judge(pinned, pod("q", "b", 3), pod("r", "c", 3), draining="a", count=1).going == ()


def test_the_nodes_of_all_the_operators_replicas_stay():
    standby = pod("standby", "b", 0, "system", labels={"app.kubernetes.io/name": "powerplan"})
    verdict = judge(standby, count=3, operator=replace(ELSEWHERE, node="a"))
    assert (verdict.going, verdict.holds["b"][0]) == (("c",), "OperatorRunsHere")


def test_a_node_is_empty_only_after_its_last_pod_has_gone_and_a_replacement_has_had_time_to_show():
    leaving = pod("p", "a", 1, deletionTimestamp="2999-01-01T00:00:00Z")
    first = judge(draining="a", after=60, before=judge(leaving, draining="a"))
    assert not first.empty
    assert judge(draining="a", after=60 + SETTLE_SECONDS, before=first).empty == {"a"}


def test_a_pod_that_finds_no_place_holds_the_shutdown_at_once_and_soon_undoes_the_drain():
    waiting = pod("p", None, 3)
    first = judge(waiting, draining="a", count=1, after=10, before=judge(draining="a"))
    assert (first.empty, first.missed, first.going) == (set(), set(), ())
    assert judge(waiting, draining="a", after=10 + UNDO_SECONDS, before=first).missed == {"a"}


def test_a_pod_that_waited_before_or_that_the_node_could_not_take_holds_nothing():
    old, huge = pod("old", None, 1), pod("huge", None, 64)
    first = judge(old, huge, draining="a", before=judge(old, count=1, after=-1))
    later = judge(old, huge, draining="a", after=60, before=first)
    assert (later.empty, later.missed) == ({"a"}, set())


def test_a_server_that_is_dark_has_no_room_though_its_node_still_says_ready():
    pods = pod("p", "a", 3), pod("q", "c", 3)
    assert judge(*pods, draining="a").evict.keys() == {"a"}
    assert judge(*pods, draining="a", dark=frozenset("b")).evict == {}


def test_a_pod_that_comes_back_to_its_node_twice_ends_the_drain():
    verdict, seen = Verdict(), []
    for pods in (["first"], [], ["second"], ["second"], [], ["third"], ["third"]):
        verdict = judge(*(pod(name, "a", 1) for name in pods), draining="a", before=verdict)
        seen.append(("a" in verdict.evict, "a" in verdict.refilled))
    assert seen[2:] == [(True, False), (True, False), (False, False), (False, True), (False, True)]


def test_pods_that_slipped_in_as_the_node_was_cordoned_are_evicted_like_the_rest():
    verdict = Verdict()
    for pods in ("p", "qr", "r"):
        verdict = judge(*(pod(name, "a", 1) for name in pods), draining="a", before=verdict)
    assert (verdict.evict.keys(), verdict.refilled) == ({"a"}, set())


def test_a_shutdown_waits_a_while_for_volumes_to_be_unmounted():
    first = judge(draining="a")
    later = (judge(draining="a", after=at, before=first, mounted=frozenset("a")) for at in (10, UNMOUNT_SECONDS))
    assert [each.empty for each in later] == [set(), {"a"}]


def test_a_slow_drain_names_the_pod_that_it_waits_for():
    holds = [judge(pod("p", "a", 1), draining="a", after=at).holds for at in (5, 60)]
    assert holds == [{}, {"a": ("PodRemains", "pod shop/p has not gone yet")}]


def test_the_room_that_a_plan_s_drain_needs_is_not_counted_on():
    pods = [pod("web", "a", 3), pod("db", "z", 3)]
    request = Request(closed={}, draining=frozenset(), candidates={"a": 0}, count=1)
    for taints, going in (((), ("a",)), ((Taint(REMOVING_TAINT, "plan"),), ())):
        nodes = {"a": node("a"), "b": node("b"), "z": replace(node("z"), taints=taints)}
        assert survey(Snapshot(nodes=nodes, pods=pods, now=T0), [request], ELSEWHERE, Verdict()).going == going
