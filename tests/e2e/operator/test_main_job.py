import itertools
import json
import math
import time

import pytest
from pytest import approx

from hack.cluster.api import CONFIG_MAP, MACHINE_DEPLOYMENT, POWER_PLAN
from hack.cluster.process import run, wait_for
from hack.cluster.tools import script, tool
from powerplan.text.times import format_time, parse_time
from tests.e2e.operator.plans import QUIET, counts
from tests.specs import manifest, pool, spec, values

WEAR = {"switchOn": {"wear": 0.003, "energyWh": 0.1}, "switchOff": {"wear": 0.002, "energyWh": 0, "drainTime": "0s"}}
POOLS = [
    pool("big", capacity=40, watts=2000, maxReplicas=2, **WEAR),
    pool("mid", capacity=20, watts=1500, maxReplicas=3, **WEAR),
    pool("old", capacity=10, watts=1000, maxReplicas=9, **WEAR),
]
PRICE = 36.0


def cost_of(machines, since, until):
    """Energy and wear, from nothing but what the machines did."""
    energy = wear = 0.0
    for each in POOLS:
        history = machines.history(each["name"])
        for sample, following in zip(history, [*history[1:], None], strict=True):
            end = min(following.time if following else until, until)
            energy += sample.current * each["watts"] / 1000 * max(0, end - max(sample.time, since)) / 3600 * PRICE
        for before, after in itertools.pairwise(history):
            change = after.current - before.current
            energy += max(change, 0) * 0.0001 * PRICE
            wear += max(change, 0) * 0.003 + max(-change, 0) * 0.002
    return energy, wear


def test_pools_follow_the_plan_through_an_edit_and_a_restart_and_the_ledger_is_true(
    plans, machines, operator, tmp_path
):
    for each in POOLS:
        machines.add(each["name"], boot=0.3)
    forecast = values(30, 95, 180, *[60] * 60, step="4s")
    fields = {"slot": "4s", "horizon": "4m", "energyPrice": {"value": PRICE}}
    (file := tmp_path / "plan.json").write_text(json.dumps(manifest(spec(forecast, *POOLS, **fields))))
    planned = json.loads(run([script("powerplan"), "plan", file, "-o", "json"]))["replicas"]
    assert all(len(set(row)) > 1 for row in planned.values())

    start = math.ceil(time.time() / 4) * 4 + 4
    plans.apply(forecast | {"start": format_time(start)}, *POOLS, **fields)
    for slot in range(4):
        plans.await_replicas(**{name: row[slot] for name, row in planned.items()})
        assert time.time() >= start + 4 * slot
    for name, row in planned.items():
        assert counts(machines, name) == [count for count, _ in itertools.groupby([0, *row[:4]])]

    plans.apply(80, *POOLS, **fields)
    plans.await_replicas(big=2, mid=0, old=0)
    plans.await_reviews(1)
    before = plans.status()["realizedCost"]["total"]
    assert operator.metrics().value("powerplan_realized_cost_total", plan_namespace=plans.namespace) >= before * 0.999
    assert operator.terminate() == 0
    saved = plans.status()["realizedCost"]["total"]
    operator.start()
    plans.await_reviews(1)

    def scrape():
        status, metrics = plans.status(), operator.metrics()
        counted = metrics.value("powerplan_realized_cost_total", plan_namespace=plans.namespace)
        return counted == approx(status["realizedCost"]["total"] - saved) and (status, metrics)

    status, metrics = wait_for(scrape, what="the counters to hold all that was billed since the restart")
    energy, wear = cost_of(machines, *(parse_time(status["ledger"][key]) for key in ("since", "asOf")))
    assert status["realizedCost"]["wear"] == approx(wear)
    assert status["realizedCost"]["energy"] == approx(energy, rel=0.02)
    ours = {"plan_namespace": plans.namespace, "plan": "web"}
    assert metrics.value("powerplan_projected_cost", **ours) == approx(4 * 4 / 60 * PRICE)
    assert metrics.value("powerplan_pool_ready_replicas", pool="big", **ours) == 2
    assert run([tool("promtool"), "check", "metrics"], stdin=metrics.text) == ""

    header, row = plans.kubectl("get", "pplan").splitlines()
    assert header.split()[:6] == ["NAME", "MODE", "READY", "NODES", "PROJECTED", "SAVING"]
    assert row.split()[:7] == ["web", "Enforce", "True", "2/2", "9.60", "USD", "77%"]
    assert any(reason == "Scaled" and "big from" in message for reason, message in plans.events())
    metadata = plans.api.get(POWER_PLAN, "web", plans.namespace)["metadata"]
    assert "finalizers" not in metadata
    assert list(metadata["annotations"]) == ["kubectl.kubernetes.io/last-applied-configuration"]


def test_a_spec_change_and_an_override_do_not_wait_for_a_boundary(plans, machines, operator):
    machines.add("a", 1)
    plans.apply(30, pool("a"), **QUIET)
    plans.await_replicas(a=3)
    plans.kubectl("annotate", "pplan/web", "powerplan.io/override=Paused")
    plans.set_demand(50)
    plans.await_condition("Held", "OverridePaused")
    assert plans.replicas("a") == 3
    plans.kubectl("annotate", "--overwrite", "pplan/web", "powerplan.io/override=MaxReplicas")
    plans.await_replicas(a=10)
    plans.kubectl("annotate", "pplan/web", "powerplan.io/override-")
    plans.await_replicas(a=5)


def test_a_count_that_is_right_is_not_written(plans, machines, operator):
    machines.add("a", 3)
    version = plans.api.get(MACHINE_DEPLOYMENT, "a", plans.namespace)["metadata"]["resourceVersion"]
    plans.apply(30, pool("a"))
    plans.await_reviews(3)
    assert plans.api.get(MACHINE_DEPLOYMENT, "a", plans.namespace)["metadata"]["resourceVersion"] == version


def test_recommend_reports_and_never_writes(plans, machines, operator):
    machines.add("a", 9)
    plans.apply(30, pool("a"), mode="Recommend")
    plans.await_reviews(2)
    assert plans.first_pool().items() >= {"desiredReplicas": 3, "currentReplicas": 9}.items()
    assert counts(machines, "a") == [9]


def test_deleting_a_plan_leaves_its_pools_and_drops_its_series_and_state(plans, machines, operator):
    def series(**labels):
        return [
            s
            for s in operator.metrics().samples
            if (labels | {"plan_namespace": plans.namespace}).items() <= s.labels.items()
        ]

    machines.add("a")
    machines.add("b")
    plans.apply(30, pool("a"), pool("b", watts=500))
    plans.await_reviews(2)
    assert series(pool="b")
    plans.kubectl("delete", "machinedeployment/b")
    wait_for(lambda: not series(pool="b"), what="the deleted pool's series to go")
    since = plans.status()["ledger"]["since"]
    plans.kubectl("delete", "pplan/web")
    wait_for(lambda: not series(), what="the deleted plan's series to go")
    assert plans.replicas("a") == 3
    plans.apply(30, pool("a"))
    plans.await_ready()
    assert plans.status()["ledger"]["since"] > since


def test_no_metric_adds_two_currencies_or_loses_one(plans, machines, operator):
    def value(name, currency, **labels):
        return operator.metrics().value(
            f"powerplan_{name}", plan_namespace=plans.namespace, currency=currency, **labels
        )

    machines.add("a", 1)
    for currency, price, former in (("IDR", 3.6e7, None), ("USD", 0.36, "IDR"), ("IDR", 3.6e7, "USD")):
        plans.apply(10, pool("a", watts=1000), currency=currency, energyPrice={"value": price})
        plans.await_reviews(2)
        assert value("hourly_cost", currency, account="realized") == approx(price)
        if former:
            (kept,) = plans.status()["ledger"]["formerCurrencies"]
            assert value("realized_cost_total", former) == approx(kept["realizedCost"]["total"])
            assert value("former_ledger_cost", former, account="realized") == approx(kept["realizedCost"]["total"])
    assert value("ledger_cost", "USD") is None
    assert 0 < value("realized_cost_total", "USD") < 1 < 20_000 < value("ledger_cost", "IDR", account="realized")


def test_no_counter_falls_while_prices_are_negative(plans, machines, operator):
    machines.add("a", 10)
    plans.apply(100, pool("a"), energyPrice={"value": -5})
    plans.await_reviews(3)
    metrics, ours = operator.metrics(), {"plan_namespace": plans.namespace}
    assert metrics.value("powerplan_realized_cost_total", **ours) == 0
    assert metrics.value("powerplan_realized_credit_total", **ours) > 0 > plans.status()["realizedCost"]["total"]


@pytest.mark.parametrize(("policy", "replicas"), [("Hold", 3), ("MaxReplicas", 10)])
def test_a_forecast_that_runs_out_follows_its_policy(plans, machines, operator, policy, replicas):
    machines.add("a", 3)
    plans.apply(values(30, start=time.time() - 1, step="4s"), pool("a"), onStaleForecast=policy)
    plans.await_condition("StaleForecast", "RunOut")
    plans.await_reviews(1)
    assert plans.replicas("a") == replicas


def test_a_config_map_is_followed_and_a_bad_edit_is_not_zero_demand(plans, machines, operator):
    def file(*numbers):
        start = time.time() // 86400 * 86400
        rows = [f"{format_time(start + 86400 * day)};{number}" for day, number in enumerate(numbers)]
        return {"data": {"demand.csv": "\n".join(["Zeit;Kerne", *rows])}}

    machines.add("a", 2)
    plans.apply({"configMapKeyRef": {"name": "demand", "key": "demand.csv"}}, pool("a"), **QUIET)
    plans.await_condition("StaleForecast", "NotFound")
    plans.api.create(
        {"apiVersion": "v1", "kind": "ConfigMap", "metadata": {"name": "demand"}} | file("40,5", "40,5"),
        plans.namespace,
    )
    plans.await_replicas(a=5)
    plans.api.patch(CONFIG_MAP, "demand", plans.namespace, file(10, "lots", 10))
    assert "lots" in plans.await_condition("StaleForecast", "Unreadable")["message"]
    assert plans.replicas("a") == 5
    plans.api.patch(CONFIG_MAP, "demand", plans.namespace, file(0, 0, 0))
    plans.await_replicas(a=0)


@pytest.mark.parametrize("by", ["Max", "Mean", "Percentile"])
def test_a_begun_segment_keeps_its_end_and_level_across_a_restart(plans, machines, operator, by):
    methods = ("static", "dynamic", "optimal")
    forecast = values(*[70] * 2, *[10] * 8, *[100] * 10, start=time.time() // 60 * 60 - 60, step="60s")
    for method in methods:
        machines.add(method)
        how = {"by": by, "method": method.title(), "degree": 10}
        plans.apply(forecast, pool(method), name=method, slot="60s", horizon="20m", aggregation=how)
    for method in methods:
        plans.await_ready(method)
    before = [(plans.status(name)["memory"]["segment"], plans.replicas(name)) for name in methods]
    assert all(replicas == math.ceil(segment["level"] / 10) for segment, replicas in before)
    operator.terminate()
    for method in methods:
        plans.api.patch(POWER_PLAN, method, plans.namespace, {"spec": {"energyPrice": {"value": 0.1}}})
    operator.start()
    for method, (segment, replicas) in zip(methods, before, strict=True):
        plans.await_ready(method)
        after = plans.status(method)["memory"]["segment"]
        assert (after["start"], after["level"], len(after["demand"])) == (
            segment["start"],
            segment["level"],
            len(segment["demand"]),
        )
        assert plans.replicas(method) == replicas
