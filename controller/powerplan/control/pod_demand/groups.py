"""Which pods are demand, grouped by the pools that they can use."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property

from powerplan.api import limits
from powerplan.control.pod_demand.rows import PoolSet
from powerplan.placement import FrozenMap, Pod, Resources, Shape, Snapshot, Template, can_hold, workload

EXACT_KINDS = 100
"""So many kinds of pod in a group are packed as they are. Packing takes time for each kind, and little for each pod."""


@dataclass
class Group:
    shape: Shape
    """Of one of its pools, to tell large pods from small."""
    pods: Counter[Template] = field(default_factory=Counter)
    cores_on: defaultdict[str | None, float] = field(default_factory=lambda: defaultdict(float))
    """By the pool that the pods run on, or None for those that wait."""

    @property
    def waits(self) -> bool:
        return None in self.cores_on

    @cached_property
    def requests(self) -> Resources:
        return _requests(self.pods.items())

    @cached_property
    def kinds(self) -> Counter[Template]:
        """Those that take most nodes. The others merge with those of like size, into their mean."""
        ranked = sorted(self.pods.items(), key=lambda each: -each[1] * self._share_of_a_node(each[0]))
        alike = defaultdict(list)
        for pod, count in ranked[EXACT_KINDS:]:
            alike[frozenset((name, math.frexp(each)[1]) for name, each in pod.requests.items())].append((pod, count))
        kinds = Counter(dict(ranked[:EXACT_KINDS]))
        for merged in alike.values():
            total = sum(count for _, count in merged)
            mean = FrozenMap({name: amount / total for name, amount in _requests(merged).items()})
            kinds[Template(requests=mean)] += total
        return kinds

    def _share_of_a_node(self, pod: Template) -> float:
        return 1.0 if pod.anti_affinity or pod.ports else unwasted_nodes(self.shape, pod.requests)


def group_pods(
    snapshot: Snapshot, shapes: Mapping[str, Shape], running: Mapping[str, Sequence[Pod]], waiting: Sequence[Pod]
) -> dict[PoolSet, Group]:
    """`running` is by pool."""

    @cache
    def admitting(rules: Template) -> list[str]:
        return [name for name, shape in shapes.items() if can_hold(snapshot, shape, rules)]

    @cache
    def usable(pod: Template) -> PoolSet:
        # Thousands of kinds of pod have a few sets of rules among them.
        names = admitting(replace(pod, requests=FrozenMap(), labels=FrozenMap(), namespace=""))
        return frozenset(name for name in names if _has_room(shapes[name], pod.requests))

    groups: dict[PoolSet, Group] = {}
    for pool, pods in (*running.items(), (None, waiting)):
        for template, count in _counted(snapshot, pods).items():
            if pools := usable(template) | {pool} if pool else usable(template):
                group = groups.get(pools) or groups.setdefault(pools, Group(shapes[min(pools)]))
                group.pods[template] += count
                group.cores_on[pool] += count * min(template.requests.get("cpu", 0.0), limits.MAX_DEMAND)
    return groups


def unwasted_nodes(shape: Shape, requests: Resources) -> float:
    """The nodes that would be taken if pods could be cut up. Never quite zero."""
    has = shape.resources
    return max([1e-6, *(amount / has[name] for name, amount in requests.items() if has.get(name))])


def _has_room(shape: Shape, requests: Resources) -> bool:
    return all(amount <= shape.resources.get(name, 0) for name, amount in requests.items())


def _counted(snapshot: Snapshot, pods: Sequence[Pod]) -> Counter[Template]:
    """As `workload` gives them. That indexes all that it is given, so it gets only those whose template is not all."""
    plain = Counter(pod.template for pod in pods if not (pod.claims or pod.terminating))
    counts = Counter({template: count for template, count in plain.items() if not template.expendable})
    if others := [pod for pod in pods if pod.claims or pod.terminating]:
        counts.update(dict(workload(replace(snapshot, nodes={}, pods=others))))
    return counts


def _requests(pods: Iterable[tuple[Template, int]]) -> dict[str, float]:
    parts = defaultdict(list)
    for template, count in pods:
        for name, amount in template.requests.items():
            parts[name].append(amount * count)
    return {name: total for name, each in parts.items() if (total := min(math.fsum(each), limits.MAX_DEMAND))}
