"""Targets whose status, taken at its word, would have the operator remove what serves."""

import pytest

from tests.e2e.operator.plans import QUIET, counts
from tests.e2e.operator.stand_ins import STAND_INS, StandIn
from tests.specs import pool
from tests.targets import NOT_APPLIED, OTHER_SCALER, condition, nested

pytestmark = pytest.mark.local
DEAR = pool("dear", watts=300)


def cheap(target, **fields):
    return pool("cheap", targetRef=target.ref, bootTime="0s", **fields)


def test_a_target_whose_controller_would_not_apply_a_count_is_not_written_to(plans, start_operator):
    start_operator(f"--allow-cluster-scoped={plans.namespace}")
    for index, (example, patch, reason) in enumerate(NOT_APPLIED):
        if example in (*STAND_INS, "capi"):
            target = StandIn(plans, example, str(index), 2, patch).report(2, patch)
            before = target.desired
            plans.apply(40, cheap(target), name=target.name, **QUIET)
            plans.await_condition(
                "TargetConflict" if reason == OTHER_SCALER else "TargetUnavailable", reason, target.name
            )
            assert target.desired == before


@pytest.mark.parametrize(
    ("example", "bounds", "split"),
    [
        ("ack", nested("spec.scalingConfig.maxSize", 3), (3, 1)),
        ("upbound", nested("spec.forProvider.scalingConfig.minSize", 5), (5, 0)),
        ("config-connector", {}, (4, 0)),
        ("azure", {}, (4, 0)),
    ],
)
def test_nothing_shrinks_on_a_cloud_group_until_its_controller_confirms_a_count_within_its_bounds(
    plans, machines, operator, example, bounds, split
):
    machines.add("dear", 4)
    target = StandIn(plans, example, "a", 0, bounds).report(0)
    plans.apply(40, cheap(target), DEAR)
    target.await_desired(split[0])
    plans.await_reviews(3)
    assert counts(machines, "dear") == [4]
    target.report(split[0])
    plans.await_replicas(dear=split[1])


@pytest.mark.parametrize("paused", [False, True])
def test_a_restored_target_is_not_taken_to_be_empty(plans, operator, paused):
    target, other = StandIn(plans, "capi", "a", 6), StandIn(plans, "capi", "b", 0).report(0)
    if paused:
        target.report(None, {"status": condition("Paused", "True")["status"] | {"observedGeneration": None}})
    plans.apply(60, cheap(target, provisionTimeout="1s"), DEAR | {"targetRef": other.ref})
    plans.await_reviews(4)
    assert target.desired >= 6
    assert plans.conditions()["Ready"]["status"] == "False"


def test_a_cloud_group_whose_selector_matches_nothing_is_held(plans, machines, operator):
    machines.add("dear")
    target = StandIn(plans, "ack", "a", 4).report(4)
    plans.apply(40, cheap(target, nodeSelector={"pool": "typo"}, provisionTimeout="1s"), DEAR)
    plans.await_condition("NodeSelectorMismatch", "NoNodes")
    plans.await_reviews(3)
    assert target.desired >= 4


def test_a_machine_pool_without_machines_counts_once_its_nodes_are_ready(shared, plans, machines, operator):
    machines.add("dear", 4)
    target = StandIn(plans, "machine-pool", "a", 0).report(0)
    plans.apply(40, cheap(target), DEAR)
    target.await_desired(4)
    target.report(4, nested("status.deprecated.v1beta1.readyReplicas", 0))
    plans.await_reviews(3)
    assert counts(machines, "dear") == [4]
    target.report(4)
    plans.await_replicas(dear=0)


def test_nothing_shrinks_on_draining_machines_that_hide_the_loss_of_those_that_stay(plans, machines, operator):
    machines.add("dear", 3)
    target = StandIn(plans, "capi-v1beta1", "a", 8).report(8)
    plans.apply(80, cheap(target), DEAR | {"minReplicas": 3})
    target.await_desired(5)
    target.report(8, {"status": {"readyReplicas": 5}})
    plans.apply(50, cheap(target), DEAR)
    plans.await_reviews(3)
    assert counts(machines, "dear") == [3]
    target.report(5)
    plans.await_replicas(dear=0)
