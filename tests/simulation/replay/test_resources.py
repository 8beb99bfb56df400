import numpy as np
import pytest

from powerplan.simulation.replay import compare
from powerplan.simulation.replay.driver import drive
from tests.simulation.replay.scenarios import scenario
from tests.specs import pool, shaped

SHAPES = shaped("compute", {"cpu": 10, "memory": "1Gi"}), shaped("roomy", {"cpu": 1, "memory": "10Gi"})
GI = 2**30
CROSSING = {"cpu": [40] * 4 + [4] * 4, "memory": [4 * GI] * 4 + [40 * GI] * 4}


def test_every_policy_covers_every_resource():
    runs = compare(scenario(CROSSING, *SHAPES, warmup=1), forecaster="perfect").runs
    assert not any(run.short.any() for run in runs.values())
    assert runs["powerplan"].replicas.tolist() == [[4, 4, 4, 0, 0, 0, 0], [0, 0, 0, 4, 4, 4, 4]]
    assert runs["hindsight"].replicas.tolist() == runs["powerplan"].replicas.tolist()
    assert runs["peak"].replicas[:, 0].tolist() == [4, 4]


def test_a_slot_is_short_when_any_resource_is():
    run = scenario(CROSSING, *SHAPES).score(np.array([[4] * 8, [0] * 8]))
    assert run.short_by_resource.sum(axis=1).tolist() == [0, 4]
    assert run.short_percent == 50
    assert run.unserved_by_resource.tolist() == pytest.approx([0, 100 * 36 / 44])
    assert run.unserved_percent == run.unserved_by_resource[1]


def test_each_resource_is_forecast_from_its_own_past():
    staged = scenario({"cpu": [5] * 40, "gpu": [2.5] * 40}, shaped("a", {"cpu": 10}), shaped("b", {"gpu": 1}))
    assert drive(staged, forecaster="builtin", advance=lambda: None)[0][:, -1].tolist() == [1, 3]


def test_reactive_mixes_unlike_shapes_where_one_alone_would_waste():
    runs = compare(scenario({"cpu": [22] * 4, "memory": [22 * GI] * 4}, *SHAPES, warmup=1), forecaster="perfect").runs
    assert runs["reactive"].replicas.tolist() == [[2] * 3, [2] * 3]


def test_every_policy_keeps_the_zone_cover_and_reactive_spreads_over_zones():
    pools = [pool(zone, zone=zone) for zone in "abc"]
    staged = scenario([40] * 4, *pools, zoneLossCoverPercent=100, warmup=1)
    runs = compare(staged, forecaster="perfect").runs
    for policy in ("powerplan", "reactive", "peak", "hindsight"):
        assert runs[policy].replicas.tolist() == [[2] * 3] * 3
    bare = staged.score(np.array([[4] * 4, [0] * 4, [0] * 4]))
    assert (bare.short.any(), bare.uncovered.all()) == (False, True)
