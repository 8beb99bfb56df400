import asyncio
from dataclasses import replace

import pytest

from powerplan.api.parse import parse_spec
from powerplan.control.pod_demand.rows import PACKED, Row
from powerplan.operator.reconcile.pods import guard, observer
from powerplan.placement import read_pod
from tests.control.test_pod_guard import GPU, KEEP, SHAPE
from tests.operator.reconcile.drains import Stage
from tests.placement.clusters import pod, pods
from tests.specs import from_pods, shaped


def test_a_node_whose_devices_are_late_is_not_taken_for_room_that_pods_waste():
    stage, samples = Stage("a", pod("train", requests={GPU: "1"})), []
    shape = replace(SHAPE, resources={**SHAPE.resources, GPU: 1})
    stage.members[0] = replace(stage.members[0], shape=shape, starting=frozenset("a"))
    stage.resolved.spec = parse_spec(from_pods(shaped("main", None)))
    stage.resolved.pod_demand.observe = lambda _, sample, __: samples.append(sample)
    asyncio.run(stage.guard.observe(stage.plan, stage.resolved))
    assert samples[0].packed(Row(PACKED)).cores == 32


@pytest.fixture
def slow(monkeypatch):
    """A stage on which each check of a scale-down takes 2 s. `checks` has the times at which they began."""
    stage, check = Stage("abc"), observer.with_holds
    stage.checks = []

    def slow_check(*arguments, **options):
        stage.checks.append(stage.now)
        stage.now += 2
        return check(*arguments, **options)

    for module in (guard, observer):
        monkeypatch.setattr(module, "elapsed", lambda: stage.now)
    monkeypatch.setattr(observer, "with_holds", slow_check)
    stage.decide()
    return stage


def advise(stage, changes):
    """One pass a second. Before each, the pods in the next of `changes` are added, unless that is None."""

    async def passes():
        for added in changes:
            if added is not None:
                stage.cluster.pods.extend(map(read_pod, added))
                stage.guard.cluster_changed()
            await stage.guard.observe(stage.plan, stage.resolved)
            await stage.guard.holds_more(stage.resolved)
            stage.now += 1
        stage.guard.stop()

    asyncio.run(passes())
    return [at - stage.checks[0] for at in stage.checks]


def test_a_slow_check_of_a_scale_down_is_not_repeated_at_each_change_of_a_pod(slow):
    assert advise(slow, [[]] * 25) == [0, 10, 20, 30]


def test_a_change_during_the_rest_is_checked_once_when_the_rest_is_over(slow):
    assert advise(slow, [[], pods("db", "abc", 1, metadata=KEEP), *[None] * 60]) == [0, 10]
    assert slow.report.held["main"].replicas == 3
