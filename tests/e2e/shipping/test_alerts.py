import re
from pathlib import Path

import yaml

from hack.cluster.process import run
from hack.cluster.tools import CHART, ROOT, tool
from powerplan.control.state.conditions import READY, Condition
from tests.e2e.shipping.chart import IMAGE, MONITORING, only, render
from tests.test_manual import anchors

ALERTS = CHART / "files" / "alerts.yaml"
CASES = Path(__file__).with_name("alerts.test.yaml")


def rules_of(file):
    return [rule for group in file["groups"] for rule in group["rules"]]


RULES = rules_of(yaml.safe_load(ALERTS.read_text()))


def test_every_alert_fires_when_it_should_and_only_then():
    assert "SUCCESS" in run([tool("promtool"), "test", "rules", CASES])
    cases = [case for test in yaml.safe_load(CASES.read_text())["tests"] for case in test["alert_rule_test"]]
    assert {case["alertname"] for case in cases if "exp_alerts" in case} == {rule["alert"] for rule in RULES}


def test_alerts_name_only_conditions_that_exist():
    named = {
        name for names in re.findall(r'(?:type|reason)[=!~]+"(.*?)"', ALERTS.read_text()) for name in names.split("|")
    }
    assert len(named) > 5
    assert named <= {READY, *Condition}


def test_every_alert_links_to_a_section_with_its_remedy():
    for rule in RULES:
        path, _, anchor = rule["annotations"]["runbook_url"].partition("#")
        assert ({condition.lower() for condition in Condition} if "{{" in anchor else {anchor}) <= anchors(ROOT / path)


def test_the_prometheus_rule_has_these_alerts_with_links_under_docs_url():
    shipped = rules_of(only(render(IMAGE | MONITORING), "PrometheusRule")["spec"])
    for rule in shipped:
        link = rule["annotations"]["runbook_url"]
        assert link.startswith("https://git.example/powerplan/docs/")
        rule["annotations"]["runbook_url"] = link.removeprefix("https://git.example/powerplan/")
        if "plan_namespace" not in rule["expr"]:
            assert rule["labels"].pop("namespace") == '{{ or $labels.namespace "powerplan-system" }}'
    assert shipped == RULES


def test_every_alert_keeps_clusters_apart_by_the_label_that_the_chart_is_given(tmp_path):
    spec = only(render(IMAGE | MONITORING | {"clusterLabel": "site"}), "PrometheusRule")["spec"]
    (file := tmp_path / "rules.yaml").write_text(yaml.safe_dump(spec))
    run([tool("promtool"), "check", "rules", file])
    for rule in rules_of(spec):
        assert set(re.findall(r"\b(?:by|on) \((\w+)", rule["expr"])) == {"site"}
        assert "namespace" in rule["labels"]
