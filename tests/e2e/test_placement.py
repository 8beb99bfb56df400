"""Whenever placement lets nodes go, the real scheduler places their pods."""

from itertools import count, islice

import pytest

from benchmarks.placement_differential import Trial, promised, promised_of_any, real_scheduler, seeds_that_move_pods
from powerplan.placement.index.relations import Relations

pytestmark = pytest.mark.local


@pytest.fixture(scope="module")
def scheduled(tmp_path_factory):
    with real_scheduler(tmp_path_factory.mktemp("scheduler")) as api:
        yield api


@pytest.mark.parametrize(("pick", "drains"), [(promised, 16), (promised_of_any, 4)])
def test_the_scheduler_places_every_pod_of_the_nodes_that_go(scheduled, pick, drains):
    for seed in islice(seeds_that_move_pods(pick, count()), drains):
        assert not Trial(scheduled, seed, pick).stranded(patience=60), f"seed {seed}"


def test_a_broken_filter_is_found_out(scheduled, monkeypatch):
    def blind_to_conflicts(snapshot, rng):
        with monkeypatch.context() as patch:
            patch.setattr(Relations, "conflicts", lambda self, kind: {})
            return promised(snapshot, rng)

    assert any(Trial(scheduled, seed, blind_to_conflicts).stranded() for seed in range(20))
