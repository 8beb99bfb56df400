"""In Recommend, each plan starts from the advice before it, as if that had been followed by pools that never fail.

Starting from the live counts would make step limits and switching costs bind again at every review.
"""

from dataclasses import replace

from powerplan.control.state.memory import Intent, PoolMemory
from powerplan.control.state.replicas import MAX_BATCHES, Batch, Batches, State, is_booting, without
from powerplan.control.state.situation import Situation


def remember_advice(situation: Situation, intent: Intent | None, pool: int, known: PoolMemory) -> PoolMemory:
    if not situation.recommends:
        return replace(known, advised=()) if known.advised else known
    advised = known.advised or ((situation.slot_start - _remembered_seconds(situation, pool), known.desired),)
    if intent is not None and (replicas := int(intent.replicas[pool, 0])) != advised[-1][1]:
        earlier = tuple(each for each in advised[1:] if each[0] < intent.start)
        advised = (advised[0], *earlier, (intent.start, replicas))
    oldest = situation.slot_start - _remembered_seconds(situation, pool)
    while len(advised) > MAX_BATCHES or (len(advised) > 1 and advised[1][0] <= oldest):
        advised = advised[1:]
    return known if advised == known.advised else replace(known, advised=advised)


def as_advised(situation: Situation, pool: int, known: PoolMemory) -> PoolMemory:
    """What would be remembered of the pool, had it followed the advice."""
    (_, desired), *changes = known.advised
    orders: Batches = ()
    before = desired
    for start, replicas in changes:
        if replicas > desired:
            orders += (Batch(state=State.BOOTING, since=start, count=replicas - desired),)
        orders = _without_newest(orders, desired - replicas)
        desired, before = replicas, replicas if start < situation.slot_start else before
    booted = situation.slot_start - int(situation.inputs.fleet.boot_slots[pool]) * situation.spec.slot
    return PoolMemory(
        uid=known.uid,
        desired=desired,
        current=desired,
        batches=tuple(each for each in orders if each.since > booted),
        budget_slot=situation.slot_start,
        added=max(0, desired - before),
        removed=max(0, before - desired),
    )


def _remembered_seconds(situation: Situation, pool: int) -> float:
    return (int(situation.inputs.fleet.boot_slots[pool]) + 1) * situation.spec.slot


def _without_newest(orders: Batches, number: int) -> Batches:
    return without(orders[::-1], number, is_booting)[::-1]
