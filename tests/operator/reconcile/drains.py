"""A plan's guard on virtual time, with a cluster and one pool that fail on demand."""

import asyncio
from dataclasses import replace
from types import SimpleNamespace

from powerplan.control.review.gate import next_writes
from powerplan.control.review.steps import conclude, prepare
from powerplan.control.state.conditions import Condition, Finding
from powerplan.control.tracking.pools import record_write
from powerplan.operator.kubernetes.client import ApiError
from powerplan.operator.reconcile.plan_object import PlanObject
from powerplan.operator.reconcile.pods.guard import PodGuard
from powerplan.placement import REMOVING_TAINT, Taint, read_pod
from powerplan.planning.planner import make_plan
from tests.control.test_pod_guard import PodWorld, main
from tests.placement.clusters import nodes, pod, snapshot
from tests.specs import manifest
from tests.targets import merged

UNAVAILABLE = ApiError(503, "unavailable")


class Cluster:
    """`failing` names the calls that are refused, and `unanswered` those that take effect and then raise."""

    doubt = None

    def __init__(self, names, pods, clock):
        self.nodes, self.pods, self._clock = dict(snapshot(nodes(names)).nodes), list(map(read_pod, pods)), clock
        self.failing, self.unanswered, self.evictions, self.ever_tainted = set(), set(), [], set()
        self.grace, self.schedulable = 0, set(names)
        """`schedulable` is what the scheduler knows, and placement does not."""

    @property
    def tainted(self):
        return "".join(name for name, node in self.nodes.items() if node.removing)

    def snapshot(self, _):
        return replace(snapshot(now=self._clock()), nodes=dict(self.nodes), pods=tuple(self.pods))

    def call(self, name, effect=lambda: None):
        if name not in self.failing:
            effect()
        if name in self.failing | self.unanswered:
            raise UNAVAILABLE

    async def reread(self, _):
        self.call("reread")

    async def taint(self, name, value):
        self.call("taint", lambda: self.set_taint(name, value))

    async def untaint(self, name):
        self.call("untaint", lambda: self.set_taint(name, None))

    def set_taint(self, name, value):
        self.ever_tainted.add(name)
        self.nodes[name] = replace(self.nodes[name], taints=(Taint(REMOVING_TAINT, value=value),) if value else ())

    async def evict(self, old):
        self.call("evict", lambda: self._replace(old))
        return True

    def _replace(self, old):
        self.evictions.append(old.node)
        self.pods[self.pods.index(old)] = replace(old, terminating=True, grace_ends=self._clock() + self.grace)
        self.pods.append(read_pod(app(f"{old.name.partition('-')[0]}-new{len(self.evictions)}", None)))

    def live(self):
        self.pods = [each for each in self.pods if not each.terminating or self._clock() < each.grace_ends]
        if node := max(self.schedulable & self.nodes.keys() - set(self.tainted), default=None):
            self.pods = [each if each.node else replace(each, node=node, unschedulable=False) for each in self.pods]


def app(name, on, cpu=1, **metadata):
    return pod(name, on, cpu, metadata={"uid": name, **metadata})


class Pools:
    """Its target takes marked Machines first, and otherwise the last."""

    def __init__(self, world, cluster):
        self._world, self.cluster, self.marked, self.machines_unreadable = world, cluster, {}, False

    async def refresh(self):
        pass

    def states(self):
        return self._world.look().pools

    def members(self, *_):
        (pool,) = self._world.members
        if self.machines_unreadable:
            return (replace(pool, nodes=(), doubt=Finding(Condition.PODS_UNAVAILABLE, "MachinesUnreadable", "No.")),)
        return (replace(pool, nodes=tuple(self.cluster.nodes), marked=dict(self.marked)),)

    async def mark(self, _, name, value):
        self.cluster.call("mark", lambda: self.marked.update({name: value}))

    async def unmark(self, _, name):
        del self.marked[name]

    def live(self):
        while len(self.cluster.nodes) > self._world.pools["main"].desired:
            name = max(self.marked or self.cluster.nodes)
            self.marked.pop(name, None)
            del self.cluster.nodes[name]


class Kube:
    """It holds only the plan."""

    unsettled_seconds = 0

    def __init__(self):
        self.body = manifest({}, namespace="red", uid="1", generation=1, creationTimestamp="2026-01-05T08:00:00Z")
        self.body["metadata"]["resourceVersion"] = "1"

    async def get(self, _):
        return self.body

    async def patch(self, _, patch):
        self.body = merged(self.body, patch)


async def nothing(*_):
    pass


class Stage(PodWorld):
    """Demand leaves one of the Nodes spare. It stands in for the plan's state and its status too."""

    def __init__(self, names, *pods):
        super().__init__(32 * (len(names) - 1), main(), members=[names], headroomPercent=0, pods={})
        self.cluster, self.kube, self.events = Cluster(names, pods, lambda: self.now), Kube(), []
        self.target, self.target_acts = Pools(self, self.cluster), True
        self.resolved = SimpleNamespace(
            spec=self.spec,
            pools=self.target,
            files=SimpleNamespace(inputs=None),
            pod_demand=SimpleNamespace(refresh=nothing, observe=lambda *_: None),
            situation=lambda *_: self.look(),
        )
        self.crash()

    def crash(self):
        shared = SimpleNamespace(kube=self.kube, reread_plan=nothing)
        status = SimpleNamespace(event=lambda reason, *_, **__: self.events.append(reason), count=lambda *_: None)
        self.guard = PodGuard(shared, _State(self), status, lambda: None)

    @property
    def plan(self):
        return PlanObject.read(self.kube.body)

    @property
    def marks(self):
        return [*self.cluster.tainted, *self.target.marked, *self.kube.body["metadata"].get("finalizers", ())]

    @property
    def left(self):
        return "".join(self.cluster.nodes)

    def passes(self, count=1, *, every=1):
        async def run():
            for _ in range(count):
                await self.clear()
                self.write()
                self.written()
                await self.guard.sweep(self.plan, self.resolved)
                self.now += every
                self.cluster.live()
                if self.target_acts:
                    self.target.live()

        asyncio.run(run())
        return self

    async def clear(self):
        """A runner's pass, up to the write of a scale-down."""
        self.guard.cluster_changed()
        await self.guard.observe(self.plan, self.resolved)
        self.decide()
        if await self.guard.holds_more(self.resolved):
            self.decide()
        self.write()
        self.cleared = await self.guard.clear_scale_downs(self.plan, self.resolved)

    def write(self):
        situation = self.look()
        for write in self.guard.permitted(self.resolved, next_writes(situation, self.memory)):
            self.apply(write)
            self.memory = record_write(situation, self.memory, write)

    def written(self):
        if self.cleared:
            self.guard.written()

    def decide(self):
        pending = prepare(self.look(), self.memory)
        self.memory = conclude(pending, make_plan(pending.request)) if pending.request else pending.memory


class _State:
    def __init__(self, world):
        self._world = world

    memory = property(lambda self: self._world.memory)
    pods = property(lambda self: self._world.report, lambda self, report: setattr(self._world, "report", report))

    def now(self):
        return self._world.now

    def look(self, _):
        return self._world.look()
