from dataclasses import replace

import pytest

from powerplan.api import limits
from powerplan.control.pod_demand import groups
from tests.control.pod_demand.clusters import APART, GI, GPU, TOLERANT, PodWorld, Sampled, pods, shape
from tests.control.world import Machines
from tests.specs import T0, from_pods, pool, several, shaped, spec

LAUNCH = {"name": "launch", "start": "2026-01-05T08:00:00Z", "duration": "1h"}
BESIDE_NOTHING = {
    "requiredDuringSchedulingIgnoredDuringExecution": [
        {"labelSelector": {"matchLabels": {"app": "absent"}}, "topologyKey": "kubernetes.io/hostname"}
    ]
}


def planned(shapes, running, *pools, **fields):
    return PodWorld(from_pods(*pools or shapes, **fields), shapes, running).run()


@pytest.mark.parametrize(
    ("running", "nodes"),
    [
        pytest.param(pods(6, 18), 6, id="large"),
        pytest.param(pods(6, "100m", "100Gi"), 6, id="memory"),
        pytest.param(pods(6, "100m", **APART), 6, id="one to a node"),
        pytest.param(pods(12, 8), 3, id="an exact fit"),
        pytest.param(pods(6, 18) + pods(6, 14), 6, id="small beside large"),
        pytest.param(pods(300, 0, "0"), 3, id="no requests"),
        pytest.param([], 0, id="none"),
    ],
)
def test_a_fresh_plan_goes_at_once_to_the_nodes_that_its_pods_take_and_stays_there(running, nodes):
    world = PodWorld(from_pods("a"), {"a": shape()}, running, a=Machines(ready=9)).run(4 * 300)
    assert world.history("a") == [(0, nodes)]
    assert world.conditions()["Ready"]["status"] == "True"


def test_status_has_what_pods_request_and_what_nodes_offer_and_the_packing_apart():
    status = planned({"a": shape()}, pods(6, 18)).status()
    rows = {each["name"]: (each["requiredCapacity"], each["readyCapacity"]) for each in status["resources"]}
    assert list(rows) == ["cpu", "memory", "packed cpu"]
    assert rows["cpu"] == (108, 192) == (status["requiredCapacity"], status["readyCapacity"])
    assert rows["memory"] == (6 * GI, 6 * 128 * GI)
    assert rows["packed cpu"] == (192, 192)


def test_the_pool_that_wastes_less_is_chosen_though_its_cores_cost_more():
    pools = shaped("a", None, watts=100), shaped("b", None, watts=130)
    assert planned({"a": shape(32), "b": shape(36)}, pods(6, 18), *pools).desired == {"a": 0, "b": 3}


def test_pods_bring_nodes_only_from_the_pools_that_they_can_use():
    running = pods(2, 4, gpus=1, **TOLERANT) + pods(8, 8)
    world = planned({"a": shape(), "gpu": shape(64, gpus=1)}, running)
    assert world.desired == {"a": 2, "gpu": 2}
    assert world.inputs.needs.resources == ("cpu", "memory", GPU, "packed cpu on a", "packed cpu on gpu")


def test_pods_that_can_go_anywhere_take_the_room_that_confined_ones_leave():
    running = pods(6, 18, nodeSelector={"disk": "ssd"}) + pods(6, 14)
    assert planned({"a": shape(disk="ssd"), "b": shape(16)}, running).desired == {"a": 6, "b": 0}


def test_sets_that_overlap_do_not_count_on_the_same_nodes():
    shapes = {"a": shape(x="1"), "b": shape(x="1", y="1"), "c": shape(y="1"), "d": shape()}
    pools = [shaped(name, None, watts=watts) for name, watts in zip("abcd", (300, 200, 300, 100), strict=True)]
    running = pods(8, 8, nodeSelector={"x": "1"}) + pods(8, 8, nodeSelector={"y": "1"})
    assert planned(shapes, running, *pools).desired == {"a": 0, "b": 4, "c": 0, "d": 0}


def test_pods_that_all_run_never_bring_a_node_though_no_one_pool_would_pack_them_as_well():
    shapes = {"a": shape(32, 32), "b": shape(16, 256)}
    running = [pod for n in range(3) for pod in pods(4, 8, node=f"a-{n}") + pods(8, 2, "32Gi", node=f"b-{n}")]
    world = PodWorld(from_pods("a", "b"), shapes, running, a=Machines(ready=3), b=Machines(ready=3)).run(600)
    assert world.writes == []


@pytest.mark.parametrize(
    "others",
    [
        pytest.param(pods(1, 4, node="a-0", owner="DaemonSet"), id="of a DaemonSet"),
        pytest.param(pods(1, 64), id="too large for any pool"),
        pytest.param(pods(1, 4, gpus=1), id="after what no pool has"),
        pytest.param(pods(1, 4, affinity={"podAffinity": BESIDE_NOTHING}), id="after a pod that is not there"),
        pytest.param(pods(1, 4, volumes=[{"name": "a", "persistentVolumeClaim": {"claimName": "no"}}]), id="no volume"),
        pytest.param(pods(1, 4, node="elsewhere-0"), id="outside the pools"),
        pytest.param(pods(1, 4, priority=-11), id="expendable"),
        pytest.param([replace(pods(1, 4, node="a-0")[0], terminating=True)], id="being deleted"),
        pytest.param([replace(pods(1, 4, node="a-0")[0], finished=True)], id="finished"),
    ],
)
def test_some_pods_are_not_demand(others):
    live = Sampled().see(pods(2, 16, node="a-0") + others).live
    assert live == {"cpu": 32, "memory": 2 * GI, "packed cpu": 32}


def test_a_running_pod_counts_for_its_pool_though_no_new_node_would_take_it():
    live = Sampled({"a": shape(), "b": shape()}).see(pods(1, 4, node="b-0", nodeSelector={"gone": "yes"})).live
    assert (live["cpu"], live["packed cpu on b"]) == (4, 4)


def test_waste_that_makes_a_pod_wait_is_demand_up_to_a_point():
    def packed(nodes, cores):
        spread = [pod for n in range(nodes) for pod in pods(cores, 1, node=f"a-{n}")]
        return Sampled().see(spread + pods(1, 16)).live["packed cpu"]

    assert 4 * 32 < packed(4, 24) < 5 * 32
    assert packed(20, 17) == pytest.approx(1.25 * (20 * 17 + 16))


def test_many_kinds_of_pod_take_about_as_much_merged_as_apart(monkeypatch):
    running = pods(40, 18) + [pod for n in range(60) for pod in pods(3, f"{100 + 50 * n}m", f"{1 + n % 7}Gi")]
    apart = Sampled().see(running).live
    monkeypatch.setattr(groups, "EXACT_KINDS", 3)
    assert Sampled().see(running).live == pytest.approx(apart, rel=0.01)
    assert apart["packed cpu"] == 40 * 32


def test_a_pool_of_unknown_shape_supplies_nothing():
    pools = shaped("a", None, watts=500), shaped("b", None, watts=1)
    assert planned({"a": shape(), "b": None}, pods(8, 8), *pools).desired == {"a": 2, "b": 0}


def test_a_pools_resources_override_its_nodes_one_by_one():
    world = planned({"a": shape()}, pods(8, 8), shaped("a", {"cpu": 32}, nodesPerReplica=2))
    assert world.inputs.needs.amounts[:2, 0].tolist() == [32, 256 * GI]
    assert world.desired == {"a": 2}


def test_beside_resources_only_the_sizes_come_from_nodes():
    body = several({"cpu": 100, "memory": 0}, shaped("a", None), pods={})
    world = PodWorld(body, {"a": shape()}, pods(9, 30)).run()
    assert (world.desired, world.inputs.needs.resources) == ({"a": 4}, ("cpu", "memory"))


def test_beside_a_forecast_nothing_changes():
    assert PodWorld(spec(25, pool("a"), pods={}), {"a": shape()}, pods(9, 30)).run().desired == {"a": 3}


@pytest.mark.parametrize(
    ("fields", "desired"),
    [
        ({"headroomPercent": 50}, {"a": 3, "gpu": 0}),
        ({"windows": [LAUNCH | {"minDemand": 100}]}, {"a": 4, "gpu": 0}),
        ({"windows": [LAUNCH | {"minResources": {GPU: 3}}]}, {"a": 2, "gpu": 2}),
        ({"aggregation": {"degree": 4}, "holidays": {"country": "DE"}}, {"a": 2, "gpu": 0}),
    ],
)
def test_the_rest_of_the_spec_applies(fields, desired):
    assert planned({"a": shape(), "gpu": shape(8, gpus=2)}, pods(8, 8), **fields).run(300).desired == desired


def test_a_zones_loss_is_covered_for_the_pods_that_could_move():
    pools = shaped("a", None, zone="x"), shaped("b", None, zone="y")
    running = pods(3, 16) + pods(1, 1, nodeSelector={"zone": "x"})
    world = planned({"a": shape(zone="x"), "b": shape()}, running, *pools, zoneLossCoverPercent=100)
    assert world.desired == {"a": 2, "b": 2}
    assert "Shortfall" not in world.conditions()


def test_rows_are_bounded_and_their_names_fit_status():
    shapes = {f"{'long' * 15}{n}": shape(pair=str(n // 3)) for n in range(60)}
    running = [pod for n in range(20) for pod in pods(1 + n, 1, nodeSelector={"pair": str(n)})]
    sampled = Sampled(shapes).see(running)
    names = list(sampled.live)
    assert len(set(names)) == limits.MAX_POD_RESOURCES
    assert max(map(len, names)) == limits.MAX_RESOURCE_NAME
    assert sampled.live["cpu"] == 210
    assert list(sampled.see(running[::-1], slots=2).live) == names


def test_a_small_change_in_the_pods_needs_no_new_plan():
    sampled = Sampled({"a": shape(32), "b": shape(16, 256)}).see(pods(400, 1, "6Gi"))
    assert sampled.learner.refresh(sampled.inputs, T0)
    sampled.see(pods(400, 1, "6Gi") + pods(1, 2))
    assert not sampled.learner.refresh(sampled.inputs, T0)
    assert sampled.live["cpu"] == 402


def test_before_the_first_sample_pools_hold_whatever_a_stale_forecast_would_do():
    world = PodWorld(from_pods("a", onStaleForecast="MaxReplicas"), {"a": shape()}, a=Machines(ready=4))
    world.lose_sight()
    assert world.run(600).writes == []


def test_in_doubt_no_pool_shrinks():
    world = PodWorld(from_pods("a"), {"a": shape()}, pods(8, 8), a=Machines(ready=2)).run(300)
    world.run_pods([])
    world.look()
    world.lose_sight()
    assert world.run(1200).writes == []
    assert world.reason("StaleForecast") == "PodsUnseen"
