"""A ledger that somebody else puts in status is carried on, and no time is counted twice."""

import pytest
from pytest import approx

from hack.cluster.api import POWER_PLAN
from hack.cluster.process import wait_for
from powerplan.text.times import parse_time
from tests.specs import pool

A_SECOND = {"energyPrice": {"value": 3600}}
"""Each replica costs 1 a second."""


@pytest.fixture
def running(plans, machines, operator):
    machines.add("a", 3)
    plans.apply(30, pool("a", watts=1000), **A_SECOND)
    plans.await_reviews(2)
    return plans


def restore(plans, status):
    """Returns the status that the operator makes of it."""
    plans.api.patch(POWER_PLAN, "web", plans.namespace, {"status": status}, subresource="status", manager="restore")
    plans.await_reviews(2)
    return plans.status()


def unexplained(status):
    """Realized cost beyond that of three replicas for the ledger's time."""
    return status["realizedCost"]["total"] - 3 * (
        parse_time(status["ledger"]["asOf"]) - parse_time(status["ledger"]["since"])
    )


def with_more(status, amount):
    realized = status["realizedCost"]
    return status | {"realizedCost": realized | {key: realized[key] + amount for key in ("total", "energy")}}


def test_a_backup_restored_after_the_plan_was_made_again_is_adopted_once(running, operator):
    backup = with_more(running.status(), 1000) | {"observedGeneration": 1}
    running.kubectl("delete", "pplan/web")
    running.apply(30, pool("a", watts=1000), **A_SECOND)
    running.await_reviews(2)
    began = parse_time(running.status()["ledger"]["since"])
    for _ in range(2):
        status = restore(running, backup)
        assert status["ledger"]["since"] == backup["ledger"]["since"]
        assert unexplained(status) == approx(1000, abs=0.01)
    counted = operator.metrics().value("powerplan_realized_cost_total", plan_namespace=running.namespace)
    assert 0 < counted <= 3 * (parse_time(running.status()["ledger"]["asOf"]) - began) + 0.01
    wait_for(lambda: "LedgerAdopted" in dict(running.events()), what="an Event")


def test_an_older_status_loses_nothing_and_an_edited_one_is_adopted(running):
    backup = running.status()
    running.await_reviews(1)
    assert unexplained(restore(running, backup)) == approx(0, abs=0.01)
    assert unexplained(restore(running, with_more(running.status(), 500))) == approx(500, abs=0.01)


def test_a_restored_ledger_that_cannot_be_read_is_left_as_it_is(running):
    backup = with_more(running.status(), 1000)
    backup["memory"]["version"] = 2
    status = restore(running, backup)
    assert (status["realizedCost"], status["ledger"]) == (backup["realizedCost"], backup["ledger"])
    running.await_condition("ReviewFailed", "UnreadableStatus")
