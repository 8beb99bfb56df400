import base64
import json
import zlib
from pathlib import Path

import numpy as np
import pytest

from powerplan.api.pods import MAX_HISTORY_TEXT
from powerplan.api.status import PowerPlanStatus
from powerplan.control.pod_demand import History, learn
from powerplan.control.pod_demand.history import Track
from powerplan.control.pod_demand.rows import PACKED, Row
from powerplan.control.pod_demand.storage import STEP, restore, store
from tests.control.pod_demand.clusters import GI, Sampled, pods
from tests.specs import T0

FROZEN = json.loads((Path(__file__).parent / "history-v1.json").read_text())


def noisy(rows, slots, noise):
    values = 1000 * np.random.default_rng(0).lognormal(0, noise, (rows, slots))
    return History(slot=300, end=T0, tracks={Row(f"r{n}"): Track(past=each) for n, each in enumerate(values)})


def stored_by(sampled):
    sampled.learner.accept(learn(sampled.learner.lesson(sampled.inputs, sampled.now)))
    return json.loads(json.dumps(sampled.learner.stored))


def packed(data):
    return {"version": 1, "data": base64.b64encode(zlib.compress(data)).decode()}


def edited(old, new):
    data = zlib.decompress(base64.b64decode(FROZEN["data"]))
    assert old in data
    return packed(data.replace(old, new, 1))


def remarks(sampled):
    return [each.reason for each in sampled.learner.onto(sampled.inputs)[1].findings]


def test_version_1_opens_whole():
    history = restore(FROZEN)
    assert (history.slot, history.end, history.pools) == (300, T0, {"a", "b"})
    cpu, memory, on_b = (history.tracks[row] for row in (Row("cpu"), Row("memory"), Row(PACKED, frozenset("b"))))
    np.testing.assert_allclose(cpu.values, [64, np.nan, 0, 0.25, 96.0649], rtol=1e-6)
    assert memory.values.tolist() == [GI] * 5
    assert (on_b.values.tolist(), on_b.supply) == ([16, 32], {"b": 31.5})


def test_values_are_rounded_up_by_little_and_only_once():
    history = noisy(2, 500, 5)
    opened = restore(stored := store(history))
    for row, track in history.tracks.items():
        ratio = opened.tracks[row].past / track.past
        assert 1 - 1e-9 <= ratio.min() <= ratio.max() <= STEP
    assert store(opened) == stored
    PowerPlanStatus.model_validate({"podHistory": stored}, extra="forbid")


def test_two_weeks_of_a_noisy_cluster_are_small():
    assert len(store(noisy(7, 4320, 0.03))["data"]) < 45_000


def test_the_oldest_slots_are_cut_to_fit():
    history = noisy(24, 8000, 1)
    stored = store(history)
    past = restore(stored).tracks[Row("r23")].past
    assert 0.9 * MAX_HISTORY_TEXT < len(stored["data"]) <= MAX_HISTORY_TEXT
    np.testing.assert_allclose(past, history.tracks[Row("r23")].past[-len(past) :], rtol=STEP - 1)


def test_a_restart_goes_on_from_the_history_and_orders_nothing_for_its_rounding():
    before = Sampled().see(pods(12, 8), slots=5)
    after = Sampled(now=before.now + 300, stored=stored_by(before)).see(pods(12, 8))
    assert len(after.values()) == 7
    assert after.values()[0] > 96
    assert set(after.demands["packed cpu"].forecast.values) == {96}


def test_a_restored_history_allows_no_scale_down_before_a_sample():
    after = Sampled(stored=stored_by(Sampled().see(pods(1, 8), slots=5)), now=T0 + 1800).see(None)
    assert all(demand.doubt and demand.observed is None for demand in after.demands.values())


@pytest.mark.parametrize(
    "stored",
    [
        {},
        [],
        {"version": "1", "data": FROZEN["data"]},
        {"version": 1},
        {"version": 1, "data": "not base64 é"},
        {"version": 1, "data": FROZEN["data"][:-8]},
        {"version": 1, "data": "A" * (MAX_HISTORY_TEXT + 4)},
        packed(b"[" * 100_000),
        packed(bytes(10_000_000)),
        edited(b'"slot":300.0', b'"slot":0'),
        edited(b'"slot":300.0', b'"slot":NaN'),
        edited(b'"slots":5', b'"slots":6'),
        edited(b'"pools":[1]', b'"pools":[2]'),
        edited(b"31.5", b"-1"),
    ],
    ids=range(14),
)
def test_a_damaged_history_is_reported_and_started_anew(stored):
    sampled = Sampled(stored=stored).see(pods(1, 8))
    assert "DamagedHistory" in remarks(sampled)
    assert restore(stored_by(sampled)).tracks[Row("cpu")].values.tolist() == [8]


def test_a_later_releases_history_is_reported_and_left_as_it_is():
    later = {"version": 2, "rows": ["new"]}
    sampled = Sampled(stored=later)
    sampled.edit(sampled.shapes, slot="1m")
    assert stored_by(sampled.see(pods(1, 8), slots=2)) == later
    assert "LaterHistory" in remarks(sampled)
    assert sampled.demands["cpu"].forecast.values[0] == 8
