"""What a cluster's pods ask of a plan's pools at one moment."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property

from powerplan.api import limits
from powerplan.api.pods import BASE_RESOURCES
from powerplan.api.spec import PowerPlanSpec
from powerplan.control.pod_demand.groups import Group, group_pods, unwasted_nodes
from powerplan.control.pod_demand.ordinary import node_shapes
from powerplan.control.pod_demand.rows import PACKED, PoolSet, Row
from powerplan.control.state.pods import PoolNodes
from powerplan.placement import Offer, Resources, Shape, Snapshot, Template, nodes_needed, order_for

MAX_SETS = 16
"""The most sets of pools that are packed for."""
MOST_WASTE = 1.25
"""Times our packing. Pods spread over spare nodes too, so to believe any waste would feed on headroom and margins."""
_BEGUN = 0.01
"""The share of the last node that counts. Any share brings the whole node."""
_LEAST_CORES = 1e-3


@dataclass(frozen=True)
class Packing:
    cores: float
    """Of the nodes that the pods fill, on the pools that waste least."""
    supply: Mapping[str, float]
    """How many of those a replica of each pool stands for."""


@dataclass(frozen=True, kw_only=True)
class Sample:
    shapes: Mapping[str, Shape] = field(default_factory=dict)
    """Of the pools whose shape is known."""
    requests: Mapping[PoolSet, Resources] = field(default_factory=dict)
    """By the pools that the pods can use."""
    cores_on: Mapping[PoolSet, Mapping[str | None, float]] = field(default_factory=dict)
    """Their cores again, by the pool that they run on, or None for those that wait."""
    packings: Mapping[PoolSet, Packing] = field(default_factory=dict)
    """Each of the pods that can use no pool outside its set. The largest needs come first."""

    def requested(self, row: Row) -> float:
        within = (each for pools, each in self.requests.items() if row.pools is None or pools <= row.pools)
        return math.fsum(each.get(row.resource, 0.0) for each in within)

    def packed(self, row: Row) -> Packing:
        """For a set that was not packed for, the largest sets within it stand together."""
        cores, supply = 0.0, dict[str, float]()
        for pools in sorted(self.packings, key=len, reverse=True):
            if (row.pools is None or pools <= row.pools) and pools.isdisjoint(supply):
                cores += self.packings[pools].cores
                supply |= self.packings[pools].supply
        return Packing(cores, supply)

    @cached_property
    def rows(self) -> tuple[Row, ...]:
        """Those that tell the planner something which the others do not."""
        names = {name for each in self.requests.values() for name in each if len(name) <= limits.MAX_RESOURCE_NAME}
        rows = [Row(name) for name in sorted(names - {"pods"})]
        for pools in self.packings:
            rows.append(Row(PACKED, None if pools == self.shapes.keys() else pools))
            if 1 < len(pools) < len(self.shapes):
                rows += [Row(name, pools) for name in BASE_RESOURCES]
        return tuple(rows)


@dataclass(frozen=True)
class _Fleet:
    """One pool's nodes."""

    per_replica: int
    occupied: int
    """Those that run any of the pods."""
    open: int
    """Those, and the empty ones that serve."""
    lacking: int
    """For the pods that wait."""


def take_sample(spec: PowerPlanSpec, snapshot: Snapshot, pools: Sequence[PoolNodes]) -> Sample:
    if not spec.demand_from_pods:
        return Sample()
    shapes = node_shapes(spec, pools)
    offers = [Offer(shape, room=limits.MAX_REPLICAS, cost=_cores(shape)) for shape in shapes.values()]
    orders = order_for(snapshot, offers)
    lacking, stranded = dict(zip(shapes, orders.new, strict=True)), {each.pod.key for each in orders.stranded}
    running, fleets = {}, {}
    for pool, members in zip(spec.pools, pools, strict=True):
        if (name := pool.name) in shapes:
            running[name] = [
                pod for node in members.nodes for pod in snapshot.pods_on(node) if not pod.template.per_node
            ]
            occupied = {pod.node for pod in running[name]}
            serving = {each for each in members.nodes if (node := snapshot.nodes.get(each)) and node.serves}
            fleets[name] = _Fleet(pool.nodes_per_replica, len(occupied), len(occupied | serving), lacking[name])
    groups = group_pods(snapshot, shapes, running, [pod for pod in snapshot.waiting if pod.key not in stranded])
    packer = _Packer(snapshot, shapes, groups, fleets)
    sizes = {usable: unwasted_nodes(group.shape, group.requests) for usable, group in groups.items()}
    largest_first = sorted(groups, key=lambda usable: (-sizes[usable], sorted(usable)))
    return Sample(
        shapes=shapes,
        requests={usable: group.requests for usable, group in groups.items()},
        cores_on={usable: group.cores_on for usable, group in groups.items()},
        packings={each: packer.pack(each) for each in _with_unions(largest_first)},
    )


def _with_unions(sets: Sequence[PoolSet]) -> list[PoolSet]:
    """Two sets that overlap could each count on the same nodes, so their union is a need too."""
    found = list(sets[:MAX_SETS])
    for index, later in enumerate(found):
        for earlier in found[:index]:
            if earlier & later and earlier | later not in found and len(found) < MAX_SETS:
                found.append(earlier | later)
    return found


def _cores(shape: Shape) -> float:
    return max(shape.resources.get("cpu", 0.0), _LEAST_CORES)


class _Packer:
    def __init__(
        self,
        snapshot: Snapshot,
        shapes: Mapping[str, Shape],
        groups: Mapping[PoolSet, Group],
        fleets: Mapping[str, _Fleet],
    ) -> None:
        self._snapshot, self._shapes, self._groups, self._fleets = snapshot, shapes, groups, fleets
        self._nodes = cache(self._nodes_for)

    def pack(self, pools: PoolSet) -> Packing:
        """Each pool is packed with all the pods that it can hold, and each group has its share of those nodes.

        A group needs the cores of its share where that is least. A pool supplies so much that it would just cover
        its groups with the nodes that it was found to take.
        """
        within = [usable for usable in self._groups if usable <= pools]
        held = {pool: tuple(usable for usable in within if pool in usable) for pool in sorted(pools)}
        cores = dict.fromkeys(within, math.inf)
        for pool, groups in held.items():
            shares = [unwasted_nodes(self._shapes[pool], self._groups[usable].requests) for usable in groups]
            taken = self._nodes(pool, groups) * _cores(self._shapes[pool])
            for usable, share in zip(groups, shares, strict=True):
                cores[usable] = min(cores[usable], taken * share / sum(shares))
        supply = {
            pool: sum(cores[each] for each in groups) / self._nodes(pool, groups) for pool, groups in held.items()
        }
        return Packing(
            self._as_scheduled(pools, sum(cores.values()), supply),
            {pool: each * self._fleets[pool].per_replica for pool, each in supply.items()},
        )

    def _as_scheduled(self, pools: PoolSet, cores: float, supply: Mapping[str, float]) -> float:
        """The scheduler may have done better than our packing, as on pools that complement each other. Where pods wait
        that no node has room for, it may have done worse."""
        waiting = [usable for usable, group in self._groups.items() if group.waits and usable <= pools]
        fleets = [(self._fleets[pool], each) for pool, each in supply.items()]
        enough = sum((fleet.open + fleet.lacking if waiting else fleet.occupied) * each for fleet, each in fleets)
        if pools in waiting and (new := [each for fleet, each in fleets if fleet.lacking]):
            cores = max(cores, min(enough - (1 - _BEGUN) * min(new), MOST_WASTE * cores))
        return min(cores, enough)

    def _nodes_for(self, pool: str, groups: Sequence[PoolSet]) -> float:
        shape, kinds, requests = self._shapes[pool], Counter[Template](), defaultdict[str, float](float)
        for usable in groups:
            kinds.update(self._groups[usable].kinds)
            for name, amount in self._groups[usable].requests.items():
                requests[name] += amount
        # A pod that is tied to the node it runs on takes room there, though a packing onto new nodes leaves it out.
        return max(nodes_needed(self._snapshot, shape, list(kinds.items())), unwasted_nodes(shape, requests))
