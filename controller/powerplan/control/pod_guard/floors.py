"""What placement gives back to the solver, as floors under the pools' counts. Snapshots are `open_to_pods`."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import replace

import numpy as np

from powerplan.api.pods_status import MAX_LISTED
from powerplan.api.pool import PoolSpec
from powerplan.api.server_pool import POWERING_ON_STATE
from powerplan.control.pod_guard.selection import select
from powerplan.control.pod_guard.view import servers_to_start, staying_nodes, with_drain_undone
from powerplan.control.review.gate import current_slot
from powerplan.control.review.steps import wanted_replicas
from powerplan.control.state.memory import Memory, PoolMemory
from powerplan.control.state.outlook import ASSUMED_PRICE, tariff_over
from powerplan.control.state.pods import HeldPool, PodReport, PoolNodes, Removal
from powerplan.control.state.replicas import State, count
from powerplan.control.state.situation import PoolState, Situation
from powerplan.control.tracking.limits import PoolLimits, pool_limits, steps_left
from powerplan.placement import Hold, Offer, Orders, Snapshot, order_for, with_nodes, without

_HOLD_SECONDS = 3600.0
"""Then the plan is made once without it, since a hold also keeps it from ordering the room that would end the hold."""
_MOST_ROUNDS, _PODS_IN_ALL_ROUNDS = 50, 100_000
"""How many drains to look ahead: as many as are cheap."""


def with_orders(
    situation: Situation, memory: Memory, snapshot: Snapshot, pools: Sequence[PoolNodes], report: PodReport
) -> PodReport:
    """With the counts that waiting pods need. Nodes that are on their way are used first, so none is ordered twice."""
    if not snapshot.waiting:
        return replace(report, ordered={}, waiting=0, stranded=())
    tariff = tariff_over(
        situation, np.array([situation.now, situation.now + situation.spec.slot]), unknown_price=ASSUMED_PRICE
    )
    per_kwh = float(tariff.price[0] + tariff.intensity[0] * tariff.price_per_tonne / 1e6)
    specs, limits = situation.spec.pools, pool_limits(situation, memory)
    offers = [
        _offer(spec, memory.pools[spec.name], limit, snapshot, pool, situation.now, per_kwh)
        if limit and not pool.doubt
        else Offer(None)
        for spec, limit, pool in zip(specs, limits, pools, strict=True)
    ]
    in_this_slot = [
        replace(offer, room=min(offer.room, _step(situation, index, limit))) if limit else offer
        for index, (offer, limit) in enumerate(zip(offers, limits, strict=True))
    ]
    undrained = with_drain_undone(snapshot)
    orders = order_for(undrained, in_this_slot)
    # A pod that only waits for the next slot's step is not stranded.
    stranded = order_for(undrained, offers).stranded if orders.stranded and in_this_slot != offers else orders.stranded
    kept = _short_of_servers(undrained, in_this_slot, orders)
    ordered = {specs[index].name: memory.pools[specs[index].name].desired for index in kept}
    for spec, limit, new, awaited in zip(specs, limits, orders.new, orders.awaited, strict=True):
        if limit and (new or awaited):
            # A pool that has failed is asked again for the orders that it has not filled, before it is asked for more.
            more = -(-new // spec.nodes_per_replica) - limit.failed_orders
            ordered[spec.name] = memory.pools[spec.name].desired + max(0, more)
    return replace(report, ordered=ordered, waiting=len(snapshot.waiting), stranded=stranded)


def _short_of_servers(snapshot: Snapshot, offers: Sequence[Offer], orders: Orders) -> list[int]:
    """The pools whose limits keep a pod from a server that is off. Other servers may have been started on the way to
    that one. Were they given up, even for an order in another pool, the pod would order them again."""
    return [
        index
        for index, (offer, new) in enumerate(zip(offers, orders.new, strict=True))
        if offer.nodes and new >= offer.room and order_for(snapshot, [replace(offer, room=len(offer.nodes))]).new[0]
    ]


def with_holds(
    situation: Situation,
    memory: Memory,
    snapshot: Snapshot,
    pools: Sequence[PoolNodes],
    report: PodReport,
    *,
    recheck: bool,
    spared: Mapping[str, str] | None = None,
) -> PodReport:
    """With the pools that cannot come down as far as the intent asks, even once all that it orders has come.

    A hold stands until a Node of its pool can go, which only `recheck` looks at. So the plan does not ask again and
    again, nor order replacements for Nodes that would stay.
    """
    specs, wanted = situation.spec.pools, wanted_replicas(situation, memory).tolist()
    desired = {index: state.desired for index, state in enumerate(situation.pools) if isinstance(state, PoolState)}
    soon = lowest_within_a_boot(situation, memory)
    standing = {
        index: known
        for index, replicas in desired.items()
        if (known := report.held.get(specs[index].name))
        and soon[index] <= known.replicas <= replicas
        and not (recheck and situation.now > known.since + _HOLD_SECONDS)
    }
    # What is ordered now may be to replace what goes once it has booted.
    orders = any(wanted[index] > replicas for index, replicas in desired.items())
    goals = {index: soon[index] if orders and wanted[index] <= desired[index] else wanted[index] for index in desired}
    if recheck:
        goals |= {index: max(0, soon[index] - 1) for index in standing}
    limits = pool_limits(situation, memory)
    free = {index: free_to_withdraw(each, snapshot, pools[index]) for index, each in enumerate(limits) if each}
    downs = {index: more for index, goal in goals.items() if (more := desired[index] - free[index] - goal) > 0}
    held = dict(standing)
    if downs:
        coming = _with_orders_filled(situation, snapshot, pools, wanted, downs)
        left, holds = _what_stays(situation, coming, pools, downs, spared or {})
        for index in downs:
            if left[index]:
                held[index] = _held(held.get(index), goals[index] + left[index], holds[index], situation.now)
            elif index in held and goals[index] < held[index].replicas:
                del held[index]
    return replace(report, held={specs[index].name: each for index, each in held.items()})


def lowest_within_a_boot(situation: Situation, memory: Memory) -> list[int]:
    intent = memory.intent
    if intent is None or (slot := current_slot(situation, intent)) is None:
        return list(wanted_replicas(situation, memory).tolist())
    return list(intent.replicas[:, slot : slot + situation.inputs.fleet.longest_boot + 1].min(axis=1).tolist())


def _held(before: HeldPool | None, replicas: int, holds: Sequence[Hold], now: float) -> HeldPool:
    if before and not holds:  # Its Nodes were not judged, since the target is still removing one.
        return replace(before, replicas=replicas)
    since = before.since if before else now
    return HeldPool(replicas=replicas, holds=tuple(holds[:MAX_LISTED]), nodes=len(holds), since=since)


def free_to_withdraw(limits: PoolLimits, snapshot: Snapshot, pool: PoolNodes) -> int:
    """The failed orders that a scale-down takes without touching a Node."""
    return limits.withdrawable if staying_nodes(snapshot, pool) else limits.failed_orders + limits.lost


def _step(situation: Situation, index: int, limits: PoolLimits) -> int:
    replicas = steps_left(situation, index, limits.known)[0] + limits.failed_orders
    return replicas * situation.spec.pools[index].nodes_per_replica


def _offer(
    spec: PoolSpec, known: PoolMemory, limits: PoolLimits, snapshot: Snapshot, pool: PoolNodes, now: float, price: float
) -> Offer:
    each = spec.nodes_per_replica
    room = 0 if limits.scaling == "none" else max(0, min(spec.max_replicas, limits.ceiling) - known.desired)
    return Offer(
        shape=pool.shape,
        coming=_coming(spec, known, snapshot, pool, now),
        room=(room + limits.failed_orders) * each,
        cost=(spec.watts / 1000 * price + spec.hourly_cost) / each,
        last_resort=limits.failures > 0,
        nodes=servers_to_start(snapshot, pool),
    )


def _coming(spec: PoolSpec, known: PoolMemory, snapshot: Snapshot, pool: PoolNodes, now: float) -> int:
    """The Nodes that are ordered and do not serve yet. A target's counts and its Nodes each lag the other at times."""
    nodes, each = staying_nodes(snapshot, pool), spec.nodes_per_replica
    expected = (known.desired - count(known.batches, State.BOOTING, State.UNKNOWN, overdue=True)) * each
    missing = max(0, expected - sum(node.serves for node in nodes))
    if pool.removal is Removal.ITSELF:
        # It starts a server for each that is lost, but may have none that it can start.
        servers = (node for name in pool.nodes if (node := snapshot.nodes.get(name)))
        starting = sum(node.power_state == POWERING_ON_STATE for node in servers)
        return max(0, missing - max(0, count(known.batches, State.LOST, overdue=True) - starting))
    by_count = count(known.batches, State.BOOTING, State.UNKNOWN, overdue=False) * each
    young = now - spec.boot_time - spec.provision_timeout
    # One that only says it is leaving, by a taint that somebody left behind, is not being replaced.
    present = (node for name in pool.nodes if name not in pool.leaving and (node := snapshot.nodes.get(name)))
    settled = sum(node.serves or node.cordoned or node.leaving or node.created < young for node in present)
    return min(missing, max(by_count, expected - settled))


def _with_orders_filled(
    situation: Situation, snapshot: Snapshot, pools: Sequence[PoolNodes], wanted: Sequence[int], downs: Container[int]
) -> Snapshot:
    for index, (spec, pool, replicas) in enumerate(zip(situation.spec.pools, pools, wanted, strict=True)):
        if pool.shape and index not in downs and isinstance(situation.pools[index], PoolState):
            nodes = staying_nodes(snapshot, pool)
            if (more := replicas * spec.nodes_per_replica - sum(node.serves or node.cordoned for node in nodes)) > 0:
                snapshot = with_nodes(snapshot, pool.shape, more)
    return snapshot


def _what_stays(
    situation: Situation,
    snapshot: Snapshot,
    pools: Sequence[PoolNodes],
    downs: Mapping[int, int],
    spared: Mapping[str, str],
) -> tuple[dict[int, int], dict[int, Sequence[Hold]]]:
    """How many of `downs` cannot go, drain after drain, and why. A pool that gains in the last round is not held."""
    left, holds = dict(downs), dict[int, Sequence[Hold]]()
    rounds = min(_MOST_ROUNDS, 1 + _PODS_IN_ALL_ROUNDS // (1 + len(snapshot.pods)))
    for rounds_left in reversed(range(rounds)):
        selection = select(situation, snapshot, pools, left, spared)
        holds = {index: selection.holds.get(index, ()) for index in downs}
        for index, going in selection.going.items():
            left[index] = left[index] - going.replicas if rounds_left else 0
        if not (rounds_left and selection.going and any(left.values())):
            break
        snapshot = without(snapshot, {name for going in selection.going.values() for name in going.nodes})
    return left, holds
