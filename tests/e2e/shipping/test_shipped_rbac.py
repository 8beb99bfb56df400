"""The operator as its pod would run it: the rendered arguments and files, and only the ServiceAccount's token."""

import pytest

from hack.cluster.api import CONFIG_MAP, EVENT, NODE_POOL, POWER_PLAN, Kind
from hack.cluster.cluster_api import MINIMAL_CRD
from hack.cluster.machines import NEVER, Machines
from hack.cluster.process import wait_for
from tests.e2e.operator.plans import Plans
from tests.e2e.shipping.chart import shipped_operator
from tests.e2e.shipping.objects import loose_crd, plan

MACHINE = Kind("cluster.x-k8s.io/v1beta2", "Machine")
RACK = Kind("example.com/v1", "Rack")
RACK_ROW = {"group": "example.com", "kind": "Rack", "plural": "racks", "scale": False, "desired": "spec.size"}


def create(api, kind, name, spec, namespace=""):
    target = {"apiVersion": kind.api_version, "kind": kind.kind}
    api.create(target | {"metadata": {"name": name}, "spec": spec}, namespace)
    return target | {"name": name}


@pytest.mark.parametrize("scope", ["cluster", "namespace"])
def test_the_shipped_rights_are_enough_to_follow_a_config_map(bare, scope):
    api, fleet, other = bare.api, bare.new_namespace(), bare.new_namespace()
    bare.install_crds(MINIMAL_CRD)
    forecast = {"configMapKeyRef": {"name": "demand", "key": "day.json"}, "repeat": "Daily"}
    forecast |= {"start": "2026-01-05T00:00:00Z", "step": "12h"}
    values = {"namespaces": [fleet]} if scope == "namespace" else {}
    with Machines(api, fleet) as machines, shipped_operator(bare, values):
        target = machines.add("pool", 1)
        bare.apply(plan("web", target), namespace=other)
        bare.kubectl("create", "configmap", "demand", "--from-literal=day.json=[40, 40]", f"--namespace={fleet}")
        bare.apply(plan("web", target, forecast=forecast), namespace=fleet)
        wait_for(lambda: machines.now("pool").ready == 4, what="the pool to grow")
        api.patch(CONFIG_MAP, "demand", fleet, {"data": {"day.json": "[70, 70]"}})
        wait_for(lambda: machines.now("pool").ready == 7, what="the pool to follow the edit")
        wait_for(lambda: api.items(EVENT, fleet), what="an Event")
        assert ("status" in api.get(POWER_PLAN, "web", other)) == (scope == "cluster")


@pytest.mark.parametrize("scope", ["cluster", "namespace"])
def test_the_shipped_rights_are_enough_for_cluster_scoped_and_extra_kinds(bare, scope):
    api, fleet = bare.api, bare.new_namespace()
    scale = {"specReplicasPath": ".spec.replicas", "statusReplicasPath": ".status.nodes"}
    bare.install_crds(
        loose_crd(NODE_POOL, scope="Cluster", subresources={"status": {}, "scale": scale}),
        loose_crd(RACK, scope="Namespaced", subresources={"status": {}}),
    )
    values = {"targets": ["NodePool.karpenter.sh"], "extraKinds": [RACK_ROW], "allowClusterScoped": [fleet]}
    with shipped_operator(bare, values | ({"namespaces": [fleet]} if scope == "namespace" else {})):
        bare.apply(
            plan("nodes", create(api, NODE_POOL, "pool", {"replicas": 0})),
            plan("racks", create(api, RACK, "rack", {"size": 0}, fleet)),
            namespace=fleet,
        )
        wait_for(lambda: api.get(NODE_POOL, "pool")["spec"]["replicas"] == 4, what="the NodePool to grow")
        wait_for(lambda: api.get(RACK, "rack", fleet)["spec"]["size"] == 4, what="the Rack to grow")


@pytest.mark.parametrize("allowed", [True, False])
def test_a_failed_order_is_withdrawn_only_with_the_right_to_see_that_its_machines_have_no_node(bare, allowed):
    api, fleet = bare.api, bare.new_namespace()
    bare.install_crds(MINIMAL_CRD, loose_crd(MACHINE))
    metadata = {"generateName": "pool-", "labels": {"cluster.x-k8s.io/deployment-name": "pool"}}
    for status in [{"nodeRef": {"name": "a"}}] * 2 + [{}] * 2:
        api.create(
            {"apiVersion": MACHINE.api_version, "kind": "Machine", "metadata": metadata, "status": status}, fleet
        )
    plans = Plans(bare, fleet)
    with Machines(api, fleet) as machines, shipped_operator(bare, {"rbac": {"readMachines": allowed}}):
        target = machines.add("pool", 2, boot=NEVER)
        bare.apply(plan("web", target, pool={"provisionTimeout": "2s"}), namespace=fleet)
        wait_for(lambda: machines.now("pool").desired >= 4, what="the order")
        plans.set_demand(20)
        plans.await_condition("ProvisioningFailed", "TimedOut")
        plans.await_reviews(3)
        wait_for(lambda: (plans.replicas("pool") == 2) == allowed, what="the order to go or stay")
