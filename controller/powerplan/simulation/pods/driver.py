"""The powerplan policy: the operator's own sampling, forecast, review, gate and guard, on the simulated cluster.

The order of the steps is that of operator/reconcile, where each of them must wait for something.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from powerplan.control.pod_demand import Learner, Sample, take_sample
from powerplan.control.pod_guard import select, with_holds, with_orders, worth_evicting
from powerplan.control.review.gate import next_writes
from powerplan.control.review.steps import conclude, next_look, prepare, review_due
from powerplan.control.state.memory import Memory
from powerplan.control.state.pods import PodReport, PoolNodes
from powerplan.control.state.situation import PoolState, Situation
from powerplan.control.tracking.pools import Write, record_write, track
from powerplan.placement import is_drained, workload
from powerplan.planning.planner import make_plan
from powerplan.series.timeline import slot_start
from powerplan.simulation.pods.cluster import Cluster
from powerplan.simulation.pods.scenario import PodScenario
from powerplan.text.times import HOUR

ROUNDS = 4
"""Of reviews at one look. A hold on one pool changes the plan, which may then meet a hold on another."""
SPARED_SECONDS = HOUR


class _Sampler:
    """A sample is the dearest part of a look, and history keeps only the highest of each slot.

    So within a slot another is taken only if pods wait, or if they request more than they have in that slot so far.
    """

    def __init__(self) -> None:
        self._sample, self._changes, self._slot = Sample(), -1, -math.inf
        self._highest: dict[tuple[object, str], float] = {}
        self._waited = False

    def sample(self, cluster: Cluster, pools: list[PoolNodes]) -> Sample:
        spec, snapshot = cluster.scenario.spec, cluster.snapshot
        if (slot := slot_start(cluster.now, spec.slot)) != self._slot:
            self._slot, self._highest = slot, {}
        requests = defaultdict[tuple[object, str], float](float)
        for template, count in workload(snapshot):
            for name, amount in template.requests.items():
                requests[template.node_selectors, name] += amount * count
        higher = {key: amount for key, amount in requests.items() if amount > self._highest.get(key, 0)}
        self._highest |= higher
        if (higher or not requests or snapshot.waiting or self._waited) and self._changes != cluster.changes:
            self._sample, self._changes = take_sample(spec, snapshot, pools), cluster.changes
            self._waited = bool(snapshot.waiting)
        return self._sample


class Operator:
    def __init__(self, scenario: PodScenario) -> None:
        self._scenario, self._learner = scenario, Learner(scenario.spec)
        self._memory, self._report = Memory(), PodReport()
        self._sampler = _Sampler()
        self._spared_until: dict[str, float] = {}
        self.worst_gap = 0.0

    def __call__(self, cluster: Cluster) -> float:
        scenario = self._scenario
        pools = [
            PoolNodes(nodes=cluster.nodes_of(index), shape=shape, removal=removal)
            for index, (shape, removal) in enumerate(zip(scenario.shapes, scenario.removals, strict=True))
        ]
        spared = {name: "its last drain was undone" for name, at in self._spared_until.items() if at > cluster.now}
        situation = self._decide(cluster, pools, spared)
        writes = next_writes(situation, self._memory)
        ups = [write for write in writes if write.replicas > write.was]
        for write in ups:
            cluster.order(write.pool, write.replicas - write.was)
            self._memory = record_write(situation, self._memory, write)
        if writes and not ups:
            downs = {write.pool: write.was - write.replicas for write in writes}
            selection = select(situation, cluster.snapshot, pools, downs, spared)
            going = worth_evicting(situation, self._memory, selection).going
            # A target that gives no choice takes its oldest.
            taken = {pool: pools[pool].nodes[: len(each.nodes)] for pool, each in going.items() if not each.drain}
            self._remove(
                cluster, situation, taken or self._drain(cluster, {i: each.nodes for i, each in going.items()})
            )
        return next_look(situation, self._memory)

    def _decide(self, cluster: Cluster, pools: list[PoolNodes], spared: Mapping[str, str]) -> Situation:
        scenario, snapshot = self._scenario, cluster.snapshot
        self._learner.observe(pools, self._sampler.sample(cluster, pools), cluster.now)
        stale, situation = self._learner.refresh(scenario.inputs, cluster.now), self._look(cluster)

        def hold(*, recheck: bool) -> Situation:
            known = situation, self._memory, snapshot, pools, self._report
            self._report = with_holds(*known, recheck=recheck, spared=spared)
            return replace(situation, pods=self._report)

        self._report = with_orders(situation, self._memory, snapshot, pools, self._report)
        situation = replace(situation, pods=self._report)
        if self._report.held:
            situation = hold(recheck=True)
        for _ in range(ROUNDS):
            if stale or review_due(situation, self._memory):
                self._review(situation)
            held, situation = self._report.held, hold(recheck=False)
            if not (stale := self._report.held != held):
                break
        return situation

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

    def _drain(self, cluster: Cluster, chosen: dict[int, tuple[str, ...]]) -> dict[int, tuple[str, ...]]:
        """The nodes that are now empty. Those that were so already go by themselves.

        If the scheduler finds no node for an evicted pod, the drain is undone.
        """
        snapshot, names = cluster.snapshot, [name for nodes in chosen.values() for name in nodes]
        if empty := {name for name in names if is_drained(snapshot, name)}:
            return {pool: tuple(filter(empty.__contains__, nodes)) for pool, nodes in chosen.items()}
        for name in names:
            cluster.taint(name, "replay")
            cluster.evict(name)
        cluster.settle()
        if {pod.key for pod in cluster.snapshot.unbound} <= {pod.key for pod in snapshot.unbound}:
            return chosen
        for name in names:
            cluster.taint(name, None)
        self._spared_until = {name: cluster.now + SPARED_SECONDS for pool in chosen for name in cluster.nodes_of(pool)}
        return {}

    def _remove(self, cluster: Cluster, situation: Situation, going: dict[int, tuple[str, ...]]) -> None:
        for pool, nodes in going.items():
            if nodes:
                was = cluster.replicas[pool]
                cluster.remove(pool, nodes)
                write = Write(pool=pool, was=was, replicas=cluster.replicas[pool])
                self._memory = record_write(situation, self._memory, write)
