from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from powerplan.api.parse import parse_spec
from powerplan.control.review.steps import prepare
from powerplan.control.state.inputs import resolve_inputs
from powerplan.control.state.memory import Memory
from powerplan.control.state.offline import imagine
from powerplan.planning.check import WrongAnswerError, find_violation
from powerplan.planning.planner import make_plan, make_quick_plan
from powerplan.planning.problem import Solution
from tests.planning.engines.tiny import scale_demand
from tests.specs import T0, pool, spec, values


def request_for(body, **replicas):
    parsed = parse_spec(body)
    return prepare(imagine(parsed, resolve_inputs(parsed), now=T0, replicas=replicas), Memory()).request


@pytest.mark.parametrize(
    ("replicas", "bound", "words"),
    [([1, 2], 0, "below demand"), ([2, 11], 0, "bounds"), ([0, 9], 0, "step limit"), ([2, 3], 99, "lower bound")],
)
def test_a_wrong_answer_is_rejected(monkeypatch, replicas, bound, words):
    wrong = Solution(replicas=np.array([replicas]), lower_bound=bound)
    monkeypatch.setattr("powerplan.planning.engines.solve", lambda *_, **__: wrong)
    with pytest.raises(WrongAnswerError, match=words):
        make_plan(request_for(spec(values(20, 30), pool("a", maxScaleUp=5))))


def test_counts_are_constant_in_a_segment_whatever_the_price():
    how = {"method": "Static", "degree": 3}
    plan = make_plan(
        request_for(spec(values(10, 20, 10, 5, 5, 5), aggregation=how, energyPrice=values(1, -1, 1, 1, 1, 1)))
    )
    assert plan.replicas.tolist() == [[2, 2, 2, 1, 1, 1]]


def test_an_order_falls_inside_the_segment_before():
    body = spec(values(*[10] * 4, *[40] * 4), pool("a", bootTime="5m", maxScaleUp=2), aggregation={"degree": 4})
    assert make_plan(request_for(body, a=1)).replicas.tolist() == [[1, 1, 2, 4, 4, 4, 4, 4]]


pools = st.fixed_dictionaries(
    {"minReplicas": st.integers(0, 2), "maxReplicas": st.integers(2, 6), "capacity": st.integers(5, 20)},
    optional={
        "maxScaleUp": st.integers(1, 3),
        "maxScaleDown": st.integers(0, 3),
        "bootTime": st.sampled_from(["5m", "12m"]),
        "capacityFactor": st.lists(st.sampled_from([0, 0.5, 1]), min_size=1, max_size=9).map(
            lambda each: values(*each)
        ),
    },
)


@settings(max_examples=60)
@given(
    st.lists(st.integers(0, 200), min_size=1, max_size=12),
    pools,
    pools,
    st.integers(0, 9),
    st.integers(0, 9),
    st.integers(1, 5),
)
def test_there_is_always_a_plan_and_aggregation_by_max_adds_no_shortfall(demand, first, second, a, b, degree):
    body = spec(
        values(*demand), pool("a", **first), pool("b", **second), aggregation={"degree": degree}, solver={"gap": 0.05}
    )
    request = request_for(body, a=a, b=b)
    aggregated, whole = make_plan(request), make_quick_plan(replace(request, aggregation=None))
    for bound in (aggregated.problem.lower, aggregated.problem.upper):
        assert find_violation(scale_demand(aggregated.problem, 0), bound) is None
    assert (np.maximum(demand - aggregated.supply.sum(axis=0), 0) <= whole.shortfall + 1e-9).all()
