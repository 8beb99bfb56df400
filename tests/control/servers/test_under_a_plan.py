"""A plan whose pool is a ServerPool, both on virtual time."""

import pytest

from powerplan.api.server_pool import LEAVE_ALONE_ANNOTATION
from powerplan.control.state.situation import PoolState
from tests.control.servers.room import TICK, Room
from tests.control.world import World
from tests.specs import pool, spec


class Rack:
    """A Room as a plan's target."""

    def __init__(self, room):
        self.room, self.ours = room, False

    @property
    def desired(self):
        return self.room.spec.replicas

    def scale(self, replicas, now, *, ours=False):
        self.ours = ours
        self.room.scale(replicas)

    def retry_refusals(self, needed):
        """It refuses nothing."""

    def settle(self, now):
        self.room.run(now - self.room.now)

    def events(self):
        return [self.room.now + TICK]

    def state(self):
        status = self.room.status()
        return PoolState(
            desired=self.desired,
            current=status["replicas"],
            ready=status["readyReplicas"],
            leaving=status["inactiveReplicas"],
            leaving_may_stay=True,
            confirmed=True,
            written_by_us=self.ours,
        )


def servers(count):
    return spec(10 * count, pool("rack", bootTime="1m", maxReplicas=3), headroomPercent=0)


@pytest.mark.parametrize("left_alone", [False, True], ids=["min-on-time", "left-alone"])
def test_a_server_that_its_pool_kept_on_counts_again_when_the_count_rises(left_alone):
    room = Room(3, replicas=0, minOnTime="0s" if left_alone else "30m").run(100).scale(2).run(100)
    for name in room.on * left_alone:
        room[name].edit({"metadata": {"annotations": {LEAVE_ALONE_ANNOTATION: "true"}}})
    world = World(servers(1), now=room.now, rack=Rack(room)).run(1000)
    assert "ScaleDownHeld" in world.conditions()["ScaleDownStuck"]["message"]
    world.edit(servers(2))
    world.run(1200)
    assert (list(world.conditions()), world.status()["readyCapacity"], len(room.on)) == (["Ready"], 20, 2)


def test_a_count_that_rises_at_each_drain_does_not_have_pods_evicted_again_and_again():
    room, drains = Room(3, replicas=3).run(10), 0
    for _ in range(10):
        drains += len(room.scale(2).run(TICK).cordoned)
        room.scale(3).run(TICK)
    assert drains == 2
    assert list(room.scale(2).run(TICK).reasons().values()) == ["NeededAgain"]
    assert len(room.run(200).on) == 2
