from dataclasses import replace

import numpy as np
import pytest

from powerplan.planning.aggregation import Aggregation, aggregate
from powerplan.simulation.studies.centre import aggregated, optimum, paper_problem
from powerplan.simulation.studies.models import Instance, model_het, model_hh, model_hom, solve_model
from powerplan.simulation.studies.workloads import WORKLOADS, draw_demand
from tests.planning.aggregation.cases import EXPECTED, plan_of, situation_of


def instance(demand, *, clusters):
    return Instance.of(paper_problem(demand, servers=12, clusters=clusters))


@pytest.mark.parametrize("workload", WORKLOADS)
def test_the_three_models_and_our_engine_reach_the_same_optimum(workload):
    demand = draw_demand(workload, servers=12, slots=16)
    models = ((model_hom, 1), (model_hh, 3), (model_het, 12))
    costs = [solve_model(build(instance(demand, clusters=clusters))).cost for build, clusters in models]
    assert costs == pytest.approx([optimum(paper_problem(demand, servers=12)).total] * 3)


@pytest.mark.parametrize(("build", "clusters"), [(model_hom, 1), (model_hh, 3), (model_het, 12)])
def test_a_model_has_three_whole_variables_for_each_cluster_and_slot(build, clusters):
    model = build(instance(np.ones(5), clusters=clusters))
    assert model.nvariables() == 3 * clusters * 5


def test_a_segment_costs_as_many_slots_of_running_as_it_is_long():
    demand = np.array([1.0, 1, 1, 1, 1, 3])
    problem = aggregated(paper_problem(demand, servers=12), aggregate(demand, Aggregation("Max", "Dynamic", 3)))
    case = Instance.of(problem)
    assert case.demand.shape == (1, 2)
    assert solve_model(model_hom(case)).cost == pytest.approx((5 + 3) * 7 / 120 + 3 * 0.32)


def test_model_hh_solves_a_mixed_fleet():
    case = Instance.of(plan_of(situation_of("max-optimal")).problem)
    assert solve_model(model_hh(case)).cost == pytest.approx(EXPECTED["max-optimal"]["bestKnown"], abs=1e-7)


def test_a_solve_that_runs_out_of_time_says_so():
    answer = solve_model(
        model_het(instance(draw_demand("exponential", servers=12, slots=16), clusters=12)), time_limit=0
    )
    assert answer.cut_off
    assert answer.cost is None


def test_a_problem_that_the_paper_cannot_express_is_refused():
    problem = paper_problem(np.ones(3), servers=2)
    with pytest.raises(ValueError, match="boot time"):
        Instance.of(replace(problem, fleet=replace(problem.fleet, boot_slots=np.array([1]))))
