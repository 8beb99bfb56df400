"""Drains with slow pods, failing calls and processes that end."""

import asyncio
from dataclasses import replace

import pytest

from powerplan.operator.reconcile.pods import drain, guard, observer, remover, sweeper
from powerplan.placement import read_pod
from tests.control.test_pod_guard import KEEP
from tests.operator.reconcile.drains import Stage, app


@pytest.fixture
def stage(monkeypatch):
    """Node a has the fewest pods, and goes. Left to itself, the target would take c."""
    stage = Stage("abc", app("web-0", "a"), *(app(f"db-{at}", on) for at, on in enumerate("bbccc")))
    for module in (drain, guard, observer, remover, sweeper):
        monkeypatch.setattr(module, "elapsed", lambda: stage.now)
    monkeypatch.setattr(remover, "_MARK_SECONDS", 0)
    return stage


def only_a_went(stage):
    return (stage.left, stage.cluster.evictions, stage.cluster.ever_tainted, stage.marks) == ("bc", ["a"], {"a"}, [])


@pytest.mark.parametrize("others", [[], [app("giant-0", None, 500)]], ids=["alone", "beside-a-stranded-pod"])
def test_a_long_grace_period_neither_undoes_a_drain_nor_causes_another(stage, others):
    stage.cluster.grace = 7200
    stage.passes(2)
    stage.cluster.pods += map(read_pod, others)
    stage.cluster.schedulable.clear()
    assert stage.passes(11, every=600).cluster.tainted == "a"
    assert only_a_went(stage.passes(4, every=600)) and stage.events == ["Draining"]


def test_a_call_that_fails_for_a_moment_does_not_end_the_wait_for_a_slow_pod(stage):
    stage.cluster.grace = 600
    for _ in range(2):
        stage.passes(2, every=60).cluster.failing = {"reread"}
        stage.passes(every=60).cluster.failing = set()
    assert only_a_went(stage.passes(8, every=60))


def test_a_drain_that_cannot_be_followed_is_undone_and_its_node_spared(stage):
    stage.cluster.grace = 600
    stage.passes().cluster.failing = {"reread"}
    stage.passes(8, every=10)
    assert stage.events[:2] == ["Draining", "DrainUndone"] and "a" not in stage.cluster.tainted
    assert stage.cluster.evictions == ["a"]


def test_evictions_that_fail_are_given_up_in_time_and_not_tried_on_the_next_node(stage):
    stage.cluster.failing = {"evict"}
    stage.passes(12, every=120)
    assert (stage.events, stage.left, stage.marks) == (["Draining", "DrainUndone"], "abc", [])


@pytest.mark.parametrize("unanswered", [set(), {"evict"}], ids=["answered", "unanswered"])
def test_a_node_is_kept_for_an_evicted_pod_that_finds_no_other(stage, unanswered):
    stage.cluster.unanswered, stage.cluster.schedulable = unanswered, {"a"}
    stage.passes(12, every=10)
    assert (stage.left, stage.cluster.evictions, stage.marks) == ("abc", ["a"], [])
    assert all(each.node for each in stage.cluster.pods)


@pytest.mark.parametrize("how", ["failing", "unanswered"])
def test_a_taint_that_fails_evicts_nothing_until_it_works(stage, how):
    setattr(stage.cluster, how, {"taint"})
    assert (stage.passes(6, every=10).cluster.evictions, stage.cluster.tainted) == ([], "")
    setattr(stage.cluster, how, set())
    assert only_a_went(stage.passes(4, every=10))


def test_the_finalizer_stays_while_a_taint_that_had_no_answer_may_yet_come(stage):
    stage.cluster.failing, stage.kube.unsettled_seconds = {"taint"}, 5
    assert stage.passes(4).marks == ["powerplan.io/marks"]
    assert stage.passes(3).marks == []


def test_no_other_node_is_drained_while_the_taint_of_the_last_cannot_be_lifted(stage):
    stage.cluster.grace, stage.cluster.failing = 600, {"untaint"}
    stage.passes(2).annotate("NoScaleDown")
    stage.passes(2).annotate(None)
    assert stage.passes(4).cluster.ever_tainted == {"a"}
    stage.cluster.failing = set()
    assert only_a_went(stage.passes(6, every=300))


def test_a_count_that_somebody_changes_does_not_turn_a_drain_from_its_node(stage):
    stage.cluster.grace = 600
    stage.passes(2).pools["main"].boot = 0
    stage.pools["main"].scale(4, stage.now)
    stage.cluster.nodes["d"] = replace(stage.cluster.nodes["c"], name="d")
    stage.cluster.pods.append(read_pod(app("kept-0", "d", **KEEP)))
    stage.look()
    stage.now += 300
    assert "a" in stage.passes(2).cluster.tainted


@pytest.mark.parametrize("finalizer", [True, False])
def test_a_new_process_lifts_old_taints_before_it_chooses(stage, finalizer):
    stage.cluster.grace = 60
    stage.passes(2).crash()
    if not finalizer:
        stage.kube.body["metadata"] |= {"finalizers": [], "annotations": {}}
    assert only_a_went(stage.passes(8, every=20))


def test_a_new_process_orders_no_node_for_a_pod_that_waits_for_an_old_taint(stage):
    stage.passes().crash()
    stage.cluster.schedulable.clear()
    stage.cluster.pods.append(read_pod(app("big-0", None, 31)))
    assert stage.passes().writes == []


def until_marked(stage):
    stage.passes().target_acts = False
    while not stage.target.marked:
        stage.now += 5
        asyncio.run(stage.clear())


def test_marks_that_a_crash_left_before_the_count_are_lifted_or_used(stage):
    until_marked(stage)
    stage.crash()
    stage.target_acts = True
    assert only_a_went(stage.passes(4))


def test_marks_stay_when_the_process_is_stopped_while_the_count_is_being_written(stage):
    until_marked(stage)
    asyncio.run(stage.guard.sweep(stage.plan, stage.resolved, everything=True))
    stage.pools["main"].scale(2, stage.now, ours=True)
    stage.target.live()
    assert stage.left == "bc"


def test_marks_stay_while_the_count_that_was_written_cannot_be_read(stage):
    until_marked(stage)
    stage.write()
    stage.written()
    stage.pools["main"].hidden = True
    stage.passes(2).target.live()
    assert stage.left == "bc"


def test_the_finalizer_stays_while_machines_that_may_be_marked_cannot_be_read(stage):
    until_marked(stage)
    stage.crash()
    stage.target.machines_unreadable = True
    stage.annotate("Paused")
    assert stage.passes(2).marks == ["a", "powerplan.io/marks"]
    stage.target.machines_unreadable = False
    assert stage.passes().marks == []


def test_a_node_whose_evictions_keep_raising_demand_is_spared_the_second_time(stage):
    stage.cluster.schedulable = {"a"}
    for _ in range(4):
        stage.passes(2).live = {"observed": 96.0}
        stage.memory = replace(stage.memory, intent=None)
        stage.passes(2).live = {}
        stage.memory = replace(stage.memory, intent=None)
        stage.now += 300
    assert stage.cluster.evictions.count("a") == 2
