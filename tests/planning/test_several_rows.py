from dataclasses import replace

import numpy as np
import pytest

from powerplan.planning.aggregation import Aggregation
from powerplan.planning.check import find_violation
from powerplan.planning.engines import quick_plan
from powerplan.planning.planner import make_plan, make_quick_plan
from powerplan.planning.request import Begun, same_request
from powerplan.planning.rows import Row
from tests.planning.engines.examples import both_engines
from tests.planning.test_planner import request_for
from tests.specs import pool, spec, values

GI = 2.0**30
FREE = {"wear": 0, "energyWh": 0}


def request(cpu, memory, **replicas):
    """A replica of `a` has 8 cores and 8Gi, and one of `b` 2 cores and 64Gi."""
    pools = (
        pool(name, capacity=cores, maxReplicas=4, switchOn=FREE, switchOff=FREE) for name, cores in (("a", 8), ("b", 2))
    )
    plain = request_for(spec(values(*cpu), *pools), **replicas)
    row = Row("memory", GI * np.array(memory), np.outer([8 * GI, 64 * GI], np.ones(len(cpu))))
    return replace(plain, rows=(*plain.rows, row))


@both_engines
def test_each_slot_runs_the_shape_that_suits_the_row_that_binds(engine):
    plan = make_plan(replace(request([16, 1, 0], [1, 128, 0]), engine=engine))
    assert plan.replicas[:, :2].tolist() == [[2, 0], [0, 2]]
    assert plan.binding_row.tolist() == [0, 1, 0]
    assert not plan.shortfall_by_row.any()


@pytest.mark.parametrize("make", [make_plan, make_quick_plan])
def test_a_row_that_cannot_be_met_gets_all_there_is_and_the_others_are_still_met(make):
    plan = make(request([8, 8], [8, 300]))
    assert plan.shortfall_by_row.tolist() == [[0, 0], [0, 12 * GI]]


def test_the_check_names_the_row_that_falls_short():
    problem = make_quick_plan(request([8, 8], [8, 9])).problem
    assert find_violation(problem, np.array([[1, 1], [0, 0]])) == "capacity is below demand in slot 1 for memory"


def test_a_begun_segment_keeps_its_level_in_each_row():
    begun = replace(request([1, 2, 3], [6, 5, 4]), begun=Begun(slots=1, levels=(7, 9 * GI)))
    plan = make_plan(replace(begun, aggregation=Aggregation("Max", "Dynamic", 2)))
    assert plan.required_by_row.tolist() == [[7, 3, 3], [9 * GI, 5 * GI, 5 * GI]]


def test_replicas_above_the_maximum_stay_while_any_row_rests_on_them():
    plan = make_plan(request([1, 1], [400, 256], b=8))
    assert plan.replicas[1].tolist() == [6, 4]
    assert not plan.shortfall_by_row.any()


def test_requests_differ_if_any_row_does():
    assert same_request(request([1], [2]), request([1], [2]))
    assert not same_request(request([1], [2]), request([1], [3]))


@pytest.mark.parametrize(
    ("solver", "patient"),
    [({}, False), ({"gap": 0.001, "timeLimit": "10s"}, False), ({"gap": 0.0009}, True), ({"timeLimit": "11s"}, True)],
)
def test_the_engine_is_patient_unless_gap_and_time_limit_have_their_default_values(solver, patient, monkeypatch):
    asked = []

    def solve(problem, **settings):
        asked.append(settings["patient"])
        return quick_plan(problem)

    monkeypatch.setattr("powerplan.planning.engines.solve", solve)
    make_plan(request_for(spec(values(1), solver=solver)))
    assert asked == [patient]
