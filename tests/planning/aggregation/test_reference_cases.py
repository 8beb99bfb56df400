import pytest

from powerplan.planning.aggregation import over_provisioning, rearrangement
from tests.planning.aggregation.cases import EXPECTED, plan_of, situation_of


@pytest.mark.parametrize("name", [name for name, expected in EXPECTED.items() if "segmentSlots" in expected])
def test_an_aggregated_case_has_the_expected_segments_differences_and_cost(name):
    situation, expected = situation_of(name), EXPECTED[name]
    plan = plan_of(situation)
    differences = sum(measure(plan.demand, plan.problem.required) for measure in (over_provisioning, rearrangement))
    assert plan.segments.lengths.tolist() == expected["segmentSlots"]
    assert differences == pytest.approx(expected["sumOfAbsoluteDifferences"], abs=1e-4)
    assert plan.bill.cost.total == pytest.approx(expected["bestKnown"], rel=situation.spec.solver.gap, abs=1e-7)
