import secrets

import pytest
import yaml

from hack.cluster.api import NODE, Kind
from hack.cluster.cluster_api import machine_deployment
from hack.cluster.machines import Machines
from hack.cluster.process import wait_for
from tests.e2e.operator.plans import QUIET, Plans
from tests.e2e.operator.stand_ins import STAND_INS, StandIn, await_value, create, install
from tests.specs import pool
from tests.targets import EXAMPLES

pytestmark = pytest.mark.local


def test_each_kind_is_scaled_by_its_own_field_and_read_by_its_own_ready_count(plans, start_operator):
    start_operator(f"--allow-cluster-scoped={plans.namespace}")
    for name in STAND_INS:
        target = StandIn(plans, name, name, 3).report(3)
        plans.apply(50, pool("a", targetRef=target.ref, bootTime="0s"), name=name, **QUIET)
        target.await_desired(5)
        wait_for(lambda name=name: plans.first_pool(name).get("orderedReplicas") == 5)
        assert plans.first_pool(name)["readyReplicas"] == 3
        assert ("ReadinessAssumed" in plans.conditions(name)) == EXAMPLES[name].is_cloud_group
        target.report(5)
        plans.set_demand(0, name)
        target.await_desired(0)


def test_a_gardener_pool_that_has_dropped_its_count_at_zero_is_scaled(plans, operator):
    target = StandIn(plans, "gardener", "a", None).report(0)
    plans.apply(30, pool("a", targetRef=target.ref), **QUIET)
    target.await_desired(3)


@pytest.mark.parametrize("kind_name", ["Deployment", "StatefulSet"])
def test_workloads_can_stand_in_for_pools(plans, operator, kind_name):
    kind, labels = Kind("apps/v1", kind_name), {"app": "a"}
    template = {"metadata": {"labels": labels}, "spec": {"containers": [{"name": "a", "image": "pause"}]}}
    ref = create(plans, kind, "a", {"spec": {"replicas": 0, "selector": {"matchLabels": labels}, "template": template}})
    with Machines(plans.api, plans.namespace, kind=kind):
        plans.apply(30, pool("a", targetRef=ref), **QUIET)
        wait_for(lambda: plans.status().get("readyCapacity") == 30)
        plans.set_demand(0)
        await_value(plans, kind, "a", "spec.replicas", 0)


def test_the_real_machine_pool_and_the_older_api_version_are_scaled(shared, plans, machines, operator):
    kind, body = Kind("cluster.x-k8s.io/v1beta2", "MachinePool"), machine_deployment("b", 0)["spec"]
    del body["selector"]
    machines.add("a")
    older = pool("a")["targetRef"] | {"apiVersion": "cluster.x-k8s.io/v1beta1"}
    plans.apply(
        130, pool("a", targetRef=older), pool("b", watts=200, targetRef=create(plans, kind, "b", {"spec": body}))
    )
    await_value(plans, kind, "b", "spec.replicas", 3)
    await_value(plans, Kind("cluster.x-k8s.io/v1beta1", "MachineDeployment"), "a", "spec.replicas", 10)


def test_any_kind_with_scale_works_wherever_it_keeps_its_count_even_if_it_is_installed_later(plans, cluster, operator):
    group = f"{plans.namespace}.example.com"
    ref = {"apiVersion": f"{group}/v1", "kind": "Shelf", "name": "a"}
    plans.apply(40, pool("a", targetRef=ref), **QUIET)
    plans.await_condition("InvalidSpec", "UnknownKind")
    install(cluster, kind := Kind(f"{group}/v1", "Shelf"), scale="size")
    create(plans, kind, "a", {"spec": {"size": 0, "replicas": 99}})
    await_value(plans, kind, "a", "spec", {"size": 4, "replicas": 99})
    plans.api.patch(kind, "a", plans.namespace, {"status": {"size": 4, "readyReplicas": 3}}, subresource="status")
    wait_for(lambda: plans.first_pool().items() >= {"currentReplicas": 4, "readyReplicas": 3}.items())
    plans.set_demand(0)
    await_value(plans, kind, "a", "spec.size", 0)


def test_an_administrator_can_add_a_kind_and_the_rest_of_a_listed_block_is_kept(
    plans, cluster, start_operator, tmp_path
):
    install(cluster, kind := Kind("example.com/v1", "Rack"))
    row = {"group": "example.com", "kind": "Rack", "plural": "racks", "scale": False, "desired": "spec.size.wanted"}
    (file := tmp_path / "kinds.yaml").write_text(yaml.safe_dump([row]))
    start_operator(env={"POWERPLAN_KINDS_FILE": str(file)})
    plans.apply(40, pool("a", targetRef=create(plans, kind, "a", {"spec": {"size": [{"wanted": 1, "most": 9}]}})))
    await_value(plans, kind, "a", "spec.size", [{"wanted": 4, "most": 9}])


def test_a_cluster_scoped_target_needs_leave_and_shards_do_not_fight_over_it(plans, cluster, start_operator):
    group = StandIn(plans, "upbound-cluster", "a", 1).report(1)
    target = pool("a", targetRef=group.ref)
    unallowed, younger = (Plans(cluster, cluster.new_namespace()) for _ in range(2))
    start_operator(f"--allow-cluster-scoped={plans.namespace}", namespaces=(plans.namespace, unallowed.namespace))
    other_shard = start_operator(f"--allow-cluster-scoped={younger.namespace}", namespaces=(younger.namespace,))
    try:
        unallowed.apply(90, target)
        refusal = unallowed.await_condition("InvalidSpec", "ClusterScopedNotAllowed")
        assert f"--allow-cluster-scoped {unallowed.namespace}" in refusal["message"]
        plans.apply(20, target)
        plans.await_reviews(2)
        younger.apply(70, target)
        younger.await_condition("TargetConflict", "ClaimedByOlderPlan")
        younger.await_reviews(2)
        group.await_desired(2)
        assert not other_shard.metrics().value("powerplan_pool_writes_total")
    finally:
        for each in (unallowed, younger):
            each.kubectl("delete", "pplan", "--all")


def test_a_plan_reaches_only_its_own_namespace(plans, cluster, operator):
    elsewhere = cluster.new_namespace()
    plans.api.create(machine_deployment("a", 1), elsewhere)
    plans.apply(50, pool("a"))
    plans.await_condition("TargetUnavailable", "NotFound")
    assert Plans(cluster, elsewhere).replicas("a") == 1


def test_node_selector_counts_only_nodes_that_serve_and_holds_when_it_matches_none(plans, machines, operator):
    def add_node(ready="True", **spec):
        metadata = {"name": secrets.token_hex(6), "labels": selector}
        status = {"conditions": [{"type": "Ready", "status": ready}]}
        names.append(
            plans.api.create(
                {"apiVersion": "v1", "kind": "Node", "metadata": metadata, "spec": spec, "status": status}
            )["metadata"]["name"]
        )

    selector, names = {"example.com/pool": plans.namespace}, []
    machines.add("a", 2)
    machines.add("dear", 2)
    plans.apply(20, pool("a", nodeSelector=selector, nodesPerReplica=2), pool("dear", watts=900), **QUIET)
    plans.await_condition("NodeSelectorMismatch", "NoNodes")
    try:
        add_node("False")
        add_node(unschedulable=True)
        for _ in range(3):
            add_node()
        plans.await_replicas(a=2, dear=1)
        wait_for(lambda: plans.first_pool().get("readyReplicas") == 1)
        add_node()
        plans.await_replicas(a=2, dear=0)
    finally:
        for name in names:
            plans.api.delete(NODE, name)
