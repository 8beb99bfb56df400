"""Follow the pods that a drain has evicted, until those that stand in for them have Nodes."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

from powerplan.placement import Pod, Snapshot

UNPLACED_SECONDS = 20.0
"""The scheduler may refuse a pod until it has seen the old one go, and backs off for up to 10 s."""
_PROMPT_SECONDS, _LATE_SECONDS = 2.0, 120.0
"""How long a replacement is waited for once the old pod has gone. It may never come, if its owner has shrunk or failed.
A ReplicaSet makes it at once. A Job backs off, and a StatefulSet waits for its lower ordinals."""
_LONGEST_PREFIX = 58
"""Of a generated name."""


@dataclass(frozen=True)
class Fate:
    missing: bool = False
    """Some replacement has yet to be made."""
    homeless: bool = False
    """Some replacement has no Node yet."""
    unplaced: Pod | None = None
    """One that has had none for too long."""
    returned: Pod | None = None
    """One that is on a Node being drained."""


class Evicted:
    def __init__(self) -> None:
        self._pods: dict[str, Pod] = {}
        self._kin_by_trait: dict[object, str] = {}
        self._before: Snapshot | None = None
        self._gone_at: dict[str, float] = {}
        self._waiting_since: dict[str, float] = {}

    @property
    def nodes(self) -> set[str]:
        return {pod.node for pod in self._pods.values() if pod.node}

    def add(self, pod: Pod) -> None:
        """After the first `follow`."""
        self._pods[pod.uid] = pod
        self._kin_by_trait = dict.fromkeys(_traits(pod), self._kin(pod) or pod.uid) | self._kin_by_trait

    def follow(self, snapshot: Snapshot, draining: Collection[str], now: float) -> Fate:
        if not self._pods or self._before is None:
            self._before = snapshot
            return Fate()
        evicted = Counter(map(self._kin, self._pods.values()))
        old = {pod.uid for pod in self._among(self._before)}
        kin = self._among(snapshot)
        new = [pod for pod in kin if pod.uid not in old and not pod.terminating]
        homeless = [pod for pod in new if not (pod.node or pod.gated or pod.template.expendable)]
        self._waiting_since = {pod.uid: self._waiting_since.get(pod.uid, now) for pod in homeless}
        self._gone_at = dict.fromkeys(self._pods.keys() - {pod.uid for pod in kin}, now) | self._gone_at
        lacking = evicted - Counter(map(self._kin, new))
        return Fate(
            missing=any(lacking[self._kin(pod)] and self._is_awaited(pod, now) for pod in self._pods.values()),
            homeless=bool(homeless),
            unplaced=next((pod for pod in homeless if now - self._waiting_since[pod.uid] > UNPLACED_SECONDS), None),
            returned=next((pod for pod in new if pod.node in draining), None),
        )

    def _is_awaited(self, pod: Pod, now: float) -> bool:
        """One that is stuck, long past its grace period, holds up nothing."""
        patience = _PROMPT_SECONDS if pod.template.controller in (None, "ReplicaSet") else _LATE_SECONDS
        return pod.uid in self._gone_at and now - self._gone_at[pod.uid] < patience

    def _kin(self, pod: Pod) -> str | None:
        """The same for an evicted pod and its replacement. None for a pod that is like none of them."""
        return next((self._kin_by_trait[each] for each in _traits(pod) if each in self._kin_by_trait), None)

    def _among(self, snapshot: Snapshot) -> list[Pod]:
        namespaces = {pod.namespace for pod in self._pods.values()}
        return [pod for pod in snapshot.pods if pod.namespace in namespaces and self._kin(pod) is not None]


def _traits(pod: Pod) -> tuple[object, object]:
    """A replacement has one of them. Its labels may be a newer revision's, or lack those that are added later."""
    stem = pod.name[:_LONGEST_PREFIX].rsplit("-", 1)[0]
    return (pod.namespace, pod.template.controller, stem), (pod.namespace, pod.template.labels)
