"""The powerplan policy: the operator's own sampling, forecast, review, gate and guard, on the simulated cluster."""

from dataclasses import replace

from powerplan.control.pod_demand import Learner, Sample, take_sample
from powerplan.control.pod_guard import Going, select, with_holds, with_orders
from powerplan.control.review.gate import next_writes
from powerplan.control.review.steps import conclude, next_look, prepare, review_due
from powerplan.control.state.memory import Memory
from powerplan.control.state.pods import PodReport, PoolNodes
from powerplan.control.state.situation import PoolState, Situation
from powerplan.control.tracking.pools import Write, record_write, track
from powerplan.planning.planner import make_plan
from powerplan.simulation.pods.cluster import Cluster
from powerplan.simulation.pods.scenario import PodScenario

ROUNDS = 4
"""Of reviews at one look. A hold on one pool changes the plan, which may then meet a hold on another."""


class Operator:
    def __init__(self, scenario: PodScenario) -> None:
        self._scenario, self._learner = scenario, Learner(scenario.spec)
        self._memory, self._report = Memory(), PodReport()
        self._sample, self._sampled = Sample(), -1
        self._spared: dict[str, float] = {}
        """Until when a node whose drain was undone is left alone."""
        self.worst_gap = 0.0

    def __call__(self, cluster: Cluster) -> float:
        scenario, snapshot, pools = self._scenario, cluster.snapshot, self._pools(cluster)
        if self._sampled != cluster.changes:
            self._sample, self._sampled = take_sample(scenario.spec, snapshot, pools), cluster.changes
        self._learner.observe(pools, self._sample, cluster.now)
        stale = self._learner.refresh(scenario.inputs, cluster.now)
        self._spared = {name: until for name, until in self._spared.items() if until > cluster.now}
        spared = dict.fromkeys(self._spared, "")
        situation = self._look(cluster)
        self._report = with_orders(situation, self._memory, snapshot, pools, self._report)
        if self._report.held:
            self._report = with_holds(
                situation, self._memory, snapshot, pools, self._report, recheck=True, spared=spared
            )
        for _ in range(ROUNDS):
            situation = replace(situation, pods=self._report)
            if not (stale or review_due(situation, self._memory)):
                break
            self._review(situation)
            self._report = with_holds(
                situation, self._memory, snapshot, pools, self._report, recheck=False, spared=spared
            )
            stale = False
        situation = replace(situation, pods=self._report)
        writes = next_writes(situation, self._memory)
        for write in (each for each in writes if each.replicas > each.was):
            cluster.order(write.pool, write.replicas - write.was)
            self._memory = record_write(situation, self._memory, write)
        if downs := {write.pool: write.was - write.replicas for write in writes if write.replicas < write.was}:
            self._scale_down(cluster, situation, dict(select(situation, snapshot, pools, downs, spared).going))
        return next_look(situation, self._memory)

    def _pools(self, cluster: Cluster) -> list[PoolNodes]:
        return [
            PoolNodes(nodes=cluster.nodes_of(index), shape=shape, removal=removal)
            for index, (shape, removal) in enumerate(zip(self._scenario.shapes, self._scenario.removals, strict=True))
        ]

    def _look(self, cluster: Cluster) -> Situation:
        spec, inputs = self._learner.onto(self._scenario.inputs)
        states = tuple(
            PoolState(desired=count, current=count, ready=count - len(booting))
            for count, booting in zip(cluster.replicas, cluster.booting, strict=True)
        )
        situation = Situation(spec=spec, inputs=inputs, pools=states, now=cluster.now, pods=self._report)
        self._memory = track(situation, self._memory)
        return situation

    def _review(self, situation: Situation) -> None:
        pending = prepare(situation, self._memory)
        if pending.request is None:
            self._memory = pending.memory
            return
        plan = make_plan(pending.request)
        if situation.now >= self._scenario.scored.start:
            self.worst_gap = max(self.worst_gap, plan.gap)
        self._memory = conclude(pending, plan)

    def _scale_down(self, cluster: Cluster, situation: Situation, going: dict[int, Going]) -> None:
        if not self._drain(cluster, [name for each in going.values() if each.drain for name in each.nodes]):
            return
        for pool, each in going.items():
            was = cluster.replicas[pool]
            # A target that gives no choice takes its oldest.
            cluster.remove(pool, each.nodes if each.drain else cluster.nodes_of(pool)[: len(each.nodes)])
            write = Write(pool=pool, was=was, replicas=cluster.replicas[pool])
            self._memory = record_write(situation, self._memory, write)

    def _drain(self, cluster: Cluster, nodes: list[str]) -> bool:
        """Whether the scheduler has found their pods other nodes. If not, the drain is undone."""
        waiting = {pod.key for pod in cluster.snapshot.unbound}
        for name in nodes:
            cluster.taint(name, "replay")
        for name in nodes:
            cluster.evict(name)
        cluster.settle()
        if waiting.issuperset(pod.key for pod in cluster.snapshot.unbound):
            return True
        for name in nodes:
            cluster.taint(name, None)
            self._spared[name] = cluster.now + 3600
        return False
