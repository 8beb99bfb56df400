import pytest

from hack.cluster.api import POWER_PLAN, ApiError
from hack.cluster.process import wait_for
from powerplan.api.parse import parse_spec
from tests.api.bad_specs import BAD_SPECS
from tests.e2e.operator.plans import counts
from tests.specs import manifest, pool, several, shaped, spec, values


@pytest.mark.parametrize(("body", "words"), [pytest.param(*row[1:3], id=row[0]) for row in BAD_SPECS if row[3]])
def test_the_api_server_refuses_what_the_schema_can_tell(api, body, words):
    with pytest.raises(ApiError) as refusal:
        api.request("POST", api.path(POWER_PLAN, "", "default") + "?dryRun=All&fieldValidation=Strict", manifest(body))
    assert refusal.value.status in (400, 422)
    assert words in str(refusal.value)


def test_the_api_server_and_the_models_fill_in_the_same_defaults(api):
    least = {key: pool("a")[key] for key in ("name", "targetRef", "maxReplicas", "capacity", "watts")}
    body = {"forecast": {"prometheus": {"query": "up"}}, "aggregation": {"degree": 3}, "pools": [least]}
    stored = api.request("POST", api.path(POWER_PLAN, "", "default") + "?dryRun=All", manifest(body))["spec"]
    assert parse_spec(stored) == parse_spec(body)
    assert stored["pools"][0]["switchOff"] == {"wear": 0.002, "energyWh": 0.714, "drainTime": "77s"}


def test_a_plan_at_the_stated_limits_is_accepted(api):
    factor = {"capacityFactor": {"value": 1}, "idleWatts": 1.5, "bootTime": "1m"}
    body = spec(values(*[1] * 50_000), *(pool(f"p{index}", **factor) for index in range(1000)))
    assert api.request("POST", api.path(POWER_PLAN, "", "default") + "?dryRun=All", manifest(body))["spec"]


def test_a_plan_with_the_most_pools_and_resources_is_accepted(api):
    names = [f"example.com/{'r' * 60}{index}" for index in range(8)]
    pools = [shaped(f"p{index}", {"other": 1}, zone="a") for index in range(999)]
    last = shaped("last", dict.fromkeys(names, "1.5Gi"), zone="b")
    body = several(dict.fromkeys(names, 1), *pools, last, zoneLossCoverPercent=99.5)
    stored = api.request("POST", api.path(POWER_PLAN, "", "default") + "?dryRun=All", manifest(body))["spec"]
    assert parse_spec(stored) == parse_spec(body)


def test_the_rest_is_a_condition_with_no_write_and_no_effect_on_other_plans(plans, machines, operator):
    for name in ("a", "b", "good"):
        machines.add(name, 7)
    bad = {f"bad-{index}": row for index, row in enumerate(BAD_SPECS) if not row[3]}
    for name, (_, body, _, _) in bad.items():
        plans.api.create(manifest(body, name), plans.namespace)
    plans.apply(20, pool("good"))
    plans.await_replicas(good=2)
    for name, (_, _, words, _) in bad.items():
        conditions = wait_for(lambda name=name: plans.conditions(name))
        assert conditions["Ready"]["status"] == "False"
        assert words in conditions["InvalidSpec"]["message"]
    assert counts(machines, "a") == counts(machines, "b") == [7]
    plans.apply(30, pool("a"), name="younger")
    plans.await_replicas(a=3)


def test_a_bad_edit_keeps_the_ledger_and_the_override_still_works(plans, machines, operator):
    machines.add("a", 2)
    plans.apply(20, pool("a"))
    plans.await_reviews(2)
    before = plans.status()["realizedCost"]["total"]
    plans.apply(values(1, 2) | {"repeat": "Daily"}, pool("a"))
    plans.await_condition("InvalidSpec", "InvalidField")
    assert plans.status()["realizedCost"]["total"] >= before > 0
    assert "projectedCost" not in plans.status()
    plans.kubectl("annotate", "pplan/web", "powerplan.io/override=MaxReplicas")
    plans.await_replicas(a=10)
