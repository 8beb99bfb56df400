import pytest

from hack.cluster.api import MACHINE_DEPLOYMENT, ApiError
from hack.cluster.machines import NEVER
from hack.cluster.process import wait_for
from tests.e2e.operator.plans import QUIET, counts, least_ready
from tests.specs import pool

CHEAP, DEAR = pool("cheap"), pool("dear", watts=300)


def test_a_pool_shrinks_once_its_replacement_is_ready_without_waiting_for_a_slot(plans, machines, operator):
    machines.add("cheap", boot=2)
    machines.add("dear", 4)
    plans.apply(40, CHEAP, DEAR, **QUIET)
    plans.await_replicas(cheap=4, dear=0)
    assert least_ready(machines, {"cheap": 10, "dear": 10}) == 40
    assert wait_for(lambda: plans.first_pool().get("observedBootTime"))[0] in "23"


def test_a_pool_that_never_becomes_ready_is_given_up_and_retried(plans, machines, operator):
    machines.add("cheap", boot=NEVER)
    machines.add("dear", 2)
    plans.apply(40, CHEAP | {"provisionTimeout": "3s"}, DEAR)
    plans.await_condition("ProvisioningFailed", "TimedOut")
    wait_for(lambda: counts(machines, "cheap")[:4] == [0, 4, 0, 1], what="a withdrawal and a retry")
    assert counts(machines, "dear") == [2, 4]
    machines.set_delays("cheap", boot=0)
    plans.await_replicas(cheap=4, dear=0)
    plans.await_ready()


def test_a_scale_down_that_hangs_goes_no_further(plans, machines, operator):
    machines.add("cheap", 8, drain=NEVER)
    plans.apply(50, CHEAP | {"provisionTimeout": "2s"})
    plans.await_condition("ScaleDownStuck", "DrainTimedOut")
    plans.set_demand(10)
    plans.await_reviews(2)
    assert plans.replicas("cheap") == 5
    machines.set_delays("cheap", drain=0)
    plans.await_replicas(cheap=1)


def test_a_rollout_defers_the_scale_down(plans, machines, operator):
    def up_to_date(count):
        status = {"status": {"upToDateReplicas": count}}
        plans.api.patch(MACHINE_DEPLOYMENT, "cheap", plans.namespace, status, subresource="status")

    machines.add("cheap", 8)
    up_to_date(3)
    plans.apply(20, CHEAP, **QUIET)
    plans.await_condition("ScaleDownDeferred", "RollingOut")
    assert plans.replicas("cheap") == 8
    up_to_date(8)
    plans.await_replicas(cheap=2)


@pytest.mark.parametrize(
    ("annotations", "kind", "reason"),
    [
        ({"cluster.x-k8s.io/paused": "false"}, "TargetUnavailable", "Paused"),
        ({"cluster.x-k8s.io/replicas-managed-by": ""}, "TargetConflict", "ManagedByAnotherScaler"),
        (
            {f"cluster.x-k8s.io/cluster-api-autoscaler-node-group-{end}-size": "1" for end in ("min", "max")},
            "TargetConflict",
            "ManagedByAnotherScaler",
        ),
    ],
)
def test_a_pool_that_is_not_ours_to_scale_is_planned_around(plans, machines, operator, annotations, kind, reason):
    machines.add("cheap", 1)
    machines.add("dear")
    plans.api.patch(MACHINE_DEPLOYMENT, "cheap", plans.namespace, {"metadata": {"annotations": annotations}})
    plans.apply(40, CHEAP, DEAR)
    plans.await_condition(kind, reason)
    plans.await_replicas(cheap=1, dear=3)


@pytest.mark.parametrize("reason", ["Invalid", "Forbidden"])
def test_a_count_that_admission_refuses_does_not_stop_the_pool_taking_others(plans, machines, operator, reason):
    def refused():
        try:
            plans.api.request("PATCH", f"{scale}?dryRun=All", {"spec": {"replicas": 1}})
        except ApiError as error:
            return "at least two" in str(error)

    machines.add("cheap", 6)
    scale = plans.api.path(MACHINE_DEPLOYMENT, "cheap", plans.namespace, "scale")
    rule = {"apiGroups": ["*"], "apiVersions": ["*"], "operations": ["UPDATE"], "resources": ["*/scale"]}
    here = {"matchLabels": {"kubernetes.io/metadata.name": plans.namespace}}
    check = {"expression": "object.spec.?replicas.orValue(0) >= 2", "message": "at least two", "reason": reason}
    policy = {"matchConstraints": {"resourceRules": [rule], "namespaceSelector": here}, "validations": [check]}
    binding = {"policyName": plans.namespace, "validationActions": ["Deny"]}
    head = {"apiVersion": "admissionregistration.k8s.io/v1", "metadata": {"name": plans.namespace}}
    plans.api.create(head | {"kind": "ValidatingAdmissionPolicy", "spec": policy})
    plans.api.create(head | {"kind": "ValidatingAdmissionPolicyBinding", "spec": binding})
    wait_for(refused, what="the policy to take effect")

    plans.apply(0, CHEAP)
    plans.await_replicas(cheap=2)
    wait_for(lambda: "at least two" in plans.conditions().get("TargetUnavailable", {}).get("message", ""))
    plans.set_demand(80)
    plans.await_replicas(cheap=8)
    plans.set_demand(0)
    plans.await_replicas(cheap=2)
    plans.kubectl("delete", "validatingadmissionpolicybinding,validatingadmissionpolicy", plans.namespace)
    plans.await_replicas(cheap=0)


def test_a_missing_pool_is_covered_and_picked_up_when_it_appears(plans, machines, operator):
    machines.add("dear")
    plans.apply(40, CHEAP, DEAR, **QUIET)
    plans.await_condition("TargetUnavailable", "NotFound")
    plans.await_replicas(dear=4)
    machines.add("cheap")
    plans.await_replicas(cheap=4, dear=0)


def test_a_rival_writer_is_named_and_not_fought(plans, machines, operator):
    def revert():
        if plans.replicas("cheap") != 9:
            plans.api.patch(MACHINE_DEPLOYMENT, "cheap", plans.namespace, {"spec": {"replicas": 9}}, manager="argocd")
        return plans.conditions().get("RivalWriter")

    machines.add("cheap", 9)
    plans.apply(20, CHEAP, slot="2s")
    assert "argocd" in wait_for(revert, what="the rival to be named")["message"]
    plans.await_reviews(2)
    assert counts(machines, "cheap") == [9, 2, 9, 2, 9, 2, 9]


def test_the_older_of_two_plans_writes_whatever_api_version_they_name(plans, machines, operator):
    machines.add("cheap")
    plans.apply(20, CHEAP, name="older")
    plans.await_reviews(1, "older")
    through_v1beta1 = CHEAP | {"targetRef": CHEAP["targetRef"] | {"apiVersion": "cluster.x-k8s.io/v1beta1"}}
    plans.apply(70, through_v1beta1, name="newer")
    assert "older" in plans.await_condition("TargetConflict", "ClaimedByOlderPlan", "newer")["message"]
    plans.await_reviews(2, "newer")
    assert counts(machines, "cheap") == [0, 2]
    plans.apply(70, CHEAP, name="newer", **QUIET)
    plans.await_condition("TargetConflict", "ClaimedByOlderPlan", "newer")
    plans.kubectl("delete", "pplan/older")
    plans.await_replicas(cheap=7)
