"""Set a replay of pods up: the pools' shapes, the stretch of the list to run, and the plan's series for it."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from powerplan.api.pods import BASE_RESOURCES, PodsSpec
from powerplan.api.pool import PoolSpec
from powerplan.api.quantity import parse_quantity
from powerplan.api.spec import PowerPlanSpec
from powerplan.arrays import Floats
from powerplan.control.state.inputs import Inputs
from powerplan.control.state.outlook import ASSUMED_PRICE, tariff_over
from powerplan.control.state.pods import Removal
from powerplan.control.state.situation import Situation
from powerplan.errors import InputError
from powerplan.placement import FrozenMap, Shape, Snapshot, Template, can_hold, read_pod, shape_from_template
from powerplan.planning.cost import Tariff
from powerplan.series.files.options import listed, pluralise
from powerplan.series.timeline import Slots, slot_start, slots_to_cover
from powerplan.simulation.pods.pod_list import ListedPod, PodList
from powerplan.simulation.replay.staging import line_up, shift_to_series, warmup_slots
from powerplan.text.times import format_duration

MAX_SLOTS = 60_000
MAX_NODES = 5_000
LEAD_IN_PODS = 0.01
LEAD_IN_TIME = 0.25
"""If the first pods, that share of all, take longer than this share of the list to come, they are its lead-in."""
POOL_LABEL = "powerplan.io/pool"

_NO_CLUSTER = Snapshot(nodes={}, pods=())


@dataclass(frozen=True, kw_only=True)
class Arrival:
    template: Template
    start: float
    lifetime: float
    fits: bool
    """Whether some pool can hold it."""


@dataclass(frozen=True, kw_only=True, eq=False)
class PodScenario:
    spec: PowerPlanSpec
    inputs: Inputs
    slots: Slots
    warmup: int
    """Slots that are run but not scored."""
    shapes: tuple[Shape, ...]
    """Of one node of each pool."""
    removals: tuple[Removal, ...]
    """MARKED or ANY: whether the operator can choose the nodes that each pool loses."""
    arrivals: tuple[Arrival, ...]
    """By start."""
    notes: tuple[str, ...] = ()

    @cached_property
    def scored(self) -> Slots:
        slots = self.slots
        return Slots(slots.start + self.warmup * slots.seconds, slots.seconds, slots.count - self.warmup)

    @cached_property
    def scored_arrivals(self) -> list[Arrival]:
        return list(filter(self.scores, self.arrivals))

    def scores(self, arrival: Arrival) -> bool:
        """All but the pods that by the list have ended in the warm-up, so the same under every policy."""
        return arrival.start >= self.scored.start or arrival.start + arrival.lifetime > self.scored.start

    def tariff_over(self, edges: Floats) -> Tariff:
        situation = Situation(spec=self.spec, inputs=self.inputs, pools=(), now=float(edges[0]))
        return tariff_over(situation, edges, unknown_price=ASSUMED_PRICE)


def for_pods(spec: PowerPlanSpec) -> PowerPlanSpec:
    """The plan as it is replayed: enforced, with the pods' requests in place of any other demand.

    Every pool must have `resources`.
    """
    if (nodes := sum(pool.max_replicas * pool.nodes_per_replica for pool in spec.pools)) > MAX_NODES:
        raise InputError(f"the pools may have {nodes:,} nodes, and a replay of pods takes at most {MAX_NODES:,}")
    pods = spec.pods or PodsSpec.model_validate({})
    return spec.model_copy(update={"mode": "Enforce", "on_stale_forecast": "Hold", "resources": None, "pods": pods})


def stage(
    spec: PowerPlanSpec,
    inputs: Inputs,
    pod_list: PodList,
    *,
    warmup: float | None = None,
    skip: float | None = None,
    start: float | None = None,
    gap: float = 0.01,
    no_choice: Collection[str] = (),
) -> PodScenario:
    """`spec` is from `for_pods`. `start` is when the first pod comes, in a list with no dates.

    `no_choice` names the pools whose targets do not let the operator choose the nodes to remove.
    """
    notes: list[str] = []
    first = pod_list.pods[0].start
    if start is not None and pod_list.dated:
        raise InputError("has dates of its own; --start is only for a file with none")
    begin = first + (_lead_in(pod_list.pods, notes) if skip is None else skip)
    shift = 0.0 if start is None else start - first
    if start is None and not pod_list.dated:
        shift = shift_to_series(spec, inputs, begin, notes)
    pods = [
        replace(pod, start=max(pod.start, begin) + shift, lifetime=pod.lifetime - max(0.0, begin - pod.start))
        for pod in pod_list.pods
        if pod.start + pod.lifetime >= begin
    ]
    if not pods:
        raise InputError("no pod is left after the part that is skipped; shorten --skip")
    slots, shapes = _slots(spec, begin + shift, pods), tuple(map(_shape, spec.pools))
    return PodScenario(
        spec=spec.model_copy(update={"solver": spec.solver.model_copy(update={"gap": gap})}),
        inputs=line_up(inputs, slots, notes),
        slots=slots,
        warmup=warmup_slots(spec, slots, warmup),
        shapes=shapes,
        removals=tuple(
            Removal.ANY if pool.name in no_choice or pool.nodes_per_replica > 1 else Removal.MARKED
            for pool in spec.pools
        ),
        arrivals=_arrivals(spec, shapes, pods, notes),
        notes=tuple(notes),
    )


def _lead_in(pods: tuple[ListedPod, ...], notes: list[str]) -> float:
    """A list that is cut from a cluster's life begins with the few pods that had long been running by then."""
    early = int(LEAD_IN_PODS * len(pods))
    length = pods[early].start - pods[0].start
    if length <= LEAD_IN_TIME * (pods[-1].start - pods[0].start):
        return 0.0
    notes.append(
        f"only {pluralise(early, 'pod')} of {len(pods):,} start in its first {format_duration(length)}, so the replay "
        "begins after that, with those that still run; set --skip for another beginning"
    )
    return length


def _slots(spec: PowerPlanSpec, begin: float, pods: list[ListedPod]) -> Slots:
    """Until the last end that the list gives, and until a node that the last pod orders has had time to boot."""
    served = pods[-1].start + max(pool.boot_time for pool in spec.pools) + 2 * spec.slot
    end = max([served, *(pod.start + pod.lifetime for pod in pods if pod.lifetime < math.inf)])
    start = slot_start(begin, spec.slot)
    if (count := slots_to_cover(end - start, spec.slot)) > MAX_SLOTS:
        raise InputError(
            f"the list covers {count:,} slots of {format_duration(spec.slot)}, and a replay of pods takes at most "
            f"{MAX_SLOTS:,}; use a shorter one, set --skip or lengthen spec.slot"
        )
    return Slots(start, spec.slot, count)


def _shape(pool: PoolSpec) -> Shape:
    amounts = {name: parse_quantity(amount) / pool.nodes_per_replica for name, amount in (pool.resources or {}).items()}
    return shape_from_template(_NO_CLUSTER, amounts, {POOL_LABEL: pool.name}, ())


def _arrivals(
    spec: PowerPlanSpec, shapes: tuple[Shape, ...], pods: list[ListedPod], notes: list[str]
) -> tuple[Arrival, ...]:
    names = [pool.name for pool in spec.pools]
    for resource in BASE_RESOURCES:
        unsized = next((index for index, shape in enumerate(shapes) if resource not in shape.resources), None)
        if unsized is not None and (pod := next((pod for pod in pods if resource in pod.requests), None)):
            raise InputError(f"{pod.where}: requests {resource}, which spec.pools[{unsized}].resources leaves out")

    @cache
    def fits(template: Template) -> bool:
        holding = (
            pool for pool, shape in zip(spec.pools, shapes, strict=True) if can_hold(_NO_CLUSTER, shape, template)
        )
        return any(pool.max_replicas for pool in holding)

    arrivals, template_for = [], cache(_template)
    for pod in pods:
        if unknown := [name for name in pod.pools if name not in names]:
            raise InputError(f"{pod.where}: the plan has no pool {unknown[0]!r:.80}; its pools are {listed(names)}")
        template = template_for(FrozenMap(pod.requests), pod.pools, evictable=pod.evictable)
        arrivals.append(Arrival(template=template, start=pod.start, lifetime=pod.lifetime, fits=fits(template)))
    if unfit := [pod for pod, arrival in zip(pods, arrivals, strict=True) if not arrival.fits]:
        notes.append(
            f"no pool can hold {pluralise(len(unfit), 'pod')}, such as {unfit[0].name:.80} on {unfit[0].where}, "
            "which will never run under any policy. Check the pools' resources and the list's units"
        )
    notes.extend(_overloads(spec, shapes, [arrival for arrival in arrivals if arrival.fits]))
    return tuple(arrivals)


def _overloads(spec: PowerPlanSpec, shapes: tuple[Shape, ...], arrivals: list[Arrival]) -> Iterator[str]:
    order = np.argsort(
        [each.start + each.lifetime for each in arrivals] + [each.start for each in arrivals], kind="stable"
    )
    for name in sorted({name for each in arrivals for name in each.template.requests}):
        amounts = np.array([each.template.requests.get(name, 0) for each in arrivals])
        peak = np.concatenate([-amounts, amounts])[order].cumsum().max()
        pools = zip(spec.pools, shapes, strict=True)
        most = sum(pool.max_replicas * pool.nodes_per_replica * shape.resources.get(name, 0) for pool, shape in pools)
        if peak > most * (1 + 1e-9):
            yield (
                f"at its peak it requests {peak / most:.0%} of the whole fleet's {name}, so pods will queue under "
                "every policy, which also makes the replay slow. Check the pools' resources and maxReplicas"
            )


def _template(requests: FrozenMap[float], pools: tuple[str, ...], *, evictable: bool) -> Template:
    """Through the reader of real pods, so that requests are rounded as the scheduler rounds them."""
    term = {"matchExpressions": [{"key": POOL_LABEL, "operator": "In", "values": list(pools)}]}
    affinity = {"nodeAffinity": {"requiredDuringSchedulingIgnoredDuringExecution": {"nodeSelectorTerms": [term]}}}
    metadata = {
        "ownerReferences": [{"kind": "ReplicaSet", "controller": True}],
        "annotations": {} if evictable else {"cluster-autoscaler.kubernetes.io/safe-to-evict": "false"},
    }
    spec = {"containers": [{"resources": {"requests": requests}}], "affinity": affinity if pools else None}
    return read_pod({"metadata": metadata, "spec": spec}).template
