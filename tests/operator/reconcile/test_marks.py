import pytest

from powerplan.api.parse import parse_spec
from powerplan.operator.reconcile.plan_object import MARKS, PlanObject
from powerplan.operator.reconcile.pods.marks import mark_value, scope_of, spec_to_sweep
from tests.specs import from_pods, manifest


def plan(note="", name="web"):
    metadata = {"namespace": "fleet", "uid": "1", "generation": 1, "creationTimestamp": "2026-01-05T08:00:00Z"}
    return PlanObject.read(manifest(from_pods("now"), name, annotations={MARKS: note}, **metadata))


def test_the_note_leads_to_the_pools_that_the_plan_had():
    note = scope_of(parse_spec(from_pods("before")))
    assert scope_of(parse_spec(spec_to_sweep(plan(note)))) == note


@pytest.mark.parametrize("note", ["", "none", "[]", "{}", '{"pods": {}, "pools": [1]}', '{"pods": {}, "pools": []}'])
def test_without_a_sound_note_the_plan_s_own_pools_are_swept(note):
    assert spec_to_sweep(plan(note)) == plan().spec


def test_plans_with_long_names_that_begin_alike_have_marks_of_their_own():
    first, second = (mark_value(plan(name="a" * 200 + end)) for end in "xy")
    assert first != second and len(first) <= 63
