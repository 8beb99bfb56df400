"""Which plan may write to a pool that several name: the oldest that is not only recommending."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from powerplan.api.base import Json
from powerplan.control.state.conditions import Condition

Identity = tuple[str, str, str]
"""Group, kind and name: the same through every API version."""


@dataclass(frozen=True, order=True, slots=True)
class Claim:
    """Ordered by precedence. Creation times are whole seconds, so names break ties, alike in every shard."""

    created: str
    namespace: str
    name: str
    targets: frozenset[Identity]
    held: frozenset[Identity]
    """The targets that its status shows its operator to have permission to reach."""


def read_claim(body: Json) -> Claim:
    metadata, spec = body["metadata"], body.get("spec") or {}
    status = body.get("status") or {}
    # A plan that has run keeps its pools through a bad edit. One that was never valid must not block another.
    never_valid = (
        "ledger" not in status
        and status.get("observedGeneration") == metadata["generation"]
        and any(condition["type"] == Condition.INVALID_SPEC for condition in status.get("conditions") or ())
    )
    claiming = spec.get("mode") != "Recommend" and "deletionTimestamp" not in metadata and not never_valid
    targets = {
        pool["name"]: (ref["apiVersion"].partition("/")[0], ref["kind"], ref["name"])
        for pool in (spec.get("pools") or () if claiming else ())
        for ref in [pool["targetRef"]]
    }
    reached = {pool["name"] for pool in status.get("pools") or () if "currentReplicas" in pool}
    return Claim(
        created=metadata["creationTimestamp"],
        namespace=metadata["namespace"],
        name=metadata["name"],
        targets=frozenset(targets.values()),
        held=frozenset(target for name, target in targets.items() if name in reached),
    )


def older_across_namespaces(
    mine: Claim, target: Identity, others: Iterable[Claim], allowed: frozenset[str]
) -> Claim | None:
    """For a cluster-scoped target. A plan in a namespace with no permission to scale it cannot block one that has."""
    rivals = (each for each in others if target in (each.targets if each.namespace in allowed else each.held))
    return min((each for each in rivals if _rank(each) < _rank(mine)), default=None)


def _rank(claim: Claim) -> tuple[str, str, str]:
    return claim.created, claim.namespace, claim.name


class Claims:
    """The claims of every plan in the watched namespaces, those of other shards included."""

    def __init__(self, on_change: Callable[[str, str], None]) -> None:
        self._on_change = on_change
        self._plans: dict[tuple[str, str], Claim] = {}
        self._by_target: dict[tuple[str, Identity], set[str]] = {}

    def update(self, namespace: str, name: str, claim: Claim | None) -> None:
        old = self._plans.pop((namespace, name), None)
        if claim is not None:
            self._plans[namespace, name] = claim
        before, after = (each.targets if each else frozenset() for each in (old, claim))
        if old and claim and (old.created, before) == (claim.created, after):
            return
        for target in before | after:
            names = self._by_target.setdefault((namespace, target), set())
            names.discard(name)
            for other in names:
                self._on_change(namespace, other)
            if target in after:
                names.add(name)
            elif not names:
                del self._by_target[namespace, target]

    def older(self, mine: Claim, target: Identity) -> Claim | None:
        rivals = (self._plans[mine.namespace, name] for name in self._by_target.get((mine.namespace, target), ()))
        return min((each for each in rivals if _rank(each) < _rank(mine)), default=None)
