import time

import pytest

from hack.cluster.process import wait_for
from hack.cluster.prometheus import Prometheus
from tests.e2e.operator.plans import LIVE, least_ready
from tests.specs import manifest, several, shaped

GIB = 2**30
FAST = shaped("fast", {"cpu": 10, "memory": "10Gi"}, zone="x")
BIG = shaped("big", {"cpu": "2000m", "memory": "100Gi"}, zone="y", watts=150)


def apply(plans, body):
    plans.cluster.apply(manifest(body), namespace=plans.namespace)


def test_resources_and_zone_cover_are_met_and_the_override_outlives_a_bad_edit(plans, machines, operator):
    machines.add("fast", 10)
    machines.add("big", 0)
    demand = {"cpu": 2, "memory": 100 * GIB}
    apply(plans, several(demand, FAST, BIG, **LIVE))
    plans.await_replicas(fast=0, big=1)
    assert least_ready(machines, {"fast": 10, "big": 100}) >= 100

    apply(plans, several(demand, FAST, BIG, zoneLossCoverPercent=50, **LIVE))
    plans.await_replicas(fast=5, big=1)
    wait_for(lambda: plans.status().get("binding", [{}])[0].get("lostZone") == "y")
    cover = {"resource": "memory", "lost_zone": "y"}
    wait_for(lambda: operator.metrics().value("powerplan_zone_cover_ready_capacity", **cover) == 50 * GIB)

    apply(plans, several(demand, FAST, BIG | {"resources": {"CPU": 2}}, **LIVE))
    assert "pools[1].resources.CPU" in plans.await_condition("InvalidSpec", "InvalidField")["message"]
    plans.kubectl("annotate", "pplan/web", "powerplan.io/override=MaxReplicas")
    plans.await_replicas(fast=10, big=10)


@pytest.mark.local
def test_each_resource_is_learnt_and_observed_and_an_outage_only_holds(plans, machines, start_operator, tmp_path):
    now, prometheus = int(time.time()), Prometheus(tmp_path)
    minutes = range(now - 3 * 86400, now + 1, 60)
    prometheus.back_fill({"cores": [(at, 3) for at in minutes], "bytes": [(at, 350 * GIB) for at in minutes]})
    forecasts = {"cpu": {"prometheus": {"query": "cores"}}, "memory": {"prometheus": {"query": "bytes"}}}
    body = several(forecasts, BIG, slot="5m", horizon="8h", onStaleForecast="MaxReplicas")
    machines.add("big", 9)
    with prometheus:
        operator = start_operator(f"--prometheus-url={prometheus.url}")
        apply(plans, body)
        plans.await_replicas(big=4)
        body["resources"][1]["observedDemand"] = {"query": f"vector({550 * GIB})"}
        apply(plans, body)
        plans.await_replicas(big=6)
        wait_for(lambda: operator.metrics().value("powerplan_resource_observed_demand", resource="memory") == 550 * GIB)
    del body["resources"][1]["observedDemand"]
    apply(plans, body)
    assert "spec.resources[1].forecast.prometheus" in plans.await_condition("StaleForecast", "Unreachable")["message"]
    assert plans.replicas("big") == 6
