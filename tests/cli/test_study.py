import json
from collections import defaultdict

import pytest
from typer.testing import CliRunner

from powerplan.cli.main import build_app
from powerplan.errors import InputError
from powerplan.simulation.studies.study import Study


def run(*arguments):
    return CliRunner().invoke(build_app(("study",)), ["study", *map(str, arguments)], catch_exceptions=False)


@pytest.fixture
def study(monkeypatch, tmp_path):
    """Run a quick study once, for its table and figure, and give the same rows to a second command for the JSON."""

    def rows_and_table(name):
        kept, work = [], Study.run
        monkeypatch.setattr(Study, "run", lambda *arguments: kept or kept.extend(work(*arguments)) or kept)
        table = run(name, "--quick", "--plot", tmp_path / "figure.svg").stdout
        assert "exponential" in (tmp_path / "figure.svg").read_text()
        return json.loads(run(name, "--quick", "-o", "json").stdout)["rows"], table

    return rows_and_table


def test_costs_stand_beside_the_papers(study):
    rows, table = study("costs")
    assert [row["source"] for row in rows] == ["ours", "paper"] * 4
    assert rows[0]["optimum"] == {"mean": pytest.approx(123.5017, abs=1e-4), "margin": 0}
    assert table.count("123.5017") == 2
    assert "274.29 ± 4.31" in table


def test_timing_covers_models_servers_and_slots_and_all_models_agree(study):
    rows, table = study("timing")
    costs = defaultdict(list)
    for row in rows:
        costs[row["workload"], row["servers"], row["slots"]].append(row["cost"])
    assert {row["model"] for row in rows} == {"Hom", "HH-10", "HH-20", "Het"}
    assert {row["varies"] for row in rows} == {"workload", "servers", "slots"}
    assert all(max(case) == pytest.approx(min(case), rel=1e-4) for case in costs.values())
    assert table.count("Het / Hom") == 3


def test_aggregation_shows_optimal_ahead_on_its_objective_and_max_never_cheaper_than_none(study):
    rows, table = study("aggregation")
    find = {(row["workload"], row["by"], row["method"], row["degree"]): row for row in rows}
    assert len(find) == len(rows) == 4 * 2 * 3 * 3
    for (workload, by, _, degree), row in find.items():
        objective = "overProvisioning" if by == "Max" else "rearrangement"
        assert find[workload, by, "Optimal", degree][objective]["mean"] <= row[objective]["mean"] + 1e-6
        assert row["cost"]["mean"] == pytest.approx(row["energy"]["mean"] + row["wear"]["mean"])
        assert by == "Mean" or row["cost"]["mean"] >= find[workload, by, "Static", 1]["cost"]["mean"]
    assert "+5.5%" in table


def test_beta_curves_are_concave(study):
    rows, table = study("beta")
    curves = defaultdict(list)
    for row in rows:
        curves[row["workload"], row["by"], row["method"], row["degree"]].append(row["cost"]["mean"])
    assert len(curves) == 4 * 2 * 3 * 2
    assert all(middle >= (wear + energy) / 2 - 1e-6 for wear, middle, energy in curves.values())
    assert "6,041" in table


def test_a_seed_picks_the_draws():
    first, again, other = (
        json.loads(run("costs", "--quick", "--seed", seed, "-o", "json").stdout) for seed in (1, 1, 2)
    )
    assert first == again
    assert first["rows"] != other["rows"]


def test_a_bad_figure_path_is_refused_before_the_work(monkeypatch, tmp_path):
    monkeypatch.setattr(Study, "run", lambda *_: pytest.fail("the study ran"))
    with pytest.raises(InputError, match="--plot: there is no folder"):
        run("aggregation", "--plot", tmp_path / "absent" / "figure.png")
