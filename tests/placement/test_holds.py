"""The reasons to keep a node although there is room for its pods."""

import pytest

from benchmarks.placement_clusters import claim
from powerplan.placement import REMOVING_TAINT, Ask, choose, is_drained, to_evict
from tests.placement.clusters import budget, going, mounting, node, nodes, pod, pods, reason, snapshot

SAFE = "cluster-autoscaler.kubernetes.io/safe-to-evict"
SCRATCH = [{"name": "scratch", "emptyDir": {}}]
EVICTED = {"deletionTimestamp": "1970-01-01T00:01:00Z"}


def annotated(key, value, **more):
    return {"metadata": {"annotations": {key: value}, **more}}


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({}, None),
        ({"owner": None}, "NoController"),
        ({"owner": None, **annotated(SAFE, "true")}, None),
        ({"owner": None, "priority": -11, "cpu": 99}, None),
        ({"owner": None, "status": {"phase": "Succeeded"}}, None),
        ({"owner": None, **annotated("kubernetes.io/config.mirror", "x")}, None),
        ({"owner": "DaemonSet", "volumes": SCRATCH}, None),
        ({"volumes": SCRATCH}, "LocalStorage"),
        ({"volumes": [{"name": "logs", "hostPath": {"path": "/var/log"}}]}, "LocalStorage"),
        ({"volumes": [{"name": "scratch", "emptyDir": {"medium": "Memory"}}]}, None),
        ({"volumes": SCRATCH, **annotated(f"{SAFE}-local-volumes", "other,scratch")}, None),
        ({"metadata": {"namespace": "kube-system"}}, "SystemPod"),
        (annotated(SAFE, "true", namespace="kube-system"), None),
        (annotated(SAFE, "false"), "PodMarked"),
        (annotated("karpenter.sh/do-not-disrupt", "true"), "PodMarked"),
        ({"schedulerName": "volcano"}, "Unjudgeable"),
        ({"resourceClaims": [{"name": "gpu"}]}, "Unjudgeable"),
        ({"tolerations": [{"key": "sla", "operator": "Gt", "value": "9"}]}, "Unjudgeable"),
        ({"volumes": [{"name": "disk", "iscsi": {}}]}, "Unjudgeable"),
        (mounting("missing"), "Unjudgeable"),
        (mounting("of-no-known-class"), "Unjudgeable"),
    ],
)
@pytest.mark.parametrize("any_node", [False, True])
def test_a_pod_holds_its_node(fields, expected, any_node):
    cluster = snapshot(nodes("ab"), pod("web", "a", **fields), claim("of-no-known-class", "red"))
    assert reason(cluster, any_node=any_node) == expected


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"labels": {"node-role.kubernetes.io/control-plane": ""}}, "ControlPlane"),
        ({"annotations": {"cluster-autoscaler.kubernetes.io/scale-down-disabled": "true"}}, "NodeMarked"),
        ({"annotations": {"karpenter.sh/do-not-disrupt": "true"}}, "NodeMarked"),
        ({"annotations": {"karpenter.sh/do-not-disrupt": "false"}}, None),
        ({"cpu": "many"}, "Unjudgeable"),
    ],
)
def test_an_empty_node_holds_itself(fields, expected):
    assert reason(snapshot(node("a", **fields))) == expected


def test_a_pod_that_tolerates_every_taint_holds_only_a_node_that_must_be_empty():
    cluster = snapshot(nodes("ab"), pod("web", "a", tolerations=[{"operator": "Exists"}]))
    assert (reason(cluster), reason(cluster, must_empty=True)) == (None, "ToleratesTaint")


def test_a_hold_names_the_node_the_pod_and_what_rules_the_others_out():
    cluster = snapshot(node("a"), node("b", 1), node("c", taints=["gpu"]), pod("web", "a", 2))
    (hold,) = choose(cluster, [Ask(["a"], 1)]).holds
    assert (hold.node, hold.pod.name) == ("a", "web")
    assert hold.message == (
        "pod red/web fits on no node that stays: 1 with a taint that it does not tolerate, 1 with too little cpu"
    )


def test_one_held_node_holds_a_pool_that_gives_no_choice():
    cluster = snapshot(nodes("abc"), pod("web", "a", owner=None))
    assert (going(cluster), going(cluster, any_node=True)) == ("bc", "")


@pytest.mark.parametrize(("allowed", "chosen", "of_any"), [(0, "", 0), (1, "a", 0), (2, "a", 1), (4, "ab", 2)])
def test_a_budget_counts_over_all_nodes_but_lets_one_drain_in_turns(allowed, chosen, of_any):
    cluster = snapshot(nodes("abcz"), pods("web", "aabbcc"), budget("web", allowed))
    assert going(cluster, "abc") == chosen
    assert len(going(cluster, "abc", any_node=True)) == of_any


@pytest.mark.parametrize("any_node", [False, True])
def test_a_budget_counts_over_all_asks(any_node):
    cluster = snapshot(nodes("abz"), pods("web", "ab"), budget("web", 1))
    assert choose(cluster, [Ask(["a"], 1, any_node), Ask(["b"], 1, any_node)]).going == (("a",), ())


@pytest.mark.parametrize(
    ("budgets", "expected"),
    [
        ([budget("web", 5), budget("web", 5, name="second")], "DisruptionBudget"),
        ([budget("web", 5, observedGeneration=0)], "DisruptionBudget"),
        ([budget("web", 0, selector={"apps.kubernetes.io/pod-index": "0"})], "DisruptionBudget"),
        ([budget("web", 0, selector={"apps.kubernetes.io/pod-index": "1"})], None),
        ([budget("web", 0, namespace="blue")], None),
    ],
)
def test_a_pod_that_the_api_server_would_not_evict_holds_its_node(budgets, expected):
    labels = {"app": "web", "apps.kubernetes.io/pod-index": "0"}
    assert reason(snapshot(nodes("ab"), pod("web", "a", metadata={"labels": labels}), budgets)) == expected


def test_a_system_pod_with_a_budget_may_move():
    dns = pod("dns", "a", metadata={"namespace": "kube-system"})
    assert reason(snapshot(nodes("ab"), dns, budget("dns", 1, namespace="kube-system"))) is None


@pytest.mark.parametrize(("healthy", "expected"), [(2, None), (1, "DisruptionBudget")])
def test_a_pod_that_is_not_ready_draws_nothing_from_a_budget_that_is_met(healthy, expected):
    unready = pod("web", "a", status={"conditions": []})
    assert (
        reason(snapshot(nodes("ab"), unready, budget("web", 0, currentHealthy=healthy, desiredHealthy=2))) == expected
    )


@pytest.mark.parametrize(("desired", "expected"), [(2, None), (3, "DisruptionBudget")])
def test_a_drain_under_way_waits_for_a_budget_that_will_recover(desired, expected):
    spent = budget("web", 0, expectedPods=3, desiredHealthy=desired)
    assert reason(snapshot(node("a", taints=[REMOVING_TAINT]), node("b"), pod("web", "a"), spent)) == expected


def test_the_largest_pod_is_evicted_first_and_daemons_never():
    on_a = [
        pod("small", "a"),
        pod("large", "a", 9),
        pod("agent", "a", owner="DaemonSet"),
        pod("old", "a", metadata=EVICTED),
    ]
    assert [each.name for each in to_evict(snapshot(node("a"), on_a), "a")] == ["large", "small"]


@pytest.mark.parametrize(("now", "drained"), [(0, False), (120, False), (400, True)])
def test_a_terminating_pod_counts_until_well_past_its_grace_period(now, drained):
    cluster = snapshot(node("a"), pod("old", "a", metadata=EVICTED), pod("agent", "a", owner="DaemonSet"), now=now)
    assert is_drained(cluster, "a") == drained
