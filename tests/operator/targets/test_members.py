import pytest

from powerplan.control.state.pods import PoolNodes, Removal
from powerplan.errors import InputError
from powerplan.operator.kinds.machine import belongs_to, mark_patch, read_machine, unmark_patch
from powerplan.operator.kinds.table import load_kinds
from powerplan.operator.kubernetes.client import ApiError
from powerplan.operator.targets.members import Evidence, find_members, without_overlap
from tests.operator.targets.objects import kind_of, node, pool_spec, target
from tests.targets import annotated, condition, merged, nested

MARK = "cluster.x-k8s.io/delete-machine"
FORBIDDEN = ApiError(403, "forbidden")
DELETED = nested("metadata.deletionTimestamp", "2026-01-05T08:00:00Z")
NO_ID = nested("spec.providerID", None)
SELECTOR = {"pool": "a"}


def owned_by(uid):
    return nested("metadata.ownerReferences", [{"uid": uid, "controller": True}])


def machine(name, *patches):
    body = {"metadata": {"name": name, "labels": {"node": name}}, "spec": {"providerID": f"id://{name}"}}
    return merged(body, owned_by("set"), nested("status.nodeRef.name", name), *patches)


def members(example, *patches, machines=(), nodes=None, per_replica=1, replicas=2, **evidence):
    kind = kind_of(example)
    evidence = Evidence(
        pool=pool_spec(nodesPerReplica=per_replica),
        kind=kind,
        target=target(example, *patches, replicas=replicas),
        machines=machines if isinstance(machines, ApiError) else [read_machine(kind, each) for each in machines],
        **evidence,
    )
    return find_members(evidence, {each.name: each for each in nodes or map(node, "xyz")})


BOTH = [machine("x"), machine("y")]
SERVERS = nested("spec.servers", [{"node": "x"}, {"node": "y"}, {"node": "gone"}])


@pytest.mark.parametrize(
    ("example", "patch", "removal"),
    [
        *((example, {}, Removal.MARKED) for example in ("capi", "machine-set", "openshift", "kubermatic")),
        ("openshift", nested("spec.deletePolicy", "Oldest"), Removal.ANY),
        ("gardener", {}, Removal.ANY),
        ("machine-pool", nested("spec.providerIDList", ["id://x", "id://y"]), Removal.ANY),
        ("server-pool", SERVERS, Removal.ITSELF),
    ],
)
def test_each_kind_tells_its_nodes_and_how_it_removes_them(example, patch, removal):
    found = members(example, patch, machines=BOTH if kind_of(example).has_machines else ())
    assert found == PoolNodes(nodes=("x", "y"), removal=removal)


@pytest.mark.parametrize(
    ("example", "machines", "removal"),
    [("karpenter", (), Removal.EMPTY_FIRST), ("ack", (), Removal.ANY), ("capi", FORBIDDEN, Removal.ANY)],
)
def test_a_selector_serves_where_machines_do_not(example, machines, removal):
    assert members(example, machines=machines, selector=SELECTOR) == PoolNodes(nodes=("x", "y", "z"), removal=removal)


def test_machines_count_for_more_than_a_selector():
    assert members("capi", machines=BOTH, selector=SELECTOR).nodes == ("x", "y")


@pytest.mark.parametrize(
    "found",
    [
        members("capi", machines=[machine("x"), machine("y", owned_by("newer"))]),
        members("capi", nested("status.upToDateReplicas", 1), machines=BOTH),
        members("capi", machines=BOTH, may_mark=False),
        members("capi", machines=BOTH, per_replica=2, replicas=1),
        members("karpenter", selector=SELECTOR, per_replica=3, replicas=1),
    ],
)
def test_any_node_may_go_where_the_choice_is_not_certain(found):
    assert (found.removal, found.doubt) == (Removal.ANY, None)


@pytest.mark.parametrize(
    ("found", "reason", "remedy"),
    [
        (members("ack"), "NoNodeSelector", "nodeSelector"),
        (members("capi", machines=FORBIDDEN), "MachinesUnreadable", "Grant"),
        (members("capi", machines=ApiError(503, "away"), selector=SELECTOR), "MachinesUnreadable", "503 away"),
        (members("capi"), "NodesNotFound", "kubeconfigSecretRef"),
        (members("capi", machines=BOTH, nodes=[node("x")]), "NodesNotFound", "kubeconfigSecretRef"),
        (members("capi", selector={"pool": "b"}, in_workload_cluster=True), "NodesNotFound", "that of its cluster"),
        (members("server-pool", SERVERS, in_workload_cluster=True), "NodesElsewhere", "without kubeconfigSecretRef"),
    ],
)
def test_replicas_whose_nodes_are_not_found_are_a_doubt(found, reason, remedy):
    assert found.doubt.reason == reason
    assert remedy in found.doubt.message


@pytest.mark.parametrize(
    "found",
    [
        members("ack", replicas=0),
        members("capi", machines=FORBIDDEN, replicas=0),
        members("capi", nested("status.readyReplicas", 0), machines=[machine("x", {"status": None})]),
        members("capi", nested("spec.replicas", 1), machines=BOTH, nodes=[node("x")]),
    ],
    ids=["empty", "empty and forbidden", "booting", "a ready count that lags"],
)
def test_nodes_that_need_not_be_there_are_no_doubt(found):
    assert found.doubt is None


@pytest.mark.parametrize(
    ("on_machine", "on_node", "same"),
    [
        ({}, nested("spec.providerID", "id://other"), False),
        ({}, NO_ID, False),
        (nested("status.nodeRef.uid", "other"), NO_ID, False),
        (NO_ID | nested("status.nodeRef.uid", "other"), {}, False),
        (nested("status.nodeRef.uid", "x"), NO_ID, True),
        (nested("status.nodeRef.uid", "before it registered again"), {}, True),
    ],
)
def test_a_name_alone_does_not_make_a_node_a_machines(on_machine, on_node, same):
    found = members("capi", machines=[machine("x", on_machine)], nodes=[node("x", on_node)], replicas=1)
    assert (found.nodes, found.doubt and found.doubt.reason) == ((("x",), None) if same else ((), "NodesElsewhere"))


@pytest.mark.parametrize(
    ("example", "patch", "preferred"),
    [
        ("capi", annotated(MARK, "yes"), True),
        ("capi", annotated(MARK, ""), True),
        ("capi", condition("NodeHealthy", "False"), True),
        ("capi", condition("HealthCheckSucceeded", "False"), True),
        ("capi", condition("NodeHealthy", "Unknown"), False),
        ("capi", merged(annotated(MARK, "yes"), DELETED), False),
        ("openshift", annotated("machine.openshift.io/delete-machine", ""), False),
        ("openshift", nested("status.errorReason", "InvalidConfiguration"), True),
    ],
)
def test_the_nodes_that_a_target_takes_first_are_named(example, patch, preferred):
    assert members(example, machines=[machine("x", patch), machine("y")]).preferred == ({"x"} if preferred else set())


def test_a_machine_that_is_being_deleted_is_leaving_and_is_of_no_set():
    found = members("capi", machines=[machine("x", DELETED, owned_by("older")), machine("y")], replicas=1)
    assert (found.leaving, found.removal) == ({"x"}, Removal.MARKED)


@pytest.mark.parametrize("theirs", [None, "yes", ""])
def test_lifting_our_mark_leaves_a_machine_as_it_was(theirs):
    kind, before = kind_of("capi"), machine("x", annotated(MARK, theirs))
    marked = merged(before, mark_patch(kind, "plan", before))
    assert MARK in marked["metadata"]["annotations"]
    found = members("capi", machines=[marked], replicas=1)
    assert (found.marked, bool(found.preferred)) == ({"x": "plan"}, theirs is not None)
    assert merged(marked, unmark_patch(kind, marked)) == before
    assert unmark_patch(kind, before) is None


@pytest.mark.parametrize(
    ("example", "patch", "belongs"),
    [
        ("capi", nested("metadata.labels", {"cluster.x-k8s.io/deployment-name": "a"}), True),
        ("capi", {}, False),
        ("kubermatic", {}, True),
        ("kubermatic", nested("metadata.labels.node", "y"), False),
        ("openshift", {}, False),
        ("openshift", owned_by("a"), True),
    ],
)
def test_a_machine_is_told_by_its_owner_or_else_its_labels(example, patch, belongs):
    kind, pool = kind_of(example), target(example, nested("spec.selector.matchLabels.node", "x"))
    assert belongs_to(kind, "a", pool, read_machine(kind, machine("x", patch))) == belongs


def test_a_node_of_two_pools_is_a_doubt():
    found = without_overlap([pool_spec()] * 3, [PoolNodes(nodes=tuple(names)) for names in ("xy", "y", "z")])
    assert [each.doubt and each.doubt.reason for each in found] == ["Overlap", "Overlap", None]


def test_a_kind_cannot_claim_marks_that_it_does_not_name(tmp_path):
    (file := tmp_path / "kinds.yaml").write_text("- {group: a.io, kind: A, plural: as, removal: Marked}")
    with pytest.raises(InputError, match="needs deleteMark"):
        load_kinds(str(file))


def test_a_server_that_is_reserved_for_the_control_plane_is_not_its_pool_s_to_count():
    taint = nested("spec.taints", [{"key": "node-role.kubernetes.io/control-plane", "effect": "NoSchedule"}])
    assert members("server-pool", SERVERS, nodes=[node("x", taint), node("y")], replicas=1).nodes == ("y",)
