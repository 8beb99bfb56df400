"""A machine room on virtual time: servers, their BMCs and their Nodes, and a loop around the pure steps."""

from dataclasses import dataclass, field, replace

from powerplan.api.server_pool import parse_server_pool
from powerplan.control.servers.drains import Verdict
from powerplan.control.servers.node import patch_for, read_node
from powerplan.control.servers.pool import Bmc, Command, Condition, Note, Pool, Server, stamped
from powerplan.control.servers.scaling import may_evict, next_steps, request_of
from powerplan.control.servers.status import build_status, conditions
from powerplan.control.servers.transitions import may_power_off, may_power_on
from tests.specs import T0
from tests.targets import merged

TICK = 5
STALE_SECONDS = 50
"""For how long a Node still says Ready."""
UNREACHABLE = Note(Condition.BMC_UNREACHABLE, "Timeout", "no answer")
NOT_ASKED = Bmc(trouble=UNREACHABLE, asked=False)


@dataclass
class Machine:
    name: str
    on: bool = True
    running: bool = True
    """Its kubelet."""
    since: float = 0
    boot_seconds: float | None = 30
    reset_seconds: float | None = 5
    """None if its BMC accepts a reset and ignores it."""
    hangs_in_shutdown: bool = False
    keeps_boot_id: bool = False
    reachable: bool = True
    pods: int = 1
    pods_stay: bool = False
    pending: list = field(default_factory=list)
    commands: list = field(default_factory=list)
    body: dict = field(default_factory=dict)
    bmc: Bmc = NOT_ASKED

    def __post_init__(self):
        self.edit({"metadata": {"name": self.name}, "spec": {}, "status": {"nodeInfo": {"bootID": "first"}}})
        self.report("True", 0)

    def edit(self, patch, manager="somebody"):
        was = self.body.get("spec", {}).get("unschedulable")
        self.body = merged(self.body, patch)
        if (now := self.body["spec"].get("unschedulable")) != was:
            owners = [{"manager": manager, "fieldsV1": {"f:spec": {"f:unschedulable": {}}}}]
            self.body["metadata"]["managedFields"] = owners if now else []
        self.node = read_node(self.body, "us")

    def cordon(self, cordoned=True):
        self.edit({"spec": {"unschedulable": cordoned or None}})

    def report(self, status, at):
        self.edit({"status": {"conditions": [{"type": "Ready", "status": status, "lastHeartbeatTime": str(at)}]}})

    def switch(self, on, now):
        if on != self.on:
            self.on, self.running, self.since = on, False, now

    @property
    def serves(self):
        return self.running and not self.node.cordoned


class Room:
    """Its hooks `sending`, `writing` and `going_dark` see the truth, for a test to judge."""

    def __init__(self, size, **spec):
        self.now, self.doubt = float(T0), None
        self.machines = {name: Machine(name) for name in "abcdefghij"[:size]}
        bmc = {"address": "ipmi://bmc.invalid", "credentialsName": "bmc"}
        self.spec = parse_server_pool({"servers": [{"node": name, "bmc": bmc} for name in self.machines], **spec})
        self.steps, self.verdict = {}, Verdict()

    def __getitem__(self, name):
        return self.machines[name]

    def scale(self, replicas):
        self.spec = self.spec.model_copy(update={"replicas": replicas})
        return self

    def those(self, holds):
        return "".join(name for name, each in self.machines.items() if holds(each))

    @property
    def on(self):
        return self.those(lambda each: each.on)

    @property
    def serving(self):
        return self.those(lambda each: each.serves)

    @property
    def cordoned(self):
        return self.those(lambda each: each.node.cordoned)

    @property
    def commands(self):
        return {
            name: [command for _, command in each.commands] for name, each in self.machines.items() if each.commands
        }

    def pool(self):
        servers = [
            Server(name=name, node=each.node, bmc=each.bmc, step=self.steps.get(name))
            for name, each in self.machines.items()
        ]
        return Pool(spec=self.spec, servers=servers)

    def status(self):
        status, notes = build_status(self.pool(), self.verdict, {}, self.now)
        return status | {"conditions": conditions(notes, previous=(), generation=1, now=self.now)}

    def reasons(self):
        return {each["node"]: each["reason"] for each in self.status()["servers"] if "reason" in each}

    def crash(self):
        self.steps, self.verdict = {}, Verdict()
        for machine in self.machines.values():
            machine.bmc = NOT_ASKED

    def run(self, seconds):
        for _ in range(int(seconds // TICK)):
            self.tick()
        return self

    def tick(self):
        self.now += TICK
        for machine in self.machines.values():
            self._live(machine)
            if self.happens():
                self._poll(machine)
        self.verdict = self._survey(pool := self.pool())
        self.steps |= {step.server: step for step in next_steps(pool, self.verdict, self.now)}
        for name in list(self.steps):
            if name in self.steps and self.happens():
                self._take(self.steps[name])
                self.steps.pop(name, None)

    def happens(self):
        """Whether a poll or a step is done now, or takes longer."""
        return True

    def crashes(self):
        """Asked between a write and its command."""
        return False

    def writing(self, machine, record):
        pass

    def sending(self, machine, command):
        pass

    def going_dark(self, machine):
        pass

    def _live(self, machine):
        for due, command in [each for each in machine.pending if each[0] <= self.now]:
            machine.pending.remove((due, command))
            if command is not Command.ON and machine.on:
                self.going_dark(machine)
            if command is Command.SHUTDOWN and machine.hangs_in_shutdown and machine.on:
                machine.running, machine.since, machine.boot_seconds = False, self.now, None
            else:
                machine.switch(command is Command.ON, self.now)
        if machine.running:
            if self.now % 300 < TICK:
                machine.report("True", self.now)
        elif machine.on and machine.boot_seconds is not None and self.now >= machine.since + machine.boot_seconds:
            machine.running = True
            machine.edit({"status": {"nodeInfo": {"bootID": "first" if machine.keeps_boot_id else str(self.now)}}})
            machine.report("True", self.now)
        elif machine.node.ready and self.now >= machine.since + STALE_SECONDS:
            machine.report("Unknown", 0)
        if machine.serves:
            machine.pods = 1

    def _poll(self, machine):
        machine.bmc = Bmc(on=machine.on) if machine.reachable else replace(machine.bmc, trouble=UNREACHABLE, asked=True)

    def _survey(self, pool):
        if self.doubt:
            return Verdict(doubt=self.doubt)
        for server in pool.servers:
            if may_evict(pool, server) and not self[server.name].pods_stay:
                self[server.name].pods = 0
        request = request_of(pool, self.now)
        return Verdict(
            going=tuple(sorted(request.candidates, key=request.candidates.get)[: request.count]),
            empty=frozenset(name for name in request.closed if not self[name].pods),
        )

    def _take(self, step):
        machine = self[step.server]
        if step.command:
            self._poll(machine)
            if not machine.reachable or machine.on == (step.command is Command.ON):
                return
            pool = self.pool()
            server = next(each for each in pool.servers if each.name == step.server)
            if not (
                may_power_on(pool, server)
                if step.command is Command.ON
                else may_power_off(pool, server, self._survey(pool))
            ):
                return
        if not machine.node.alike(step.node):
            return
        record = stamped(step.record, machine.node, self.now) if step.command else step.record
        self.writing(machine, record)
        machine.edit(patch_for(machine.node, record), "us")
        if step.command and not self.crashes():
            self.sending(machine, step.command)
            machine.commands.append((self.now, step.command))
            if machine.reset_seconds is not None:
                machine.pending.append((self.now + machine.reset_seconds, step.command))
