"""What to order, and which pods no order can help."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from powerplan.placement.index.cluster import index_of
from powerplan.placement.index.layout import Layout
from powerplan.placement.objects.pod import Pod
from powerplan.placement.orders.packer import Offer, Packer
from powerplan.placement.snapshot import Snapshot

NO_POOL_FITS, POOLS_FULL, UNJUDGEABLE = "NoPoolFits", "PoolsFull", "Unjudgeable"

_MOST_PACKINGS = 4


@dataclass(frozen=True, slots=True)
class Stranded:
    pod: Pod
    reason: str
    message: str


@dataclass(frozen=True, slots=True)
class Orders:
    new: tuple[int, ...]
    awaited: tuple[int, ...]
    """The coming nodes that waiting pods need."""
    stranded: tuple[Stranded, ...]


def order_for(snapshot: Snapshot, offers: Sequence[Offer]) -> Orders:
    if not snapshot.waiting:
        return Orders((0,) * len(offers), (0,) * len(offers), ())
    index = index_of(snapshot)
    waiting = defaultdict[int, list[Pod]](list)
    for pod in snapshot.waiting:
        waiting[index.kinds.of(pod)].append(pod)
    stranded = [
        Stranded(pod, UNJUDGEABLE, f"no node is ordered for pod {pod.key}: {why}")
        for kind in list(waiting)
        if (why := index.templates[kind].unjudgeable)
        for pod in waiting.pop(kind)
    ]
    after = offers
    for _ in range(_MOST_PACKINGS):
        packer = Packer(Layout(index), after, {kind: len(pods) for kind, pods in waiting.items()})
        left = packer.pack()
        before, after = after, list(map(_having_ordered, after, packer.used))
        # The next look sees all of these as coming. If some were already, it may pack them otherwise, and want more.
        if after == list(before) or not any(offer.coming for offer in before):
            break
    stranded += [_stranded(pod, each.faults) for each in left for pod in waiting[each.kind][-each.pods :]]
    return Orders(
        new=tuple(later.coming - offer.coming for offer, later in zip(offers, after, strict=True)),
        awaited=tuple(min(used, offer.coming) for offer, used in zip(offers, packer.used, strict=True)),
        stranded=tuple(stranded),
    )


def _having_ordered(offer: Offer, used: int) -> Offer:
    new = max(0, used - offer.coming)
    return replace(offer, coming=offer.coming + new, room=offer.room - new)


def _stranded(pod: Pod, faults: str | None) -> Stranded:
    if faults is None:
        return Stranded(pod, POOLS_FULL, f"every pool that can hold pod {pod.key} is full")
    return Stranded(pod, NO_POOL_FITS, f"no pool can hold pod {pod.key}" + (faults and f": {faults}"))
