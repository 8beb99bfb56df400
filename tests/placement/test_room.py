"""A node goes only if its pods are sure of a place."""

import itertools
from contextlib import suppress

import pytest

from benchmarks import placement_clusters as manifests
from benchmarks.placement_clusters import REQUIRED, ZONE, bound_volume, container, manifest, node_terms
from benchmarks.placement_orders import TooLargeError, can_strand
from powerplan.placement import REMOVING_TAINT, Ask, choose, without
from powerplan.placement.removal import proof
from tests.placement.clusters import apart_from, going, mounting, near, node, nodes, pod, pods, reason, snapshot, spread

LEAVING = ["ToBeDeletedByClusterAutoscaler"]


def zoned(**zones):
    return [node(name, labels={ZONE: zone}) for zone, names in zones.items() for name in names]


def test_tainted_nodes_go_first_then_the_emptiest_then_by_rank():
    cluster = snapshot(nodes("abcdez"), node("f", taints=[REMOVING_TAINT]), pods("web", "aafffb"), pod("big", "c", 4))
    assert going(cluster, "abcdef", rank={"d": 2, "e": 1}) == "fedbca"


@pytest.mark.parametrize("any_node", [False, True])
@pytest.mark.parametrize(
    ("fields", "count", "kept"),
    [
        ({"cpu": 18}, 6, 6),
        ({"cpu": 8}, 9, 3),
        ({"cpu": "10666m"}, 9, 3),
        ({"cpu": "10667m"}, 9, 5),
        ({"requests": {"memory": "64Gi"}}, 8, 4),
        (apart_from("web"), 6, 6),
    ],
)
def test_pods_that_are_alike_keep_exactly_the_nodes_that_they_need(fields, count, kept, any_node):
    cluster = snapshot(nodes("abcdefghi"), pods("web", "abcdefghi"[:count], **fields))
    assert len(going(cluster, any_node=any_node)) == 9 - kept


def test_a_packing_is_not_enough_if_a_small_pod_can_take_the_only_place_of_a_large_one():
    on_a = [pod("large", "a", 8), pod("small", "a", 2)]
    assert reason(snapshot(node("a"), node("b", 9), node("c", 2), on_a)) == "RoomNotSure"
    assert reason(snapshot(node("a"), node("b", 9), node("c", 8), on_a)) is None


def test_mixed_pods_are_consolidated_to_near_their_sum():
    names = [f"n{each}" for each in range(20)]
    cluster = snapshot(nodes(names), *(pods(f"of{cpu}", names, cpu) for cpu in (0.25, 0.5, 1, 2, 4, 0.25001)))
    while chosen := choose(cluster, [Ask(cluster.nodes, 99)]).going[0]:
        cluster = without(cluster, chosen)
    assert not cluster.unbound
    assert len(cluster.nodes) == 6  # The requests come to a little over five.


@pytest.mark.parametrize(("rules", "kept"), [({}, 40), (apart_from("web"), 120)])
def test_margins_that_are_carried_over_many_nodes_run_out_in_time(rules, kept):
    names = [f"n{each}" for each in range(180)]
    cluster = snapshot(nodes(names), pods("web", names[:120], 10, **rules))
    full_first = choose(cluster, [Ask(names[:120], 180), Ask(names[120:], 180)])
    assert sum(map(len, full_first.going)) == 180 - kept


def test_any_nodes_go_in_whole_replicas():
    assert len(going(snapshot(nodes("abcdefghi"), pods("web", "abcd", 18)), any_node=True, together=3)) == 3


@pytest.mark.parametrize("first_is_any", [False, True])
@pytest.mark.parametrize("second_is_any", [False, True])
def test_two_asks_cannot_count_on_the_same_room(first_is_any, second_is_any):
    cluster = snapshot(nodes("abc"), pods("web", "ab", 18))
    assert choose(cluster, [Ask("a", 1, first_is_any), Ask("b", 1, second_is_any)]).going == (("a",), ())


@pytest.mark.parametrize(
    ("others", "expected"),
    [
        ([pod("late", cpu=18)], "RoomNeeded"),
        (pods("late", [None] * 5, 18), "RoomNeeded"),
        ([node("z", taints=LEAVING), pod("moved", "z", 18)], "RoomNeeded"),
        ([pod("late", cpu=99)], None),
        ([pod("late", cpu=18, priority=-11)], None),
        ([pod("late", cpu=18, status={"nominatedNodeName": "a"})], "RoomNeeded"),
    ],
)
def test_pods_that_need_a_node_already_get_their_room_first(others, expected):
    assert reason(snapshot(node("a"), others)) == expected


@pytest.mark.parametrize(("owner", "expected"), [("ReplicaSet", None), ("StatefulSet", "NoRoom")])
def test_an_evicted_pod_needs_room_if_its_successor_is_still_to_come(owner, expected):
    evicted = pod("web", "a", owner=owner, metadata={"deletionTimestamp": "2026-01-01T00:00:00Z"})
    assert reason(snapshot(node("a"), evicted)) == expected


@pytest.mark.parametrize(("policy", "expected"), [("PreemptLowerPriority", None), ("Never", "NoRoom")])
def test_expendable_pods_yield_their_room_to_one_that_preempts(policy, expected):
    cluster = snapshot(nodes("ab"), pod("web", "a", preemptionPolicy=policy), pod("filler", "b", 32, priority=-11))
    assert reason(cluster) == expected


def requiring(*arguments, **options):
    return {"affinity": {"nodeAffinity": {REQUIRED: node_terms(*arguments, **options)}}}


def on_port(**more):
    return {"containers": [container("main", {}, ports=[{"hostPort": 80, **more}])]}


def attaching(count):
    drivers = [{"name": manifests.DRIVER, "allocatable": {"count": count}}]
    return [node("b"), manifest("storage.k8s.io/v1", "CSINode", "b", spec={"drivers": drivers})]


def other(**fields):
    return [node("b"), pod("db", "b", **fields)]


IN_BLUE = {"metadata": {"namespace": "blue"}}


@pytest.mark.parametrize(
    ("fields", "takes_it", "refuses_it"),
    [
        ({}, node("b", taints=[REMOVING_TAINT]), node("b", cordoned=True)),
        ({}, node("b", pods="1"), [node("b", pods="1"), pod("db", "b")]),
        ({"requests": {"x/gpu": "1"}}, node("b", **{"x/gpu": "1"}), node("b")),
        ({"tolerations": [{"key": "x"}]}, node("b", taints="x"), node("b", taints="xy")),
        ({"nodeSelector": {"disk": "ssd"}}, node("b", labels={"disk": "ssd"}), node("b")),
        (requiring("gen", "Gt", "9"), node("b", labels={"gen": "10"}), node("b", labels={"gen": "9"})),
        (requiring("gen", "NotIn", "1"), node("b"), node("b", labels={"gen": "1"})),
        (requiring("metadata.name", "In", "b", by="matchFields"), node("b"), node("c")),
        (on_port(), other(**on_port(protocol="UDP")), other(**on_port(hostIP="10.0.0.1"))),
        (on_port(hostIP="10.0.0.1"), other(**on_port(hostIP="10.0.0.2")), other(**on_port(hostIP="0.0.0.0"))),
        (apart_from("db"), other(**IN_BLUE), other()),
        (apart_from("db", namespaces=["blue"]), other(), other(**IN_BLUE)),
        (apart_from("db", namespaceSelector={"matchLabels": {"team": "blue"}}), other(), other(**IN_BLUE)),
        ({}, other(**apart_from("cache")), other(**apart_from("web"))),
        (apart_from("db", ZONE), other(), [*zoned(x="bc"), pod("db", "c")]),
        (near("db"), other(), [*other(cpu=32), node("c")]),
        (mounting("in-x"), zoned(x="b"), zoned(y="b")),
        (mounting("labelled-x"), zoned(x="b"), zoned(y="b")),
        (mounting("unbound"), zoned(a="b"), zoned(c="b")),
        (mounting("anywhere"), attaching(1), [*attaching(1), pod("db", "b", **mounting("in-x"))]),
    ],
)
def test_each_filter_decides_whether_a_pod_can_move(fields, takes_it, refuses_it):
    storage = [
        *manifests.fixed_objects(),
        *bound_volume("in-x", "red", nodeAffinity={"required": node_terms(ZONE, "In", "x")}),
        *bound_volume("labelled-x", "red", {ZONE: "w__x"}),
        *bound_volume("anywhere", "red"),
        manifests.claim("unbound", "red"),
    ]
    clusters = (snapshot(storage, node("a"), pod("web", "a", **fields), each) for each in (takes_it, refuses_it))
    assert list(map(reason, clusters)) == [None, "NoRoom"]


def test_anti_affinity_sees_a_label_that_only_one_replica_has():
    index = {"apps.kubernetes.io/pod-index": "0"}
    shy = apart_from("db", labelSelector={"matchLabels": index})
    clusters = (snapshot(node("a"), pod("web", "a", **shy), other(metadata={"labels": each})) for each in ({}, index))
    assert list(map(reason, clusters)) == [None, "NoRoom"]


def test_a_pod_that_is_alone_in_its_zone_can_move_within_it():
    cluster = snapshot(zoned(x="ab", y="cd", z="e"), pods("web", "ace", **apart_from("web", ZONE)))
    assert going(cluster, "ace") == "ac"


@pytest.mark.parametrize(("policy", "expected"), [("Ignore", "NoRoom"), ("Honor", None)])
def test_a_node_that_is_being_drained_is_still_a_domain_unless_taints_are_honoured(policy, expected):
    cluster = snapshot(nodes("abc"), pods("web", "abc", **spread("web", nodeTaintsPolicy=policy)))
    assert reason(cluster) == expected


def test_spread_over_zones_lets_all_but_a_node_in_each_go():
    cluster = snapshot(zoned(x="ab", y="cd", z="ef"), pods("web", "abcdef", **spread("web", ZONE)))
    assert going(cluster) == "ace"


@pytest.mark.parametrize(("least", "goes"), [(2, True), (3, False)])
def test_with_too_few_domains_none_may_pass_the_skew(least, goes):
    cluster = snapshot(zoned(x="ab", y="c"), pods("web", "abc", **spread("web", ZONE, minDomains=least)))
    assert (reason(cluster) is None) == goes


@pytest.mark.parametrize(("cores", "goes"), [(2, True), (1, False)])
def test_a_pod_follows_another_only_if_it_fits_wherever_that_may_land(cores, goes):
    cluster = snapshot(nodes("ab"), node("c", cores), pod("db", "a"), pod("web", "a", **near("db")))
    assert (reason(cluster) is None) == goes


def test_pods_with_volumes_in_each_zone_let_any_one_node_go():
    volumes = [bound_volume(zone, "red", {ZONE: zone}) for zone in "xy"]
    replicas = [
        pods(f"db-{zone}", on, **mounting(zone), **spread("db", ZONE)) for zone, on in (("x", "ab"), ("y", "cd"))
    ]
    assert len(going(snapshot(zoned(x="ab", y="cd"), *volumes, *replicas), any_node=True)) == 1


def test_when_the_work_runs_out_the_rest_stay(monkeypatch):
    monkeypatch.setattr(proof, "_WORK_FOR_QUICK", -2)
    choice = choose(snapshot(nodes("abcdefghi"), pods("web", "abcdefghi", 10)), [Ask("abcdefghi", 9)])
    assert 0 < len(choice.going[0]) < 6
    assert {hold.reason for hold in choice.holds} == {"NotExamined"}


@pytest.mark.parametrize("first", [0, 20])
def test_no_order_of_arrival_strands_a_pod_of_the_nodes_that_go(first):
    searched = 0
    for seed in range(first, first + 20):
        made = manifests.random_cluster(seed)
        cluster = snapshot(manifests.fixed_objects(), made.objects, made.arrivals)
        chosen, of_any = choose(cluster, [Ask(made.nodes[2:], 2), Ask(made.nodes[:2], 2, any_node=True)]).going
        for lost in itertools.combinations(made.nodes[:2], len(of_any)):
            with suppress(TooLargeError):
                assert not can_strand(cluster, [*chosen, *lost], most_states=100), seed
                searched += any(map(cluster.pods_on, [*chosen, *lost]))
    assert searched >= 5
