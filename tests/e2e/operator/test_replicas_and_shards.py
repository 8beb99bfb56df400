import json
import os
import signal

import pytest
from pytest import approx

from hack.cluster.api import LEASE
from hack.cluster.process import wait_for
from powerplan.text.times import parse_time
from tests.e2e.operator.faults import hung_webhook
from tests.e2e.operator.plans import QUIET, counts
from tests.specs import pool

pytestmark = pytest.mark.local


def leads(operator):
    return operator.metrics().value("powerplan_leader") == 1


def lease(plans):
    return plans.api.get(LEASE, "powerplan-one", plans.namespace)["spec"]


def test_a_standby_takes_over_from_a_frozen_leader_which_then_writes_nothing(plans, machines, start_operator):
    machines.add("a", 1)
    first = start_operator("--shard=one")
    wait_for(lambda: leads(first))
    second = start_operator("--shard=one")
    plans.apply(10, pool("a"), energyPrice={"value": 36000})
    plans.await_reviews(3)
    assert (leads(second), second.metrics().value("powerplan_realized_cost_total")) == (False, 0)
    assert second.metrics().value("powerplan_projected_cost") is None

    os.kill(first.pid, signal.SIGSTOP)
    wait_for(lambda: leads(second))
    plans.await_reviews(1)
    status = plans.status()
    seconds = parse_time(status["ledger"]["asOf"]) - parse_time(status["ledger"]["since"])
    assert status["realizedCost"]["total"] == approx(seconds, abs=1e-3)
    plans.set_demand(50)
    os.kill(first.pid, signal.SIGCONT)
    plans.await_replicas(a=5)
    wait_for(lambda: not leads(first))
    assert [each.metrics().value("powerplan_pool_writes_total") for each in (first, second)] == [0, 1]
    assert lease(plans)["leaseTransitions"] == 1


def test_a_standby_waits_for_a_frozen_leaders_slow_write_to_land(plans, machines, start_operator):
    machines.add("a", 5)
    first = start_operator("--shard=one")
    wait_for(lambda: leads(first))
    second = start_operator("--shard=one")
    with hung_webhook(plans.api, plans.namespace, "machinedeployments/scale", seconds=22) as calls:
        plans.apply(10, pool("a"), **QUIET)
        wait_for(lambda: calls() >= 2, what="the write to be tried with more time")
        os.kill(first.pid, signal.SIGSTOP)
        wait_for(lambda: leads(second) or plans.replicas("a") == 1)
        assert (leads(second), plans.replicas("a")) == (False, 1)
    wait_for(lambda: leads(second), timeout=120)
    wait_for(lambda: lease(plans)["leaseDurationSeconds"] == 15, what="the usual duration")


def test_sigterm_saves_the_ledger_frees_the_lease_and_logs_only_json(plans, machines, start_operator):
    machines.add("a")
    operator = start_operator("--shard=one")
    plans.apply(10, pool("a"), slot="24h", horizon="24h")
    wait_for(lambda: plans.status().get("readyCapacity") == 10)
    before = plans.status()["ledger"]["asOf"]
    assert operator.terminate() == 0
    assert not lease(plans).get("holderIdentity")
    assert parse_time(plans.status()["ledger"]["asOf"]) > parse_time(before)
    lines = [json.loads(line) for line in operator.log().splitlines()]
    assert {line["level"] for line in lines} == {"info"}
    assert any(line.get("plan") == "web" and line["reason"] == "Scaled" for line in lines)


def test_shards_by_label_hold_a_lease_each_and_do_not_fight(plans, machines, start_operator):
    machines.add("a")
    machines.add("b")
    shards = [start_operator(f"--selector={selector}") for selector in ("shard=x", "shard notin (x)")]
    plans.apply(20, pool("a"), name="older", labels={"shard": "x"})
    plans.await_reviews(1, "older")
    plans.apply(70, pool("a"), pool("b", watts=900), name="newer")
    plans.await_condition("TargetConflict", "ClaimedByOlderPlan", "newer")
    plans.await_replicas(a=2, b=7)
    assert counts(machines, "a") == [0, 2]
    assert [{s.labels["plan"] for s in each.metrics().select("powerplan_reviews_total")} for each in shards] == [
        {"older"},
        {"newer"},
    ]
    assert len(plans.api.items(LEASE, plans.namespace)) == 2
