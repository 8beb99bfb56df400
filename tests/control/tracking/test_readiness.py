"""When a removal counts as seen, reading by reading. Slots are 300 s, and provisionTimeout is 900 s."""

from dataclasses import replace

import pytest

from powerplan.api.parse import parse_spec
from powerplan.control.state.inputs import resolve_inputs
from powerplan.control.state.memory import Memory
from powerplan.control.state.situation import PoolState, Situation
from powerplan.control.tracking.pools import track
from powerplan.control.tracking.readiness import least_serving
from tests.specs import T0, spec

SPEC = parse_spec(spec(0))
COUNTED = PoolState(desired=10, current=10, ready=6, confirmed=True)
BY_NODES = replace(COUNTED, counts_booting=False, nodes=6)
READY_ONLY = replace(COUNTED, counts_booting=False)


def counted_on(state, *readings):
    """After the last of `readings`, each of which is the seconds since the first sight and what has changed."""
    memory = Memory()
    for seconds, changes in ((0, {}), *readings):
        state = replace(state, **changes)
        memory = track(Situation(spec=SPEC, inputs=resolve_inputs(SPEC), pools=(state,), now=T0 + seconds), memory)
    return least_serving(state, memory.pools["a"])


@pytest.mark.parametrize(
    ("state", "later", "seconds", "expected"),
    [
        pytest.param(COUNTED, {"current": 9}, 1, 6, id="fewer exist"),
        pytest.param(COUNTED, {"current": 10}, 9000, 5, id="as many exist"),
        pytest.param(COUNTED, {"current": 10, "leaving": 1}, 1, 6, id="one is known to be leaving"),
        pytest.param(replace(COUNTED, current=8), {"current": 8}, 599, 5, id="it was never made: too soon"),
        pytest.param(replace(COUNTED, current=8), {"current": 8, "confirmed": None}, 600, 6, id="it was never made"),
        pytest.param(replace(COUNTED, current=8), {"current": 8, "confirmed": False}, 9000, 5, id="not confirmed"),
        pytest.param(
            replace(COUNTED, current=8, ready_counts_draining=True), {"current": 8}, 899, 5, id="a count that hides"
        ),
        pytest.param(BY_NODES, {"nodes": 5, "ready": 5}, 1, 5, id="a ready Node has gone"),
        pytest.param(BY_NODES, {"ready": 5}, 1, 4, id="a Node has died"),
        pytest.param(BY_NODES, {}, 899, 5, id="no Node has gone: too soon"),
        pytest.param(BY_NODES, {}, 900, 6, id="no Node has gone, and the cloud is done"),
        pytest.param(BY_NODES, {"confirmed": None}, 9000, 5, id="no Node has gone, and the cloud says nothing"),
        pytest.param(BY_NODES, {"confirmed": None, "nodes": 9, "ready": 8}, 900, 8, id="all Nodes have come"),
        pytest.param(READY_ONLY, {}, 899, 5, id="nothing to count: too soon"),
        pytest.param(READY_ONLY, {"confirmed": None, "ready": 9}, 900, 9, id="nothing to count, and all are ready"),
    ],
)
def test_a_removal_is_taken_from_the_ready_replicas_until_it_is_seen(state, later, seconds, expected):
    lowered = {"desired": 9, "current": state.current if state.counts_booting else 9}
    assert counted_on(state, (0, lowered), (seconds, later), (seconds, {})) == expected


@pytest.mark.parametrize(("rolling_out", "expected"), [(False, 3), (True, 4)])
def test_one_replica_too_many_at_first_sight_fills_no_order_unless_it_is_a_surge(rolling_out, expected):
    state = PoolState(desired=3, current=4, ready=4, rolling_out=rolling_out)
    assert counted_on(state, (10, {"desired": 4, "rolling_out": False}), (9000, {})) == expected


def test_with_no_ready_count_a_replica_that_no_longer_exists_does_not_serve():
    assert counted_on(PoolState(desired=3, current=3, ready=None), (10, {"current": 2})) == 2
