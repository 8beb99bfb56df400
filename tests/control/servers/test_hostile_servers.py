"""The state machine against BMCs that lag, hang and ignore, people who meddle, and crashes at every step."""

import os
import random

import pytest

from powerplan.control.servers.pool import Command
from powerplan.control.servers.record import Cause, State
from tests.control.servers.room import STALE_SECONDS, TICK, Room

SEEDS = int(os.environ.get("POWERPLAN_TEST_EXAMPLES", 30)) // 2
SIZE = 4
SLOWEST_RESET = 90


class HostileRoom(Room):
    def __init__(self, seed):
        self.random = random.Random(seed)
        times = {"minOnTime": "1m", "drainTimeout": "1m", "shutdownTimeout": "100s", "bootTimeout": "3m"}
        super().__init__(SIZE, forceOff=seed % 2 == 0, **times)
        self.hostile, self.lost_at, self.unsettled_at = True, 0.0, 0.0
        self.their_cordons, self.their_offs, self.reopened = set(), set(), set()
        self["a"].edit({"metadata": {"labels": {"node-role.kubernetes.io/control-plane": ""} if seed % 3 == 0 else {}}})
        self["b"].keeps_boot_id = True

    def happens(self):
        return not self.hostile or self.random.random() < 0.7

    def crashes(self):
        if crashed := self.hostile and self.random.random() < 0.15:
            self.crash()
        return crashed

    def meddle(self):
        pick = self.random.choice
        machine = pick(list(self.machines.values()))
        match pick(["scale"] * 6 + ["crash", "crash", "bmc", "reset", "boot", "pods", "doubt", "cordon", "power"]):
            case "scale":
                self.scale(pick([None, 0, 0, 1, 1, 2, 3, 4, 5]))
                self.unsettled_at = self.now
            case "crash":
                self.crash()
            case "bmc":
                machine.reachable = not machine.reachable
            case "reset":
                machine.reset_seconds = pick([None, 5, 30, SLOWEST_RESET])
                machine.hangs_in_shutdown = self.random.random() < 0.2
            case "boot":
                machine.boot_seconds = pick([None, 10, 60, 240])
            case "pods":
                machine.pods_stay = not machine.pods_stay
            case "doubt":
                self.doubt = pick([None, None, "the pods cannot be read"])
            case "cordon" if machine.node.cordoned:
                machine.cordon(False)
                self.their_cordons.discard(machine.name)
                self.reopened.add(machine.name)
            case "cordon":
                machine.cordon()
                self.their_cordons.add(machine.name)
                self.lost_at = self.now
            case "power":
                machine.switch(not machine.on, self.now)
                self.lost_at = self.now
                self.their_offs.discard(machine.name)
                self.reopened.add(machine.name)
                record = machine.node.record
                if not machine.on and record.state is State.ON and record.cause is not Cause.SHUTDOWN_IGNORED:
                    self.their_offs.add(machine.name)

    @property
    def losses_show(self):
        """Until a Node has gone NotReady, nobody can know that its server has died."""
        stale = any(each.node.ready and not each.running and not each.node.cordoned for each in self.machines.values())
        return not stale and self.now > self.lost_at + TICK

    def writing(self, machine, record):
        before = machine.node.record.state
        if record.state is State.DRAINING and self.losses_show and record.since > self.unsettled_at:
            assert len(self.serving.replace(machine.name, "")) >= self.spec.replicas, "a drain leaves too few"
        if record.state is State.ON and before is not State.DRAINING and machine.name not in self.reopened:
            just_hung = before is State.POWERING_OFF and self.now <= machine.since + STALE_SECONDS + TICK
            assert machine.running or just_hung, "a server that does not run is opened to pods"

    def sending(self, machine, command):
        assert self.spec.replicas is not None and machine.name not in self.their_cordons
        assert machine.node.cordoned or command is Command.ON
        if command is Command.ON:
            assert machine.name not in self.their_offs
            return
        assert not (machine.pods or machine.node.control_plane or self.doubt)
        assert command is Command.SHUTDOWN or self.spec.force_off
        if machine.running and self.losses_show:
            assert len(self.serving) >= self.spec.replicas, "a shutdown leaves too few"

    def going_dark(self, machine):
        if machine.name in self.reopened:
            self.lost_at = self.now
        else:
            assert not machine.pods and machine.node.cordoned, "a server goes dark under its pods"

    def tick(self):
        if not self.losses_show:
            self.unsettled_at = self.now + TICK
        super().tick()
        assert self.their_cordons <= set(self.cordoned), "somebody else's cordon was lifted"
        self.reopened -= set(
            self.those(lambda each: each.serves and not each.pending and each.node.record.state is State.ON)
        )

    def calm_down(self):
        """Everything is repaired, and those who meddled undo it."""
        self.hostile, self.doubt = False, None
        for machine in self.machines.values():
            machine.reachable, machine.pods_stay, machine.hangs_in_shutdown = True, False, False
            machine.reset_seconds, machine.boot_seconds = 5, 10
        self.run(SLOWEST_RESET + STALE_SECONDS)
        for machine in self.machines.values():
            if machine.name in self.their_cordons:
                machine.cordon(False)
            if machine.node.record.state is not State.OFF:
                machine.switch(True, self.now)
            self.reopened.add(machine.name)
        self.their_cordons, self.their_offs = set(), set()


@pytest.mark.parametrize("seed", range(SEEDS))
def test_no_server_is_switched_unsafely_and_the_count_is_reached_once_all_is_repaired(seed):
    room = HostileRoom(seed)
    for _ in range(50):
        room.meddle()
        room.run(room.random.choice([5, 5, 15, 60]))
    room.calm_down()
    room.scale(SIZE).run(330)
    assert (len(room.serving), room.cordoned) == (SIZE, "")
    room.now += 600
    room.scale(2).run(120)
    status = room.status()
    assert (len(room.serving), room.on, status["replicas"], status["readyReplicas"]) == (2, room.serving, 2, 2)
