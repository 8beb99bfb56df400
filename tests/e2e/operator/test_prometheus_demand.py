import math
import time

import pytest
from prometheus_client import CollectorRegistry, Gauge, start_http_server

from hack.cluster.process import free_port, wait_for
from hack.cluster.prometheus import Prometheus
from tests.e2e.operator.plans import QUIET, counts
from tests.specs import pool

pytestmark = pytest.mark.local
OBSERVED = {"observedDemand": {"query": "live"}}


@pytest.fixture
def live(tmp_path):
    """A gauge for the test to set, and the Prometheus, not yet started, that scrapes it."""
    registry, port = CollectorRegistry(), free_port()
    gauge = Gauge("live", "Demand.", ["zone"], registry=registry)
    server, _ = start_http_server(port, "127.0.0.1", registry)
    yield gauge, Prometheus(tmp_path / "prometheus", targets=[f"127.0.0.1:{port}"])
    server.shutdown()
    server.server_close()


def test_a_surprise_does_not_wait_for_a_boundary(plans, machines, live, start_operator):
    gauge, prometheus = live
    gauge.labels("a").set(5)
    machines.add("a")
    with prometheus:
        operator = start_operator(f"--prometheus-url={prometheus.url}")
        wait_for(lambda: prometheus.query("live"))
        plans.apply(20, pool("a"), **QUIET | OBSERVED)
        plans.await_replicas(a=2)
        gauge.labels("a").set(65)
        plans.await_replicas(a=7)
        wait_for(lambda: operator.metrics().value("powerplan_observed_demand") == 65)


def test_a_bad_answer_or_an_outage_is_never_no_demand_and_the_override_still_works(
    plans, machines, live, start_operator
):
    gauge, prometheus = live
    machines.add("a", 6)
    with prometheus:
        start_operator(f"--prometheus-url={prometheus.url}")
        plans.apply(10, pool("a"), **OBSERVED)
        plans.await_condition("ObservedDemandUnavailable", "NoSeries")
        for value, shown in ((math.nan, "nan"), (math.inf, "inf"), (-1, "-1")):
            gauge.labels("a").set(value)
            wait_for(lambda shown=shown: shown in plans.conditions()["ObservedDemandUnavailable"]["message"].lower())
        gauge.labels("b").set(1)
        plans.await_condition("ObservedDemandUnavailable", "SeveralSeries")
    plans.await_condition("ObservedDemandUnavailable", "Unreachable")
    plans.set_demand(80)
    plans.await_replicas(a=8)
    plans.kubectl("annotate", "pplan/web", "powerplan.io/override=MaxReplicas")
    plans.await_replicas(a=10)
    wait_for(lambda: counts(machines, "a") == [6, 8, 10])


def test_forecasts_from_long_holed_and_short_histories(plans, machines, live, start_operator):
    def daily(at):
        return 50 + 40 * math.sin(2 * math.pi * (at - now) / 86400)

    now, (_, prometheus) = time.time() // 60 * 60, live
    minutes = range(int(now) - 15 * 86400, int(now) + 1, 60)
    prometheus.back_fill(
        {
            "seasonal": [(at, daily(at)) for at in minutes],
            "holed": [(at, 60) for at in minutes if not 600 < now - at <= 2400],
            "young": [(at, 60) for at in minutes[-60:]],
            "ended": [(at, 10) for at in minutes[:-60]],
        }
    )
    names = ("seasonal", "holed", "young", "ended")
    with prometheus:
        operator = start_operator(env={"POWERPLAN_PROMETHEUS_URL": prometheus.url})
        for name in names:
            machines.add(name, 15)
            plans.apply({"prometheus": {"query": name}}, pool(name, maxReplicas=20), name=name, slot="5m", horizon="8h")
        for name in names[:3]:
            plans.await_ready(name)
        assert 5 <= plans.replicas("seasonal") <= 6
        assert 9 <= max(change["replicas"] for change in plans.status("seasonal")["comingChanges"]) <= 10
        assert operator.metrics().value("powerplan_forecast_error_ratio", plan="seasonal") < 0.02
        assert 6 <= plans.replicas("holed") <= 7
        assert 6 <= plans.replicas("young") <= 12
        assert ["ForecastLearning" in plans.conditions(name) for name in ("young", "seasonal")] == [True, False]
        plans.await_condition("StaleForecast", "NoSeries", "ended")
        assert plans.replicas("ended") == 15


def test_a_plan_that_needs_prometheus_says_so_when_the_operator_has_none(plans, machines, start_operator):
    machines.add("a", 4)
    start_operator()
    plans.apply({"prometheus": {"query": "up"}}, pool("a"))
    assert "--prometheus-url" in plans.await_condition("StaleForecast", "NoPrometheus")["message"]
    assert plans.replicas("a") == 4
