"""Shapes, the demand that is packed into them, and the model of the scheduler."""

import json

import pytest

from benchmarks.placement_clusters import ZONE, bound_volume, container, manifest
from powerplan.placement import (
    REMOVING_TAINT,
    Shape,
    Taint,
    can_hold,
    nodes_needed,
    schedule,
    shape_from_template,
    shape_of,
    with_nodes,
    without,
    workload,
)
from tests.placement.clusters import apart_from, mounting, near, node, nodes, pod, pods, snapshot, spread

SHAPE = Shape(resources={"cpu": 32, "memory": 2**37, "pods": 110}, labels={ZONE: "x"})


def test_a_shape_is_what_all_nodes_have_less_their_daemons():
    cluster = snapshot(
        node("a", 32, labels={"pool": "p", ZONE: "x", "id": "1"}, taints=["gpu", REMOVING_TAINT]),
        node("b", 31, labels={"pool": "p", ZONE: "y", "id": "2", "odd": "1"}, taints=["gpu", "broken"]),
        pods("agent", "ab", "100m", owner="DaemonSet"),
        pod("web", "b", 9),
    )
    shape = shape_of(cluster, "ab")
    assert shape == Shape(
        resources={"cpu": 30.9, "memory": 2**37, "pods": 109},
        labels={"pool": "p"},
        varied={ZONE: ("x", "y"), "id": ("1", "2")},
        taints=(Taint("gpu"),),
    )
    assert Shape.from_json(json.loads(json.dumps(shape.to_json()))) == shape


def test_nodes_that_are_off_give_a_shape_and_none_give_none():
    cluster = snapshot(
        node("a", cordoned=True, taints=["node.kubernetes.io/unschedulable", "node.kubernetes.io/unreachable"])
    )
    assert shape_of(cluster, "a") == Shape(resources=SHAPE.resources)
    assert shape_of(cluster, "z") is None


def test_a_templates_shape_loses_the_daemon_sets_that_would_run_there():
    def daemons(name, **spec):
        limited = container("main", {}) | {"resources": {"limits": {"cpu": "1"}}}
        return manifest("apps/v1", "DaemonSet", name, spec={"template": {"spec": {"containers": [limited], **spec}}})

    everywhere = {"tolerations": [{"operator": "Exists"}]}
    cluster = snapshot(daemons("a", **everywhere), daemons("b"), daemons("c", nodeSelector={"x": "y"}, **everywhere))
    assert shape_from_template(cluster, {"cpu": 8}, {}, [Taint("gpu")]).resources == {"cpu": 7, "pods": 109}


def test_the_workload_counts_each_lasting_pod_once():
    evicted = {"deletionTimestamp": "2026-01-01T00:00:00Z"}
    cluster = snapshot(
        pods("web", ["a", None]),
        pod("web-old", "a", metadata=evicted),
        pod("db", "a", owner="StatefulSet", metadata=evicted),
        pod("agent", "a", owner="DaemonSet"),
        pod("done", "a", status={"phase": "Succeeded"}),
        pod("gated", schedulingGates=[{"name": "x"}]),
        pod("filler", "a", priority=-11),
    )
    assert {template.labels["app"]: count for template, count in workload(cluster)} == {"web": 2, "db": 1}


@pytest.mark.parametrize(
    ("fields", "held"),
    [
        ({"cpu": 32}, True),
        ({"cpu": "32001m"}, False),
        (mounting("x"), True),
        (mounting("y"), False),
        (spread("web", "rack"), False),
    ],
)
def test_a_shape_holds_a_pod_by_its_size_volumes_and_topology(fields, held):
    cluster = snapshot(pod("web", **fields), *(bound_volume(zone, "red", {ZONE: zone}) for zone in "xy"))
    assert can_hold(cluster, SHAPE, workload(cluster)[0][0]) == held


@pytest.mark.parametrize(
    ("objects", "expected"),
    [
        ([], 0),
        (pods("web", "aaaaaa", 18), 6),
        (pods("web", "aaaa", 10), 4 / 3),
        (pods("web", "a" * 165, 0), 1.5),
        (pods("web", "aaa", 33), 0),
        ([*pods("web", "aa", 18), *pods("small", "aa", 14)], 2),
        (pods("web", "aaaaa", **apart_from("web")), 5),
        ([pod("web", "a", 16, **apart_from("db")), pod("db", "a", 8)], 1.25),
        ([node("a"), *pods("web", "aaaa", **spread("web"))], 0.125),
        ([node("a", taints=["control-plane"]), *pods("web", "bbbb", **spread("web"))], 4),
    ],
)
def test_the_nodes_needed_follow_a_packing(objects, expected):
    cluster = snapshot(objects)
    assert nodes_needed(cluster, SHAPE, workload(cluster)) == pytest.approx(expected)


def test_any_count_can_be_packed():
    cluster = snapshot(pod("web", cpu=10))
    assert nodes_needed(cluster, SHAPE, [(cluster.pods[0].template, 3 * 10**9)]) == pytest.approx(1e9, rel=1e-3)


def test_the_model_spreads_and_leaves_what_does_not_fit():
    cluster = snapshot(nodes("ab"), node("c", taints=[REMOVING_TAINT]), pods("web", [None] * 2, 2), pod("big", cpu=31))
    assert schedule(cluster) == {"red/web-0": "a", "red/web-1": "b"}


def test_the_model_takes_the_highest_priority_first_and_tries_a_follower_again():
    cluster = snapshot(
        node("a"), pod("low", cpu=20), pod("web", priority=9, **near("db")), pod("db", cpu=20, priority=1)
    )
    assert schedule(cluster) == {"red/db": "a", "red/web": "a"}


def test_pods_move_to_nodes_that_are_added_for_those_that_go():
    cluster = snapshot(nodes("ab"), pods("web", "ab", 18), pods("agent", "ab", owner="DaemonSet"))
    after = without(with_nodes(cluster, SHAPE, 1), "ab")
    assert (len(after.nodes), len(after.pods), len(after.waiting)) == (1, 2, 1)
