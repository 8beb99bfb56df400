import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from powerplan.api.spec import PowerPlanSpec
from powerplan.cli.main import build_app
from powerplan.control.state.inputs import resolve_inputs
from tests.series.files.reading import EIGHT, rows

INPUTS = Path(__file__).with_name("files") / "inputs"
FILE = {"configMapKeyRef": {"name": "m", "key": "k"}}
TARGET = {"apiVersion": "apps/v1", "kind": "Deployment", "name": "p"}
POOL = {"name": "p", "targetRef": TARGET, "maxReplicas": 1, "capacity": 1, "watts": 1}


def doubts(field, series, text="", currency="USD"):
    given = {"energyPrice": series} if field == "price" else {"carbon": {"intensity": series}}
    spec = PowerPlanSpec.model_validate({"forecast": {"value": 1}, "pools": [POOL], "currency": currency} | given)
    findings = resolve_inputs(spec, lambda ref: text.encode()).findings
    assert not any(finding.blocks for finding in findings)
    return [finding.message for finding in findings if finding.reason == "UnitInDoubt"]


@pytest.mark.parametrize(
    ("field", "text", "value", "scale"),
    [
        ("price", "time,Price (EUR/MWh)\n{}", 1.5, 0.001),
        ("price", "time,price_eur_mwh\n{}", 80, 0.001),
        ("price", "time,$ per MWh\n{}", 80, 0.001),
        ("price", "time,Preis [ct/kWh]\n{}", 8, 0.01),
        ("price", "time,Unit rate (p/kWh)\n{}", 24, 0.01),
        ("price", "Prices in EUR/MWh\ntime,SE3\n{}", 80, 0.001),
        ("price", "time,SE3\n,EUR/MWh\n{}", 80, 0.001),
        ("price", "time,SE3\n{}", "80 €/MWh", 0.001),
        ("price", "time,SE3,unit\n{}", "80,EUR/MWh", 0.001),
        ("price", json.dumps({"unit": "EUR / MWh", "time": [EIGHT, EIGHT + 60], "price": [80, 70]}), 0, 0.001),
        ("carbon", "time,CO2 (lbs/MWh)\n{}", 900, 0.4536),
        ("carbon", "time,kgCO₂eq/kWh\n{}", 0.4, 1000),
        ("carbon", "time,t CO2/MWh\n{}", 0.4, 1000),
    ],
)
def test_a_stated_unit_is_pointed_out_with_the_scale_that_settles_it(field, text, value, scale):
    text = text.replace("{}", rows("{t},{v}", [value] * 4))
    (message,) = doubts(field, FILE, text)
    assert message.endswith(f"set scale: {scale}")
    assert not doubts(field, FILE | {"scale": scale}, text)


@pytest.mark.parametrize(
    ("field", "heading", "value"),
    [("price", "EUR/kWh", 0.2), ("price", "Spot/kWh", 0.2), ("carbon", "gCO2eq/kWh", 400), ("carbon", "kg/MWh", 400)],
)
def test_our_own_unit_is_not_doubted(field, heading, value):
    assert not doubts(field, FILE, f"time,{heading}\n" + rows("{t},{v}", [value] * 4))


@pytest.mark.parametrize(
    ("field", "series", "currency", "doubted"),
    [
        ("price", {"value": 80}, "EUR", True),
        ("price", {"value": 0.08, "scale": 0.001}, "USD", True),
        ("price", {"value": 25}, "JPY", False),
        ("price", {"value": 12_000}, "JPY", True),
        ("price", {"value": 1400}, "IDR", False),
        ("price", {"value": 80}, "credits", False),
        ("price", {"value": 0}, "USD", False),
        ("price", {"values": [0, -0.05, 0.1, 9], "start": "2026-01-05T00:00:00Z", "step": "1h"}, "USD", False),
        ("carbon", {"value": 0.4}, "USD", True),
        ("carbon", {"value": 40_000}, "USD", True),
        ("carbon", {"value": 12}, "USD", False),
    ],
)
def test_values_that_nobody_pays_or_emits_are_pointed_out(field, series, currency, doubted):
    assert ["scale" in message for message in doubts(field, series, currency=currency)] == [True] * doubted


@pytest.mark.parametrize("command", ["validate", "plan", "simulate"])
def test_each_command_warns_and_goes_on(command):
    trace = ["--demand", "-", "--step", "5m", "--start", "2026-01-15T08:00:00Z", "--forecaster", "perfect"]
    args = [command, str(INPUTS / "price-per-mwh.yaml"), *(trace if command == "simulate" else [])]
    result = CliRunner().invoke(build_app((command,)), args, input="9\n" * 6, catch_exceptions=False)
    assert result.exit_code == 0
    assert "set scale: 0.001" in " ".join(result.stderr.split())
