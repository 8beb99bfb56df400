import asyncio
from dataclasses import replace

from powerplan.api.parse import parse_spec
from powerplan.control.pod_demand.rows import PACKED, Row
from powerplan.operator.reconcile.pods import guard, observer
from tests.control.test_pod_guard import GPU, SHAPE
from tests.operator.reconcile.drains import Stage
from tests.placement.clusters import pod
from tests.specs import from_pods, shaped


def test_a_node_whose_devices_are_late_is_not_taken_for_room_that_pods_waste():
    stage, samples = Stage("a", pod("train", requests={GPU: "1"})), []
    shape = replace(SHAPE, resources={**SHAPE.resources, GPU: 1})
    stage.members[0] = replace(stage.members[0], shape=shape, starting=frozenset("a"))
    stage.resolved.spec = parse_spec(from_pods(shaped("main", None)))
    stage.resolved.pod_demand.observe = lambda _, sample, __: samples.append(sample)
    asyncio.run(stage.guard.observe(stage.plan, stage.resolved))
    assert samples[0].packed(Row(PACKED)).cores == 32


def test_a_slow_check_of_a_scale_down_is_not_repeated_at_each_change_of_a_pod(monkeypatch):
    stage, checks, check = Stage("abc"), [], observer.with_holds

    def slow_check(*arguments, **options):
        checks.append(stage.now)
        stage.now += 2
        return check(*arguments, **options)

    async def advise():
        for _ in range(25):
            stage.guard.cluster_changed()
            await stage.guard.observe(stage.plan, stage.resolved)
            await stage.guard.holds_more(stage.resolved)
            stage.now += 1
        stage.guard.stop()

    for module in (guard, observer):
        monkeypatch.setattr(module, "elapsed", lambda: stage.now)
    monkeypatch.setattr(observer, "with_holds", slow_check)
    stage.decide()
    asyncio.run(advise())
    assert [at - checks[0] for at in checks] == [0, 10, 20, 30]
