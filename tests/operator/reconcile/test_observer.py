import asyncio
from dataclasses import replace

from powerplan.api.parse import parse_spec
from powerplan.control.pod_demand.rows import PACKED, Row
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
