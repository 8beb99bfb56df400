"""`plan` and `simulate` with demand from a real Prometheus that serves TLS."""

import json

import numpy as np
import pytest

from hack.cluster.prometheus import Prometheus
from powerplan.text.times import DAY, HOUR, format_time
from tests.cli.command import run
from tests.specs import T0, manifest, pool, several, shaped, spec

pytestmark = pytest.mark.e2e

MINUTES = np.arange(T0 - 3 * DAY, T0 + 1, 60).astype(int)
DEMAND = np.random.default_rng(0).integers(40, 50, len(MINUTES))
SIMULATE = ("simulate", "--until", format_time(T0), "--forecaster", "perfect", "--warmup", "0s")
PLAN = ("plan", "--at", format_time(T0))


def learnt(query, **fields):
    return {"prometheus": {"query": query, "history": "48h"}, **fields}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    def steady(value, first_hour, last_hour):
        return [(int(T0) + 60 * minute, value) for minute in range(60 * first_hour + 1, 60 * last_hour + 1)]

    server = Prometheus(tmp_path_factory.mktemp("prometheus"), tls=True)
    server.back_fill(
        {
            "demand": zip(MINUTES.tolist(), DEMAND.tolist(), strict=True),
            "holed": steady(90, -20, -12) + steady(10, -3, -2) + steady(20, -1, 0),
            'split{pool="a"}': steady(1, -1, 0),
            'split{pool="b"}': steady(2, -1, 0),
        }
    )
    with server:
        yield server


@pytest.fixture
def ask(server, tmp_path, capsys):
    def ask(command, body, *more, trusted=True):
        (file := tmp_path / "plan.json").write_text(json.dumps(manifest(body)))
        access = ["--prometheus-url", server.url, *["--prometheus-ca-file", server.ca_file] * trusted]
        return run(capsys, *command, file, *access, "-o", "json", *more)

    return ask


def test_simulate_replays_the_plans_own_query_with_its_history_and_scale(ask):
    result = ask(SIMULATE, spec(learnt("demand", scale=2), slot="1h")).json
    assert (result["start"], result["stepSeconds"], result["warnings"]) == (format_time(T0 - 2 * DAY), 60, [])
    assert result["demand"] == (2 * DEMAND[-2880:].reshape(48, 60).max(axis=1)).tolist()


def test_simulate_falls_back_on_the_query_of_observed_demand(ask):
    result = ask(SIMULATE, spec(1, observedDemand={"query": "demand"}), "--history", "10m").json
    assert result["demand"] == [DEMAND[-10:-5].max(), DEMAND[-5:].max()]


def test_simulate_fills_a_short_gap_and_begins_after_a_long_one(ask):
    result = ask(SIMULATE, spec(learnt("holed"), slot="1h")).json
    assert (result["start"], result["demand"]) == (format_time(T0 - 3 * HOUR), [10, 20, 20])
    assert "no gap above 6h" in result["warnings"][0]
    assert "samples are missing" in result["warnings"][1]


@pytest.mark.parametrize("command", [PLAN, (*SIMULATE, "--history", "1h")])
def test_each_resource_is_asked_for_with_its_own_query(ask, command):
    body = several({"cpu": learnt("vector(30)"), "gpu": learnt("vector(3)")}, shaped("a", {"cpu": 10, "gpu": 1}))
    resources = ask(command, body).json["resources"]
    assert [each["demand"][0] for each in resources.values()] == pytest.approx([30, 3], rel=0.05)


def test_plan_forecasts_a_holiday_as_a_day_off(ask):
    office = "10 + 80 * (day_of_week() % 6 > bool 0) * (hour() >= bool 8) * (hour() < bool 18)"
    body = spec({"prometheus": {"query": office}}, slot="1h", horizon="24h")
    may_day = ("plan", "--at", "2026-05-01T00:00:00Z")
    usual, off = (ask(may_day, body | more).json["demand"][12] for more in ({}, {"holidays": {"country": "DE"}}))
    assert usual >= 89 > 3 * off


def test_plan_forecasts_from_the_plans_own_query_over_observed_demand(ask):
    result = ask(PLAN, spec(learnt("demand"), pool("a", maxReplicas=20), observedDemand={"query": "vector(120)"})).json
    assert result["demand"][0] == 120
    assert 45 <= min(result["demand"][1:]) <= max(result["demand"][1:]) <= 60


@pytest.mark.parametrize("command", [PLAN, SIMULATE])
@pytest.mark.parametrize(("query", "words"), [("absent_metric", "no series"), ("split", "2 series"), ("(", "refused")])
def test_a_wrong_query_is_bad_input_that_names_its_field(ask, command, query, words):
    result = ask(command, spec(learnt(query)))
    assert result.code == 2
    assert "spec.forecast.prometheus" in result.err
    assert words in result.err


@pytest.mark.parametrize("command", [PLAN, SIMULATE])
def test_an_untrusted_server_is_a_failure_with_its_cause(ask, command):
    result = ask(command, spec(learnt("demand")), trusted=False)
    assert (result.code, "not trusted" in result.err) == (1, True)
