import pytest
import yaml

from powerplan.api.pool import PoolSpec
from powerplan.errors import InputError
from powerplan.operator.kinds.table import load_kinds
from powerplan.operator.kinds.target import read_target
from powerplan.operator.targets.machines import count_joined
from powerplan.operator.targets.pool_state import pool_state
from powerplan.placement import read_node
from tests.specs import T0, pool
from tests.targets import EXAMPLES, NOT_APPLIED, OTHER_SCALER, annotated, condition, merged, nested

KINDS = load_kinds()
CLOUD = [name for name, example in EXAMPLES.items() if example.is_cloud_group]
COUNTED = [name for name in EXAMPLES if name not in (*CLOUD, "karpenter")]
NO_STATUS = {"status": None}
DELETED = {"metadata": {"deletionTimestamp": "2026-01-05T08:00:00Z"}}


def read(name, *patches, kinds=KINDS, per_replica=1, **seen):
    """A settled pool of 6, after the patches."""
    example = EXAMPLES[name]
    body = {"metadata": {"uid": "1", "generation": 2}}
    body = merged(body, nested(example.desired, 6), example.settled(6, 2), *patches)
    kind = kinds[example.group, example.kind.kind].at(example.kind.api_version)
    spec = PoolSpec.model_validate(
        pool("a", targetRef=example.ref("a"), nodeSelector={"a": "b"}, nodesPerReplica=per_replica)
    )
    return pool_state(spec, kind, read_target(kind, body), now=T0, **seen)


def status(**fields):
    return {"status": fields}


def node(*patches):
    return read_node(merged({"metadata": {}}, condition("Ready", "True"), *patches))


def tainted(key, effect="NoSchedule"):
    return {"spec": {"taints": [{"key": key, "effect": effect}]}}


def test_every_kind_of_the_table_has_an_example():
    assert set(KINDS) == {(example.group, example.kind.kind) for example in EXAMPLES.values()}


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_count_is_confirmed_only_once_its_controller_has_taken_it_in(name):
    state = read(name)
    assert (state.desired, state.current, state.confirmed, state.write_blocked) == (6, 6, True, None)
    assert state.ready == (6 if name in COUNTED else None)
    assert state.counts_booting == (name not in (*CLOUD, "hypershift"))
    assert read(name, nested(EXAMPLES[name].desired, 8), {"metadata": {"generation": 3}}).confirmed is False


@pytest.mark.parametrize("name", COUNTED)
@pytest.mark.parametrize("left", [{}, status(), condition("Paused", "False")])
def test_a_status_never_written_is_unknown_and_not_zero(name, left):
    state = read(name, NO_STATUS, left)
    assert (state.unreported, state.ready, state.current, state.goes_first) == (True, None, 6, 0)


def test_zeros_that_a_conversion_filled_in_are_unknown_and_so_is_a_pointer_left_out():
    assert read("capi-v1beta1", NO_STATUS, status(replicas=0, readyReplicas=0)).unreported
    assert read("capi", status(readyReplicas=None)).unreported
    assert read("capi", status(replicas=None)).current == 6


@pytest.mark.parametrize("name", ["machine-pool-v1beta1", "openshift", "gardener", "kubermatic", "deployment"])
def test_a_zero_left_out_of_a_written_status_is_zero(name):
    state = read(name, status(replicas=None, readyReplicas=None))
    assert (state.unreported, state.ready, state.current) == (False, 0, 0)


@pytest.mark.parametrize("name", CLOUD)
def test_a_cloud_group_that_no_controller_has_touched_is_not_confirmed(name):
    assert read(name, NO_STATUS).confirmed is False
    assert read(name, NO_STATUS, nodes=[node()]).confirmed is None


def test_a_synced_state_alone_can_deny_a_count_but_not_confirm_it():
    assert read("ack", status(desiredSize=None)).confirmed is None
    assert read("ack", status(desiredSize=None, status="UPDATING")).confirmed is False


@pytest.mark.parametrize(("name", "patch", "reason"), NOT_APPLIED)
def test_a_target_whose_controller_would_not_apply_a_count_is_left_alone(name, patch, reason):
    state = read(name, patch)
    assert (state.write_blocked.reason, state.confirmed, state.desired) == (reason, False, 6)


@pytest.mark.parametrize(
    ("name", "patch"),
    [
        ("machine-pool", annotated("cluster.x-k8s.io/replicas-managed-by", "false")),
        ("capi", {"spec": {"paused": True}}),
        ("capi", condition("Paused", "False")),
        ("hypershift", {"spec": {"pausedUntil": "false"}}),
        ("hypershift", {"spec": {"pausedUntil": "2026-01-05T07:59:00Z"}}),
        ("hypershift", {"spec": {"pausedUntil": "tomorrow"}}),
        ("karpenter", condition("Ready", "Unknown")),
        ("ack", annotated("eks.services.k8s.aws/desired-size-managed-by", "ack-eks-controller")),
        ("azure", {"spec": {"enableAutoScaling": False}}),
        ("azure", annotated("serviceoperator.azure.com/reconcile-policy", "detach-on-delete")),
        ("upbound", annotated("crossplane.io/paused", "false")),
        ("upbound", {"spec": {"managementPolicies": ["Observe", "Update"]}}),
    ],
)
def test_a_mark_that_its_controller_ignores_blocks_nothing(name, patch):
    assert read(name, patch).write_blocked is None


def test_a_failure_is_told_in_the_controllers_own_words():
    assert (
        "no such subnet"
        in read("ack", condition("ACK.Terminal", "True", message="no such subnet")).write_blocked.message
    )


def test_a_missing_count_is_zero_or_comes_with_advice_that_can_be_followed():
    assert [read(name, {"spec": {"replicas": None}}).desired for name in ("gardener", "hypershift")] == [0, 0]
    finding = read("config-connector", {"spec": {"nodeCount": None, "autoscaling": {"maxNodeCount": 9}}}).finding
    assert finding.reason == OTHER_SCALER
    assert "spec.autoscaling. Remove that, and set spec.nodeCount" in finding.message


@pytest.mark.parametrize(
    ("name", "patch", "bounds"),
    [
        ("ack", nested("spec.scalingConfig", {"minSize": 2, "maxSize": 7}), (2, 7)),
        (
            "upbound",
            nested("spec.forProvider.scalingConfig", [{"desiredSize": 6, "minSize": 2.0, "maxSize": 7}]),
            (2, 7),
        ),
        ("karpenter", nested("spec.limits.nodes", "7"), (0, 7)),
        ("karpenter", nested("spec.limits.nodes", "1k"), (0, 1000)),
        ("azure", {"spec": {"mode": "System"}}, (1, None)),
        ("azure", {"spec": {"mode": "User"}}, (0, None)),
    ],
)
def test_a_target_has_bounds_of_its_own(name, patch, bounds):
    state = read(name, patch)
    assert (state.least, state.most) == bounds


def test_a_machine_pool_is_ready_only_as_far_as_its_nodes_are():
    assert read("machine-pool", nested("status.deprecated.v1beta1.readyReplicas", 2)).ready == 2
    assert read("machine-pool", status(deprecated=None)).ready == 0
    assert read("machine-pool", status(readyReplicas=1)).ready == 1


def test_a_ready_count_that_includes_draining_machines_says_so():
    assert [read(name).ready_counts_draining for name in ("capi", "capi-v1beta1")] == [False, True]
    assert not read("capi-v1beta1", nodes=[node()]).ready_counts_draining


@pytest.mark.parametrize(
    "patch",
    [
        condition("Ready", "Unknown"),
        {"spec": {"unschedulable": True}},
        {"metadata": {"labels": {"karpenter.sh/nodepool": "a"}}},
        tainted("node.cloudprovider.kubernetes.io/uninitialized"),
        tainted("node.cilium.io/agent-not-ready", "NoExecute"),
        tainted("readiness.k8s.io/gpu"),
        tainted("startup-taint.cluster-autoscaler.kubernetes.io/cache"),
    ],
)
def test_a_node_that_takes_no_work_is_neither_ready_nor_leaving(patch):
    state = read("ack", nodes=[node(patch), node(tainted("example.com/dedicated"))])
    assert (state.nodes, state.ready, state.leaving, state.current) == (2, 1, 0, 6)


def test_a_selector_that_matches_nothing_is_told_from_no_selector():
    assert (read("ack", nodes=[]).nodes, read("ack").nodes) == (0, None)
    assert read("capi", nodes=[]).doubt.reason == "NoNodes"


@pytest.mark.parametrize("counted", [6, 2], ids=["count lags", "count has fallen"])
def test_nodes_that_karpenter_drains_still_exist(counted):
    nodes = [node()] * 2 + [node(DELETED, tainted("karpenter.sh/disrupted"))] * 4
    state = read("karpenter", {"spec": {"replicas": 2}}, status(nodes=counted), nodes=nodes)
    assert (state.current, state.ready, state.leaving, state.rolling_out) == (6, 2, 4, False)


@pytest.mark.parametrize("name", ["openshift", "kubermatic", "ack"])
def test_nodes_count_where_the_target_leaves_draining_ones_out(name):
    example, nodes = EXAMPLES[name], [node()] * 4 + [node({"spec": {"unschedulable": True}})] * 7
    state = read(name, nested(example.desired, 2), example.settled(2, 2), nodes=nodes, per_replica=2)
    assert (state.current, state.nodes, state.ready) == (6, 6, 2)


def test_terminating_pods_still_exist():
    state = read("deployment", status(terminatingReplicas=3))
    assert (state.current, state.leaving, state.ready) == (9, 3, 6)


def test_rollouts_are_seen():
    assert read("hypershift", condition("UpdatingConfig", "True")).rolling_out
    assert not read("hypershift", condition("UpdatingConfig", "False")).rolling_out
    assert read("karpenter", nodes=[node(tainted("karpenter.sh/disrupted"))]).rolling_out


@pytest.mark.parametrize(
    ("name", "patch", "joined", "expected"),
    [
        ("deployment", {}, None, 4),
        ("stateful-set", {}, None, 0),
        ("capi", {}, None, 0),
        ("capi", {}, 6, 0),
        ("capi", {}, 3, 3),
        ("capi", {}, 0, 4),
        ("capi", status(upToDateReplicas=4), 2, 0),
    ],
)
def test_only_replicas_known_to_go_first_are_said_to(name, patch, joined, expected):
    assert read(name, status(readyReplicas=2), patch, joined=joined).goes_first == expected


def test_machines_tell_who_goes_first_unless_one_that_serves_may_go_sooner():
    booting = {"metadata": {"labels": {"cluster.x-k8s.io/set-name": "a"}}}
    joined, mark = merged(booting, status(nodeRef={"name": "n"})), annotated("cluster.x-k8s.io/delete-machine", "")
    assert count_joined([joined, joined, merged(booting, mark), merged(joined, mark, DELETED)], 1) == 2
    assert count_joined([merged(joined, mark), booting], 1) is None
    assert count_joined([joined, {"metadata": {"labels": {"cluster.x-k8s.io/set-name": "b"}}}], 1) is None
    assert count_joined([], 1) is None


def with_row(tmp_path, **keys):
    (file := tmp_path / "kinds.yaml").write_text(
        yaml.safe_dump([{"group": "apps", "kind": "Deployment", "plural": "deployments"} | keys])
    )
    return load_kinds(str(file))


def test_a_row_with_only_the_first_keys_still_works(tmp_path):
    kinds = with_row(tmp_path, ready="status.up", autoscaled="spec.auto", removesUnreadyFirst=True)
    state = read("deployment", NO_STATUS, status(phase="Booting"), {"spec": {"auto": False}}, kinds=kinds)
    assert (state.ready, state.goes_first, state.confirmed, state.write_blocked) == (0, 6, None, None)
    assert read("deployment", {"spec": {"auto": True}}, kinds=kinds).write_blocked.reason == OTHER_SCALER


@pytest.mark.parametrize(
    ("mark", "words"),
    [({"path": "spec.a", "is": [1], "isNot": [2]}, "at most one of"), ({"path": "spec.a["}, r"paused\[0\].path")],
)
def test_a_bad_mark_is_named(tmp_path, mark, words):
    with pytest.raises(InputError, match=words):
        with_row(tmp_path, paused=[mark])
