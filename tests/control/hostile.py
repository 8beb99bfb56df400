"""A pool whose controller does the worst that its kind allows. What runs is kept apart from what is reported."""

from dataclasses import dataclass, field, replace
from math import inf

from powerplan.control.state.conditions import Condition, Finding
from powerplan.control.state.situation import PoolState, Refusal, Unseen

KINDS = ("capi", "capi-v1beta1", "unordered", "cloud-nodes", "cloud-blind")
"""Cluster API removes machines with no Node first, and the others remove those that serve first. A cloud group has no
counts of its own: it is seen through its Nodes, or not at all."""
REFUSED = Finding(Condition.TARGET_UNAVAILABLE, "Forbidden", "A policy refuses the count.")


@dataclass
class Machine:
    joins_at: float = -inf
    runs: bool = True
    reported: bool = True
    """False for one that runs on behind a cordon or a partition."""
    gone_at: float | None = None
    """Set once it drains."""


@dataclass
class Target:
    kind: str
    desired: int = 0
    boot: float = 0
    drain: float = 0
    lag: float = 0
    """From a write until the controller acts on it. Its status is as far behind again."""
    stillborn: bool = False
    """New machines get a Node, and die before it is ready."""
    life: float = inf
    """Machines die this long after they boot, and the controller makes new ones."""
    confirms: bool = True
    zeroed: bool = False
    """Nothing is reported ready, and no Node is seen."""
    unreported: bool = False
    hidden: bool = False
    accepts: range = range(10**6)
    uid: str = ""
    flags: dict = field(default_factory=dict)

    def __post_init__(self):
        self.machines = [Machine() for _ in range(self.desired)]
        self.applied, self.generation, self.observed = self.desired, 0, 0
        self.now, self.written_at, self.ours, self.refused = -inf, -inf, False, {}
        self.report_at, self.report = -inf, self._reading()

    def scale(self, replicas, now, *, ours=False):
        if ours and replicas not in self.accepts:
            self.refused[replicas > self.desired] = replicas
            return
        if self.generation == self.observed:
            self.written_at = now
        self.desired, self.ours, self.generation = replicas, ours, self.generation + 1
        self.refused = {
            up: count for up, count in self.refused.items() if (count > replicas) == up and count != replicas
        }

    def retry_refusals(self, needed):
        tried = {True: needed, False: None}
        self.refused = {
            up: count
            for up, count in self.refused.items()
            if count not in self.accepts and tried[up] not in self.accepts
        }

    def settle(self, now):
        self.now = now
        self.machines = [
            each
            for each in self.machines
            if (each.gone_at is None or now < each.gone_at) and not -inf < each.joins_at <= now - self.life
        ]
        if self.generation != self.observed and now >= self.written_at + self.lag:
            self.applied, self.observed, self.report_at = self.desired, self.generation, now + self.lag
            for machine in self._by_order_of_removal()[: max(0, len(self.kept) - self.applied)]:
                machine.gone_at = now + self.drain
            self.machines = [each for each in self.machines if each.gone_at != now]
        self.machines += [Machine(now + self.boot, not self.stillborn) for _ in range(self.applied - len(self.kept))]
        if now >= self.report_at:
            self.report = self._reading()

    def events(self):
        times = [self.written_at + self.lag, self.report_at]
        return times + [
            at for each in self.machines for at in (each.joins_at, each.joins_at + self.life, each.gone_at) if at
        ]

    @property
    def kept(self):
        return [each for each in self.machines if each.gone_at is None]

    @property
    def running(self):
        return [each for each in self.kept if each.runs and each.joins_at <= self.now]

    @property
    def serving(self):
        """What really runs, and will once the controller has acted on the count."""
        staying = self._by_order_of_removal()[max(0, len(self.kept) - self.desired) :]
        return sum(each.runs and each.joins_at <= self.now for each in staying)

    def lose(self, number=1, *, runs=False):
        """It is reported at once: nobody could allow for a death that nothing shows."""
        for machine in [each for each in self.running if each.reported][:number]:
            machine.runs, machine.reported = runs, False
        self.report_at = -inf

    def state(self):
        if self.hidden:
            return Unseen(Finding(Condition.TARGET_UNAVAILABLE, "ApiError", "It cannot be read."))
        generation, state = self.report
        state = replace(
            state,
            uid=self.uid,
            desired=self.desired,
            confirmed=generation == self.generation if self.confirms or self.kind == "cloud-blind" else None,
            written_by_us=self.ours,
            refusals=tuple(Refusal(count, REFUSED) for count in self.refused.values()),
            **self.flags,
        )
        if self.kind.startswith("cloud"):
            nodes = 0 if self.zeroed and state.nodes else state.nodes
            state = replace(state, nodes=nodes, current=max(self.desired, nodes or 0))
            return replace(state, ready=0) if self.zeroed and state.ready else state
        if self.unreported:
            return replace(state, ready=None, unreported=True, current=self.desired, confirmed=None)
        if self.zeroed:
            state = replace(state, ready=0)
        if self.kind.startswith("capi") and "goes_first" not in self.flags:
            with_node = sum(each.joins_at <= self.now for each in self.kept)
            state = replace(state, goes_first=max(0, self.desired - max(with_node, state.ready)))
        return state

    def _by_order_of_removal(self):
        def harmlessness(machine):
            if machine.joins_at > self.now:
                return -1 if self.kind.startswith("capi") else 2
            return 1 - machine.runs + (not machine.reported) / 2

        return sorted(self.kept, key=harmlessness)

    def _reading(self):
        joined = [each for each in self.machines if each.joins_at <= self.now]
        with_draining = self.kind == "capi-v1beta1"
        ready = sum(each.runs and each.reported and (with_draining or each.gone_at is None) for each in joined)
        return self.observed, PoolState(
            desired=self.applied,
            current=len(self.machines),
            ready=None if self.kind == "cloud-blind" else ready,
            counts_booting=not self.kind.startswith("cloud"),
            nodes=len(joined) if self.kind == "cloud-nodes" else None,
            ready_counts_draining=with_draining,
        )
