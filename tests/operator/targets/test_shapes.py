import json
from dataclasses import replace

import pytest

from powerplan.operator.targets.shapes import pool_shape
from powerplan.placement import Shape, Snapshot, Taint
from tests.operator.targets.objects import node, pool_spec, target
from tests.specs import T0
from tests.targets import condition, merged, nested

GPU = {"nvidia.com/gpu": "2"}
CHANGED = nested("spec.template.spec.infrastructureRef.name", "other")
OFF = condition("Ready", "Unknown")


def says(**values):
    prefix = "capacity.cluster-autoscaler.kubernetes.io/"
    return nested("metadata.annotations", {prefix + key.replace("_", "-"): value for key, value in values.items()})


def look(*nodes, last=None, patch=None, example="capi", later=0, up_to_date=None, others=(), **pool):
    """`last` goes through status, as after a restart."""
    snapshot = Snapshot(nodes={each.name: each for each in (*nodes, *others)}, pods=(), now=T0 + later)
    last = last and Shape.from_json(json.loads(json.dumps(last.to_json())))
    template = target(example, patch or {}).template
    return pool_shape(snapshot, pool_spec(**pool), template, nodes, last, up_to_date=up_to_date)


def shape(*nodes, **options):
    return look(*nodes, **options)[0]


def test_nodes_count_for_more_than_the_last_seen_and_that_for_more_than_the_template():
    described = says(cpu="16", memory="2Gi")
    from_template = shape(patch=described)
    assert from_template.resources == {"cpu": 16, "memory": 2**31, "pods": 110}
    seen = shape(node("x"), last=from_template, patch=described)
    assert seen.resources["cpu"] == 8
    assert shape(last=shape(last=seen, patch=described), patch=described) == seen
    assert shape(node("y", cpu="4"), last=seen, patch=described).resources["cpu"] == 4


@pytest.mark.parametrize("options", [{}, {"patch": says(cpu="8", memory="lots")}, {"resources": {"cpu": 8}}])
def test_a_shape_without_cpu_and_memory_is_unknown(options):
    assert shape(**options) is None


@pytest.mark.parametrize(
    ("example", "patch", "kept"),
    [
        ("capi", CHANGED, False),
        ("capi", says(labels="a=b"), False),
        ("capi", nested("spec.replicas", 0), True),
        ("ack", nested("spec.instanceTypes", ["larger"]), False),
        ("ack", nested("spec.scalingConfig", {"desiredSize": 0, "maxSize": 9}), True),
    ],
)
def test_the_last_seen_does_not_outlive_its_template(example, patch, kept):
    seen = shape(node("x"), example=example)
    assert shape(last=seen, patch=patch, example=example) == (seen if kept else None)


def test_nodes_from_before_a_change_do_not_speak_for_the_new_template():
    old = shape(node("x"), last=shape(node("x")), patch=CHANGED)
    still_old = shape(node("x"), last=old, patch=CHANGED, later=60)
    assert shape(last=still_old, patch=CHANGED) is None
    for new in (
        shape(node("y", age=-30), last=still_old, patch=CHANGED, later=90),
        shape(node("x"), last=still_old, patch=CHANGED, up_to_date=True),
    ):
        assert shape(last=new, patch=CHANGED) == new
    assert shape(last=shape(node("x"), up_to_date=False)) is None


def test_resources_override_key_by_key_and_are_not_remembered_as_seen():
    stated = shape(node("x"), resources={"cpu": 12}, nodesPerReplica=2)
    assert (stated.resources["cpu"], stated.resources["memory"]) == (6, 2**30)
    assert shape(last=stated, resources={"cpu": 5}).resources == stated.resources | {"cpu": 5}
    assert shape(last=stated) is None
    assert shape(resources={"cpu": 1, "memory": "1Ki"}).resources == {"cpu": 1, "memory": 1024, "pods": 110}


@pytest.mark.parametrize(
    ("others", "known"),
    [
        ((), {"last": shape(node("x", **GPU))}),
        ((), {"patch": says(cpu="8", memory="1Gi", gpu_type="nvidia.com/gpu", gpu_count="2")}),
        ((), {"resources": {"cpu": 8, "memory": "1Gi", **GPU}}),
        ((node("x", **GPU),), {}),
    ],
    ids=["last seen", "template", "stated", "an older node"],
)
def test_a_young_node_whose_gpus_are_late_is_starting_and_does_not_shrink_the_shape(others, known):
    found, starting = look(node("y", age=30), *others, **known)
    assert (found.resources["nvidia.com/gpu"], starting) == (2, {"y"})


def test_a_node_whose_gpus_never_come_is_taken_as_it_is():
    found, starting = look(node("y", age=901), last=shape(node("x", **GPU)))
    assert ("nvidia.com/gpu" in found.resources, starting) == (False, set())


def test_a_server_is_young_again_each_time_it_is_switched_on():
    server = node("y", nested("metadata.creationTimestamp", "2020-01-01T00:00:00Z"), age=30)
    assert look(server, last=shape(node("x", **GPU)))[1] == {"y"}


def test_servers_that_are_all_off_have_a_shape():
    assert shape(node("x", OFF), example="server-pool").resources["cpu"] == 8


def test_cluster_api_gives_a_node_only_some_of_its_templates_labels_and_taints():
    labels = {"node-role.kubernetes.io/gpu": "", "a.node.cluster.x-k8s.io/b": "c", "mynode.cluster.x-k8s.io/d": "e"}
    taints = [{"key": when, "effect": "NoSchedule", "propagation": when} for when in ("Always", "OnInitialization")]
    patch = merged(
        nested("spec.template", {"metadata": {"labels": labels}, "spec": {"taints": taints}}),
        says(cpu="1", memory="1", maxPods="7", labels="f=g, broken", taints="h=i:NoExecute,j:NoSchedule,broken"),
    )
    found = shape(patch=patch)
    assert found.labels == {"node-role.kubernetes.io/gpu": "", "a.node.cluster.x-k8s.io/b": "c", "f": "g"}
    assert found.taints == (Taint("Always"), Taint("h", "i", "NoExecute"), Taint("j"))
    assert found.resources["pods"] == 7


def test_karpenter_gives_its_templates_labels_and_taints():
    requirements = [{"key": key, "operator": "In", "values": list(key)} for key in ("a", "bc")]
    spec = {"requirements": requirements, "taints": [{"key": "t", "effect": "NoSchedule"}]}
    patch = nested("spec.template", {"metadata": {"labels": {"team": "x"}}, "spec": spec})
    found = shape(patch=patch, example="karpenter", resources={"cpu": 1, "memory": 1})
    assert (found.labels, found.taints) == ({"team": "x", "a": "a"}, (Taint("t"),))


def test_a_template_takes_only_the_system_that_all_nodes_have():
    others = [
        node(arch, nested("metadata.labels", {"kubernetes.io/os": "linux", "kubernetes.io/arch": arch}))
        for arch in ("amd64", "arm64")
    ]
    assert shape(patch=says(cpu="1", memory="1"), others=others).labels == {"kubernetes.io/os": "linux"}


def test_a_taint_counts_only_if_a_node_came_with_it():
    plain, taint = node("x"), Taint("maintenance", "", "NoSchedule")
    by_hand = shape(replace(plain, taints=(taint,)), last=shape(plain), later=600)
    assert by_hand.taints == ()
    assert shape(replace(plain, taints=(taint,), created=plain.created + 60), last=by_hand, later=600).taints == (
        taint,
    )


def test_a_label_that_a_newer_node_lacked_comes_back_only_with_that_node():
    old = replace(node("x"), labels={"disk": "ssd"})
    new = replace(node("y"), labels={}, created=old.created + 60)
    refuted = shape(old, new, last=shape(old), later=600)
    assert "disk" not in shape(old, last=refuted).labels
    assert "disk" in shape(old, replace(new, labels=old.labels), last=refuted).labels


@pytest.mark.parametrize("late", [{"labels": {}}, {"taints": (Taint("agent-installing", "", "NoSchedule"),)}])
def test_a_new_node_is_given_a_moment_to_become_like_the_others(late):
    old = replace(node("x"), labels={"disk": "ssd"})
    new, last = replace(old, name="y", created=old.created + 1, started=T0, **late), shape(old)
    assert look(new, last=last, later=10) == (last, {"y"})
    assert look(new, last=last, later=600)[1] == set()


def test_a_zone_is_remembered_when_its_last_node_has_gone():
    a, b = (replace(node(name), labels={"topology.kubernetes.io/zone": name * 2}) for name in "ab")
    assert shape(a, last=shape(a, b)).varied == {"topology.kubernetes.io/zone": ("aa", "bb")}


@pytest.mark.parametrize(("listed", "gpus"), [({"nvidia.com/gpu": "0"}, 2), ({}, None)])
def test_the_shape_of_servers_is_what_all_have_whichever_are_on(listed, gpus):
    zone = "topology.kubernetes.io/zone"
    a = replace(node("a", **GPU), labels={zone: "aa", "disk": "ssd"})
    b = replace(node("b", OFF, cpu="4", **listed), labels={zone: "bb"}, power_state="Off")
    snapshot, template = Snapshot(nodes={"a": a, "b": b}, pods=(), now=T0), target("server-pool").template
    found, _ = pool_shape(snapshot, pool_spec(), template, [a, b], None, up_to_date=True, made_anew=False)
    assert (found.varied, "disk" in found.labels) == ({zone: ("aa", "bb")}, False)
    assert (found.resources["cpu"], found.resources.get("nvidia.com/gpu")) == (4, gpus)
