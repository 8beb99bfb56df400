"""Every panel's query, against a real Prometheus that scrapes real operators. Grafana itself is not run."""

import itertools
import json
import math
import re
import time
from collections import defaultdict
from string import Template

import pytest
from pytest import approx

from hack.cluster.api import POWER_PLAN
from hack.cluster.process import wait_for
from hack.cluster.prometheus import Prometheus
from hack.cluster.tools import CHART
from hack.generate import dashboards
from powerplan.operator.telemetry.metrics import GAUGES
from powerplan.operator.telemetry.server_gauges import SERVER_GAUGES
from tests.e2e.shipping.chart import IMAGE, render
from tests.e2e.shipping.objects import plan

GIB = 2**30
WINDOW = 10
BINDING = "Binding resource"
METERED = ("Metered energy", "Metered cost", "Time metered", "Metered against modelled power", "Implied watts")
PODS = ("Waiting pods", "Held and draining nodes")
EMPTY = (BINDING, *METERED, *PODS)
"""For a plan with one resource, no ServerPool and no `pods`."""


def shipped(name):
    return json.loads((dashboards.FOLDER / f"{name}.json").read_text())


def show(prometheus, name, variables, at, titles=None):
    """What each panel shows at one instant: its values by legend, as Grafana would fill them in."""
    panels = {}
    for panel in shipped(name)["panels"]:
        if panel["title"] not in titles if titles else name != "servers" and panel["title"] in EMPTY:
            continue
        values = panels[panel["title"]] = {}
        for target in panel["targets"]:
            query = Template(target["expr"]).substitute({"cluster": "", "resource": ""} | variables)
            answer = prometheus.query(query, time=at)
            assert answer, f"no data for {panel['title']}: {query}"
            for labels, value in answer:
                legend = (
                    re.sub(r"{{(\w+)}}", r"{\1}", target["legendFormat"]).format_map(defaultdict(str, labels)).strip()
                )
                assert legend not in values, f"{panel['title']} shows {legend} twice"
                assert math.isfinite(value), f"{panel['title']} shows {value}"
                values[legend] = value
    return panels


def test_the_shipped_dashboards_are_what_the_generator_writes():
    assert {file.name: file.read_text() for file in dashboards.FOLDER.iterdir()} == dashboards.render(), "make generate"


@pytest.mark.parametrize(
    ("name", "choices"),
    [("cost", ["namespace", "plan", "resource"]), ("health", ["namespace", "plan"]), ("servers", ["pool"])],
)
def test_panels_use_the_chosen_data_source_and_do_not_overlap(name, choices):
    board = shipped(name)
    variables = [each["name"] for each in board["templating"]["list"]]
    assert variables == ["datasource", "cluster", *choices, "window"]
    assert {panel["datasource"]["uid"] for panel in board["panels"]} == {"${datasource}"}
    cells = [
        (x, y)
        for place in (panel["gridPos"] for panel in board["panels"])
        for x in range(place["x"], place["x"] + place["w"])
        for y in range(place["y"], place["y"] + place["h"])
    ]
    assert len(cells) == len(set(cells))
    assert max(cells)[0] < 24


def test_every_selector_keeps_to_one_cluster_by_the_label_that_the_chart_is_given():
    objects = render(IMAGE | {"dashboards": {"enabled": True}, "clusterLabel": "site"})
    boards = [json.loads(text) for body in objects if body["kind"] == "ConfigMap" for text in body["data"].values()]
    assert len(boards) == 3
    for board in boards:
        _, cluster, *choices, _ = (each["query"] for each in board["templating"]["list"])
        assert cluster == "label_values(powerplan_leader, site)"
        for query in (*choices, *(target["expr"] for panel in board["panels"] for target in panel["targets"])):
            assert set(re.findall(r"powerplan_\w+\b(.{0,16})", query)) == {'{site="$cluster"'}


def test_every_amount_of_money_is_shown_with_its_currency():
    for panel in shipped("cost")["panels"]:
        for target in panel["targets"]:
            if re.search(r"powerplan_\w*(cost|saved)", target["expr"]):
                assert "{{currency}}" in target["legendFormat"]
                assert panel["type"] != "stat" or panel["options"]["textMode"] == "value_and_name"


def test_every_panel_is_right_across_a_change_of_leader_and_a_restart(
    tmp_path, api, namespace, machines, start_operator
):
    alerts = CHART / "files" / "alerts.yaml"
    prometheus = Prometheus(tmp_path / "prometheus", rules=[alerts])
    first, second = (start_operator(f"--prometheus-url={prometheus.url}") for _ in range(2))
    # Both are scraped twice, as if two clusters had plans of the same names. No figure may double.
    targets = [first.metrics_address, second.metrics_address]
    twin = {"job_name": "twin", "static_configs": [{"targets": targets, "labels": {"cluster": "west"}}]}
    prometheus.scrape(*targets, jobs=[twin])

    def run_under(operator, seconds):
        """Until Prometheus has seen this operator bill so many seconds of 4 replicas."""
        billed = f'sum(powerplan_realized_cost_total{{cluster="",plan="web",instance="{operator.metrics_address}"}})'
        wait_for(lambda: operator.metrics().value("powerplan_projected_cost", plan="web"), what="a leader")
        enough = operator.metrics().value("powerplan_realized_cost_total", plan="web") + 4 * seconds
        wait_for(lambda: prometheus.query(f"{billed} > {enough}"), what="cost to accrue", timeout=120)

    with prometheus:
        wait_for(lambda: prometheus.query("count(powerplan_leader) == 4"), what="both operators to be scraped")
        leader, standby = (first, second) if first.metrics().value("powerplan_leader") else (second, first)
        began = time.time()
        wave = {"prometheus": {"query": "50 + 10 * sin(vector(time() / 3))", "history": "30m"}}
        extras = {"carbon": {"intensity": {"value": 500}}, "observedDemand": {"query": "vector(35)"}}
        api.create(plan("web", machines.add("web", 4), **extras), namespace)
        api.create(plan("learnt", machines.add("learnt", 4), forecast=wave), namespace)
        past = {"start": "2020-01-01T00:00:00Z", "step": "1h", "values": [1]}
        api.create(plan("stale", machines.add("stale", 4), forecast=past), namespace)

        run_under(leader, 8)
        leader.terminate()
        run_under(standby, 8)
        standby.restart()
        learnt = 'powerplan_condition{plan="learnt",type="Ready"} == 1'
        wait_for(lambda: prometheus.query(learnt), what="the forecast to be learnt again")
        run_under(standby, WINDOW + 2)

        at, kept = time.time(), api.get(POWER_PLAN, "web", namespace)["status"]
        variables = {"namespace": namespace, "__range": f"{math.ceil(at - began) + 5}s", "window": f"{WINDOW}s"}
        cost = show(prometheus, "cost", variables | {"plan": "web", "cluster": "west"}, at)
        health = show(prometheus, "health", variables | {"plan": ".+"}, at)
        choices = {
            each["name"]: set(prometheus.get(f"label/{label}/values", **{"match[]": series}))
            for each in shipped("cost")["templating"]["list"]
            if each["type"] == "query" and each["name"] != "resource"
            for series, label in re.findall(
                r"label_values\((.*), (\w+)\)",
                each["query"].replace("$namespace", namespace).replace("$cluster", "west"),
            )
        }
        known = set(prometheus.get("label/__name__/values"))
        rules = prometheus.get("rules")["groups"][0]["rules"]

    assert choices == {"cluster": {"west"}, "namespace": {namespace}, "plan": {"web", "learnt", "stale"}}
    check_cost(cost, kept, f"{namespace}/web (USD)")
    check_health(health, namespace)
    assert set(re.findall(r"powerplan_\w+", alerts.read_text())) <= known | {
        family.name for family in GAUGES + SERVER_GAUGES
    }
    assert {rule["health"] for rule in rules} == {"ok"}
    pending = {(rule["name"], alert["labels"].get("plan")) for rule in rules for alert in rule["alerts"]}
    assert {each for each in pending if each[1] != "learnt"} == {("PowerPlanStaleForecast", "stale")}


def test_rates_are_true_on_slot_boundaries_and_currencies_and_shortfalls_are_kept_apart(
    tmp_path, api, namespace, machines, operator
):
    def shown(name, at, window, *titles):
        variables = {"namespace": namespace, "plan": name, "window": f"{window}s", "__range": "1h"}
        return show(prometheus, "cost", variables, at, titles)

    def bill(name, currency, amount):
        rise = f'sum(increase(powerplan_baseline_cost_total{{plan="{name}",currency="{currency}"}}[1h]))'
        wait_for(lambda: prometheus.query(f"{rise} > {amount}"), what=f"cost in {currency}", timeout=120)

    with Prometheus(tmp_path / "prometheus", targets=[operator.metrics_address]) as prometheus:
        api.create(plan("web", machines.add("web", 4), slot="3s", currency="IDR"), namespace)
        api.create(plan("short", machines.add("short", 2), mode="Paused"), namespace)
        bill("web", "IDR", 10 * 15)
        boundary = time.time() // 3 * 3
        for at, window in itertools.product((boundary - 3, boundary), (3, 6, 9)):
            panels = shown("web", at, window, "Cost per hour", "Power")
            assert panels["Cost per hour"]["Realized (IDR)"] == approx(4 * 3600)
            assert panels["Power"] == approx({"Realized": 4000, "Everything on": 10_000})

        api.patch(POWER_PLAN, "web", namespace, {"spec": {"currency": "USD", "energyPrice": {"value": 0.36}}})
        bill("web", "USD", 0.005)
        since_made = "Saved by every plan since it was made"
        web = shown("web", time.time(), 3, "Realized cost", "Saving", since_made)
        short = shown("short", time.time(), 3, "Saved")

    assert 0 < web["Realized cost"]["Realized (USD)"] < 1 < 50 < web["Realized cost"]["Realized (IDR)"]
    assert web["Saving"] == approx({"Realized (IDR)": 0.6, "Realized (USD)": 0.6, "Ahead": 0.6}, rel=0.1)
    saved = {legend.removeprefix(f"{namespace}/"): amount for legend, amount in web[since_made].items()}
    assert 0 < saved["web (USD)"] < 1 < 50 < saved["web (IDR)"]
    assert [saved["short (USD)"], short["Saved"]["Saved (USD)"]] == approx([0, 0], abs=1e-6)


def test_each_resource_is_shown_with_the_one_that_binds_and_any_that_is_short(
    tmp_path, api, namespace, machines, operator
):
    def demand(cores, gib, ready):
        resources = [
            {"name": "cpu", "forecast": {"value": cores}},
            {"name": "memory", "forecast": {"value": gib * GIB}},
        ]
        api.patch(POWER_PLAN, "web", namespace, {"spec": {"resources": resources}})
        for figure, value in (("required", gib * GIB), ("ready", ready * 32 * GIB)):
            series = f'powerplan_resource_{figure}_capacity{{plan_namespace="{namespace}",resource="memory"}}'
            wait_for(lambda query=f"{series} == {value}": prometheus.query(query), what=f"{figure} capacity")
        variables, at = {"namespace": namespace, "plan": "web"}, time.time()
        panels = show(prometheus, "cost", variables, at, [BINDING, "Demand against capacity, by resource"])
        return panels | show(prometheus, "health", variables, at, ["Shortfall"])

    body = plan("web", machines.add("web", 4), pool={"resources": {"cpu": 10, "memory": "32Gi"}})
    del body["spec"]["forecast"], body["spec"]["pools"][0]["capacity"]
    body["spec"]["resources"] = [{"name": name, "forecast": {"value": 35}} for name in ("cpu", "memory")]
    alerts = CHART / "files" / "alerts.yaml"
    with Prometheus(tmp_path / "prometheus", targets=[operator.metrics_address], rules=[alerts]) as prometheus:
        api.create(body, namespace)
        by_cpu, by_memory = demand(40, 64, ready=4), demand(40, 400, ready=10)
        raised = wait_for(lambda: prometheus.query('ALERTS{alertname="PowerPlanShortfall"}'), what="an alert")
        [panel] = [each for each in shipped("cost")["panels"] if each["title"] == "Demand against capacity"]
        variables = {"cluster": "", "namespace": namespace, "plan": "web", "resource": "memory"}
        chosen = [prometheus.query(Template(target["expr"]).substitute(variables)) for target in panel["targets"]]

    assert (by_cpu[BINDING], by_memory[BINDING]) == ({"cpu": 1}, {"memory": 1})
    assert by_cpu["Demand against capacity, by resource"] == {"Required cpu": 1, "Required memory": 0.5}
    assert by_memory["Demand against capacity, by resource"] == {"Required cpu": 0.4, "Required memory": 1.25}
    assert by_memory["Shortfall"] == {f"{namespace}/web cpu": 0, f"{namespace}/web memory": 80 * GIB}
    assert chosen == [[({}, 400 * GIB)], [({}, 400 * GIB)], [({}, 320 * GIB)], []]
    assert [(labels["namespace"], labels["resource"]) for labels, _ in raised] == [(namespace, "memory")]


def check_cost(panels, status, legend):
    """4 of 10 replicas of 1 kW, each costing 1 a second. Prometheus extrapolates at each end of a series."""
    total = approx(status["realizedCost"]["total"], rel=0.15)
    realized = panels["Realized cost"]["Realized (USD)"]
    assert realized == total
    assert panels["Projected cost"] == {"Projected (USD)": total}
    assert panels["Saved"] == approx({"Saved (USD)": 1.5 * realized})
    assert panels["Saving"] == approx({"Realized (USD)": 0.6, "Ahead": 0.6})
    assert panels["Energy"] == approx({"Realized": realized / 3600, "Everything on": 2.5 * realized / 3600})
    assert panels["Carbon"] == approx({use: 500 * kwh for use, kwh in panels["Energy"].items()})
    assert panels["Saved by every plan since it was made"][legend] / 1.5 == total

    hourly = 4 * 3600
    accounts = {"Realized (USD)": hourly, "Projected (USD)": hourly, "Everything on (USD)": 2.5 * hourly}
    assert panels["Cost per hour"] == approx(accounts)
    assert panels["Energy against wear"] == approx(
        {"energy (USD)": hourly, "wear (USD)": 0, "rent (USD)": 0, "carbon (USD)": 0}
    )
    assert panels["Cost by pool"] == approx({"only (USD)": hourly})
    assert panels["Power"] == approx({"Realized": hourly / 3.6, "Everything on": 2.5 * hourly / 3.6})
    assert panels["Carbon per hour"] == approx({use: watts / 2 for use, watts in panels["Power"].items()})
    assert panels["Switches per hour"] == {"only on": 0, "only off": 0}
    assert panels["Replicas"] == {"only desired": 4, "only ready": 4}
    demand = {"Demand": 40, "Required": 40, "Ready capacity": 40, "Observed demand": 35}
    assert panels["Demand against capacity"] == demand
    assert panels["Demand against capacity, by resource"] == {"Required": 1}


def check_health(panels, namespace):
    web, learnt = f"{namespace}/web", f"{namespace}/learnt"
    assert panels["Leaders"] == {"Leaders": 1}
    assert (panels["Plans ready"], panels["Plans not ready"]) == ({"Ready": 2}, {"Not ready": 1})
    assert panels["Conditions"][f"{namespace}/stale StaleForecast"] == 1
    assert 0 <= panels["Most overdue review"]["Overdue"] < WINDOW
    assert 0 < panels["Review lateness"][web] < WINDOW
    assert 0 <= panels["Solve time"][web] < WINDOW
    assert 0 <= panels["Gap"][web] <= 0.001
    assert panels["Shortfall"][web] == panels["Writes to pools"][web] == 0
    assert panels["Errors"] == {"api": 0, "solver": 0, "prometheus": 0, "internal": 0}
    assert 0 < panels["Forecast error"][learnt] < 0.5 < panels["Forecast coverage"][learnt] <= 1
    assert panels["Calls to the API server"]["200"] > 1
