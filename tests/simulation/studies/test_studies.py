import numpy as np
import pytest

from powerplan.simulation.studies import workloads
from powerplan.simulation.studies.centre import paper_problem
from powerplan.simulation.studies.costs import PUBLISHED, cost_study
from powerplan.simulation.studies.study import Estimate, student_t
from powerplan.simulation.studies.workloads import BURSTINESS, WORKLOADS, draw_demand


@pytest.fixture(scope="module")
def table():
    return {row.workload: row for row in cost_study().run() if row.source == "ours"}


def test_the_sinusoid_matches_the_papers_table_to_its_last_digit(table):
    row = table["sinusoid"]
    assert [round(cell.mean, 4) for cell in (row.optimum, row.local_optimum, row.local_switching)] == [
        123.5017,
        123.5017,
        8.76,
    ]
    assert row.all_on.mean == pytest.approx(560)


@pytest.mark.parametrize("workload", ["erlang-2", "exponential"])
@pytest.mark.parametrize("cell", ["optimum", "local_optimum", "local_switching"])
def test_our_intervals_overlap_the_papers(table, workload, cell):
    ours, theirs = getattr(table[workload], cell), getattr(PUBLISHED[workload], cell)
    assert ours.margin < 1.5 * theirs.margin
    assert abs(ours.mean - theirs.mean) <= ours.margin + theirs.margin


@pytest.mark.parametrize("beta", [0, 0.3, 0.5, 1])
def test_costs_are_weighted_as_the_paper_weights_them(beta):
    problem = paper_problem(np.ones(1), servers=1, beta=beta)
    costs = [cost.item() for cost in (problem.run_cost, problem.on_cost, problem.off_cost)]
    assert costs == pytest.approx([beta * 7 / 60, 0.6 - 0.56 * beta, 0.4 - 0.36 * beta])


@pytest.mark.parametrize(("workload", "variation"), list(zip(WORKLOADS[1:], [0.5, 1, BURSTINESS], strict=True)))
def test_a_random_workload_has_its_stated_mean_and_variation_before_the_cut(workload, variation, monkeypatch):
    monkeypatch.setattr(workloads, "UTILISATION", 1e-3)
    demand = draw_demand(workload, servers=1000, slots=400_000)
    assert (demand.mean(), demand.var()) == pytest.approx((1, variation), rel=0.03)


def test_a_draw_is_repeatable_differs_from_the_others_and_fits_the_servers():
    first, again, second, reseeded = (
        draw_demand("hyper-exponential", servers=100, slots=1000, seed=seed, draw=draw)
        for seed, draw in ((0, 0), (0, 0), (0, 1), (1, 0))
    )
    assert (first == again).all()
    assert (first != second).any()
    assert (first != reseeded).any()
    assert first.max() == 100


@pytest.mark.parametrize(("scaling", "tabulated"), [(4, 2.776), (10, 2.228), (20, 2.086), (100, 1.984)])
def test_students_t_matches_the_tables(scaling, tabulated):
    assert student_t(scaling) == pytest.approx(tabulated, rel=1e-3)


def test_an_interval_is_t_standard_errors_wide():
    estimate = Estimate.of([1, 2, 3, 4, 5])
    assert (estimate.mean, estimate.margin) == pytest.approx((3, 1.963), rel=1e-3)
