"""Machines and a clock for `control` to run against, on virtual time."""

import json
from dataclasses import dataclass, field, replace

from powerplan.api.parse import parse_spec
from powerplan.api.status import PowerPlanStatus
from powerplan.control.ledger.accrual import accrue
from powerplan.control.review.gate import next_writes
from powerplan.control.review.steps import conclude, next_look, prepare, review_due
from powerplan.control.state.conditions import Condition, Finding
from powerplan.control.state.inputs import resolve_inputs
from powerplan.control.state.memory import Memory
from powerplan.control.state.situation import PoolState, Situation, Unseen
from powerplan.control.status.build import build_status, conditions
from powerplan.control.status.diagnosis import diagnose
from powerplan.control.status.storage import restore
from powerplan.control.tracking.pools import record_write, track
from powerplan.planning.planner import make_plan
from tests.specs import T0


@dataclass
class Machines:
    ready: int = 0
    boot: float = 0
    drain: float = 0
    booting: list = field(default_factory=list)
    draining: list = field(default_factory=list)
    kills_ready_first: bool = False
    hidden: bool = False
    reports_ready: bool = True
    uid: str = "1"
    ours: bool = False
    flags: dict = field(default_factory=dict)

    @property
    def desired(self):
        return self.ready + len(self.booting)

    @property
    def current(self):
        return self.desired + len(self.draining)

    def scale(self, replicas, now, *, ours=False):
        self.ours = ours
        self.booting += [now] * (replicas - self.desired)
        while self.desired > replicas:
            if self.booting and not (self.kills_ready_first and self.ready):
                self.booting.pop()
            else:
                self.ready -= 1
                self.draining.append(now)

    def retry_refusals(self, needed):
        """They refuse nothing."""

    def settle(self, now):
        booting = [at for at in self.booting if now < at + self.boot]
        self.ready, self.booting = self.ready + len(self.booting) - len(booting), booting
        self.draining = [at for at in self.draining if now < at + self.drain]

    def events(self):
        return [at + self.boot for at in self.booting] + [at + self.drain for at in self.draining]

    def state(self):
        if self.hidden:
            return Unseen(Finding(Condition.TARGET_UNAVAILABLE, "ApiError", "It cannot be read."))
        return PoolState(
            uid=self.uid,
            desired=self.desired,
            current=self.current,
            ready=self.ready if self.reports_ready else None,
            written_by_us=self.ours,
            other_managers=() if self.ours else ("argocd",),
            **{"goes_first": 0 if self.kills_ready_first else len(self.booting)} | self.flags,
        )


class World:
    def __init__(self, spec, now=T0, **pools):
        self.now, self.memory, self.ledger = now, Memory(), None
        self.pools = {pool["name"]: pools.get(pool["name"]) or Machines() for pool in spec["pools"]}
        self.override, self.live = None, {}
        self.writes, self.entries = [], []
        self.edit(spec)

    def edit(self, spec):
        if self.ledger:
            self.look()
        self.spec = parse_spec(spec)
        self.inputs = resolve_inputs(self.spec)
        self.memory = replace(self.memory, intent=None)

    def annotate(self, override):
        self.override, self.memory = override, replace(self.memory, intent=None)

    def live_inputs(self):
        """`live` has fields of the inputs, of the first resource's demand, or of another's under its name."""
        inputs = self.inputs
        for key, value in self.live.items():
            if key in inputs.needs.resources:
                inputs = inputs.with_demand(inputs.needs.resources.index(key), **value)
            else:
                inputs = (
                    replace(inputs, **{key: value}) if hasattr(inputs, key) else inputs.with_demand(0, **{key: value})
                )
        return inputs

    def look(self):
        for machines in self.pools.values():
            machines.settle(self.now)
        situation = Situation(
            spec=self.spec,
            inputs=self.live_inputs(),
            pools=tuple(self.pools[pool.name].state() for pool in self.spec.pools),
            now=self.now,
            override=self.override,
        )
        self.memory = track(situation, self.memory)
        self.ledger, entry = accrue(situation, self.memory, self.ledger)
        self.entries.append(entry)
        return situation

    def act(self):
        """All that the operator does at this instant."""
        for name, machines in self.pools.items():
            machines.retry_refusals(self.memory.intent.needed.get(name) if self.memory.intent else None)
        for _ in range(40):
            situation = self.look()
            if review_due(situation, self.memory):
                pending = prepare(situation, self.memory)
                self.memory = conclude(pending, make_plan(pending.request)) if pending.request else pending.memory
            writes = next_writes(situation, self.memory)
            for write in writes:
                if self.apply(write):
                    self.memory = record_write(situation, self.memory, write)
            if not writes:
                return self.look()
        raise AssertionError("the operator does not come to rest")

    def apply(self, write):
        """Whether the write was accepted."""
        name = self.spec.pools[write.pool].name
        assert write.was == self.pools[name].desired != write.replicas
        self.pools[name].scale(write.replicas, self.now, ours=True)
        if accepted := self.pools[name].desired == write.replicas:
            self.writes.append((self.now - T0, name, write.replicas))
        return accepted

    def run(self, seconds=0):
        end = self.now + seconds
        while True:
            situation = self.act()
            if self.now >= end:
                return self
            events = [at for machines in self.pools.values() for at in machines.events() if at > self.now]
            self.pass_time(min(end, next_look(situation, self.memory), *events))

    def pass_time(self, until):
        assert until > self.now
        self.now = until

    def status(self):
        situation = self.look()
        listed = conditions(
            diagnose(situation, self.memory), previous=[], generation=1, now=self.now, mode=self.spec.mode
        )
        status = build_status(situation, self.memory, self.ledger, reviewed_at=self.now) | {"conditions": listed}
        status = json.loads(json.dumps(status, allow_nan=False))
        PowerPlanStatus.model_validate(status, extra="forbid")
        return status

    def restart(self, status=None):
        self.memory, self.ledger = restore(self.status() if status is None else status)

    def conditions(self):
        return {each["type"]: each for each in self.status()["conditions"]}

    def reason(self, kind):
        return self.conditions().get(kind, {}).get("reason")

    @property
    def desired(self):
        return {name: machines.desired for name, machines in self.pools.items()}

    def history(self, name):
        return [(at, replicas) for at, pool, replicas in self.writes if pool == name]
