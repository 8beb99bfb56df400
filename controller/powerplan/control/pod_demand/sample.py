"""What a cluster's pods ask of a plan's pools at one moment."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property

from powerplan.api import limits
from powerplan.api.pods import BASE_RESOURCES
from powerplan.api.spec import PowerPlanSpec
from powerplan.control.pod_demand.ordinary import node_shapes
from powerplan.control.pod_demand.rows import PACKED, PoolSet, Row
from powerplan.control.state.pods import PoolNodes
from powerplan.placement import Pod, Resources, Shape, Snapshot, Template, can_hold, nodes_needed, workload

MAX_SETS = 16
"""The most sets of pools that are packed for."""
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


@dataclass
class _Group:
    """The pods that can use the same pools."""

    pods: Counter[Template] = field(default_factory=Counter)
    waiting: Counter[Template] = field(default_factory=Counter)

    @cached_property
    def requests(self) -> Resources:
        return _requests(self.pods)


def take_sample(spec: PowerPlanSpec, snapshot: Snapshot, pools: Sequence[PoolNodes]) -> Sample:
    if not spec.demand_from_pods:
        return Sample()
    shapes = node_shapes(spec, pools)
    groups, occupied = _group(spec, snapshot, pools, shapes)
    packer = _Packer(snapshot, shapes, groups)
    sizes = {usable: _unwasted_nodes(shapes[min(usable)], group.requests) for usable, group in groups.items()}
    largest_first = sorted(groups, key=lambda usable: (-sizes[usable], sorted(usable)))
    nodes = {pool.name: pool.nodes_per_replica for pool in spec.pools}
    return Sample(
        shapes=shapes,
        requests={usable: group.requests for usable, group in groups.items()},
        packings={each: packer.pack(each, occupied, nodes) for each in _with_unions(largest_first)},
    )


def _group(
    spec: PowerPlanSpec, snapshot: Snapshot, pools: Sequence[PoolNodes], shapes: Mapping[str, Shape]
) -> tuple[dict[PoolSet, _Group], Counter[str]]:
    """Also how many of each pool's nodes run any of the pods."""

    @cache
    def usable(template: Template) -> PoolSet:
        return frozenset(name for name, shape in shapes.items() if can_hold(snapshot, shape, template))

    def counted(pods: Iterable[Pod]) -> Sequence[tuple[Template, int]]:
        # A pod that is being deleted has a replacement or needs none. To count both would learn our own drains.
        staying = [pod for pod in pods if not pod.terminating]
        return workload(replace(snapshot, pods=staying)) if staying else ()

    groups, occupied = defaultdict[PoolSet, _Group](_Group), Counter[str]()
    for pool, members in zip(spec.pools, pools, strict=True):
        if pool.name in shapes:
            running = [pod for node in members.nodes for pod in snapshot.pods_on(node) if not pod.template.per_node]
            occupied[pool.name] = len({pod.node for pod in running})
            for template, count in counted(running):
                groups[usable(template) | {pool.name}].pods[template] += count
    for template, count in counted(snapshot.waiting):
        if able := usable(template):
            groups[able].pods[template] += count
            groups[able].waiting[template] += count
    return dict(groups), occupied


def _with_unions(sets: Sequence[PoolSet]) -> list[PoolSet]:
    """Two sets that overlap could each count on the same nodes, so their union is a need too."""
    found = list(sets[:MAX_SETS])
    for index, later in enumerate(found):
        for earlier in found[:index]:
            if earlier & later and earlier | later not in found and len(found) < MAX_SETS:
                found.append(earlier | later)
    return found


def _requests(pods: Mapping[Template, int]) -> dict[str, float]:
    parts = defaultdict(list)
    for template, count in pods.items():
        for name, amount in template.requests.items():
            parts[name].append(amount * count)
    return {name: total for name, each in parts.items() if (total := min(math.fsum(each), limits.MAX_DEMAND))}


class _Packer:
    def __init__(self, snapshot: Snapshot, shapes: Mapping[str, Shape], groups: Mapping[PoolSet, _Group]) -> None:
        self._snapshot, self._shapes, self._groups = snapshot, shapes, groups
        self._nodes = cache(self._nodes_for)

    def pack(self, pools: PoolSet, occupied: Mapping[str, int], nodes_per_replica: Mapping[str, int]) -> Packing:
        """Each pool is packed with all the pods that it can hold, and each group has its share of those nodes.

        A group needs the cores of its share where that is least. A pool supplies so much that it would just cover
        its groups with the nodes that it was found to take.
        """
        within = [usable for usable in self._groups if usable <= pools]
        held = {pool: tuple(usable for usable in within if pool in usable) for pool in sorted(pools)}
        cores = dict.fromkeys(within, math.inf)
        for pool, groups in held.items():
            shape = self._shapes[pool]
            shares = [_unwasted_nodes(shape, self._groups[usable].requests) for usable in groups]
            taken = self._nodes(pool, groups) * max(shape.resources.get("cpu", 0.0), _LEAST_CORES)
            for usable, share in zip(groups, shares, strict=True):
                cores[usable] = min(cores[usable], taken * share / sum(shares))
        supply = {
            pool: sum(cores[each] for each in groups) / self._nodes(pool, groups) for pool, groups in held.items()
        }
        # The scheduler may have done better than our packing, as on pools that complement each other.
        proven = sum(occupied.get(pool, 0) * each for pool, each in supply.items())
        proven += sum(each * self._waiting_share(usable) for usable, each in cores.items())
        return Packing(
            min(sum(cores.values()), proven), {pool: each * nodes_per_replica[pool] for pool, each in supply.items()}
        )

    def _waiting_share(self, usable: PoolSet) -> float:
        group, shape = self._groups[usable], self._shapes[min(usable)]
        if not group.waiting:
            return 0.0
        return _unwasted_nodes(shape, _requests(group.waiting)) / _unwasted_nodes(shape, group.requests)

    def _nodes_for(self, pool: str, groups: Sequence[PoolSet]) -> float:
        shape, pods = self._shapes[pool], sum((self._groups[usable].pods for usable in groups), Counter[Template]())
        free = [(template, count) for template, count in pods.items() if can_hold(self._snapshot, shape, template)]
        packed = nodes_needed(self._snapshot, shape, free) if free else 0.0
        # A pod that is tied to the node it runs on takes room there, though no new node would take it.
        return max(packed, _unwasted_nodes(shape, _requests(pods)))


def _unwasted_nodes(shape: Shape, requests: Resources) -> float:
    """The nodes that would be taken if pods could be cut up. Never quite zero."""
    has = shape.resources
    return max([1e-6, *(amount / has[name] for name, amount in requests.items() if has.get(name))])
