"""Emptying a node."""

from powerplan.placement.objects.pod import Pod
from powerplan.placement.snapshot import Snapshot

_STUCK_AFTER = 300.0
"""Seconds past its grace period, after which a pod waits for a finalizer or a dead kubelet, and no longer runs."""


def to_evict(snapshot: Snapshot, node: str) -> list[Pod]:
    """Largest first, so that each finds the most room."""
    allocatable = snapshot.nodes[node].allocatable if node in snapshot.nodes else {}

    def size(pod: Pod) -> float:
        return sum(amount / (allocatable.get(name) or amount or 1) for name, amount in pod.template.requests.items())

    pods = (pod for pod in snapshot.pods_on(node) if not (pod.template.per_node or pod.terminating))
    return sorted(pods, key=lambda pod: (pod.template.expendable, -size(pod), pod.key))


def is_drained(snapshot: Snapshot, node: str) -> bool:
    return all(
        pod.template.per_node or (pod.terminating and snapshot.now > pod.grace_ends + _STUCK_AFTER)
        for pod in snapshot.pods_on(node)
    )
