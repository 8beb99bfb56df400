import json

import pytest

from powerplan.cli.plan import compare as plan_compare
from powerplan.cli.plan.compare import compare_aggregations, print_comparison
from tests.planning.aggregation.cases import EXPECTED, plan_of, situation_of


def compared(name):
    situation = situation_of(name)
    return compare_aggregations(situation, plan_of(situation))


def test_each_row_is_what_that_manifest_would_plan(capsys):
    rows = compared("max-dynamic")
    find = {(row["by"], row["method"], row["degree"]): row for row in json.loads(json.dumps(rows, allow_nan=False))}
    assert [way for way, row in find.items() if row["current"]] == [("Max", "Dynamic", 5)]
    assert find[None, None, 1]["cost"] == pytest.approx(EXPECTED["three-pools"]["bestKnown"], rel=1e-3)
    for by in ("Max", "Mean"):
        for method in ("Static", "Dynamic", "Optimal"):
            row = find[by, method, 5]
            assert row["cost"] == pytest.approx(EXPECTED[f"{by}-{method}".lower()]["bestKnown"], rel=1e-3)
            assert (row["shortSlots"] > 0) == (by == "Mean")
    print_comparison(rows, currency="[red]")
    table = capsys.readouterr().out
    assert "Cost ([red])" in table
    assert "Max *" in table
    assert "left out" not in table


def test_degrees_stay_within_the_plans_own_max_slots():
    limit = situation_of("mean-dynamic-limited").spec.aggregation.max_slots
    assert max(row["degree"] for row in compared("mean-dynamic-limited")) <= limit


def test_optimal_is_left_out_with_a_note_when_the_horizon_is_too_long_for_it(monkeypatch, capsys):
    monkeypatch.setattr(plan_compare, "most_slots", lambda how: 10 if how.method == "Optimal" else 1000)
    rows = compared("paper-sinusoid-hom")
    print_comparison(rows, currency="USD")
    assert rows[0]["current"]
    assert {row["method"] for row in rows} == {None, "Static", "Dynamic"}
    assert "Optimal is left out" in capsys.readouterr().out
