"""One plan's pools in the cluster: see them, and scale them."""

import asyncio
import contextlib
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from powerplan.api.pool import PoolSpec
from powerplan.api.spec import PowerPlanSpec
from powerplan.control.conditions import Condition, Finding
from powerplan.control.situation import PoolState, Unseen
from powerplan.control.tracking import Write
from powerplan.operator.claims import Claim, older_across_namespaces
from powerplan.operator.cluster import Cluster, selects
from powerplan.operator.discovery import DiscoveredKind
from powerplan.operator.handle import Handle, ScaleHandle
from powerplan.operator.kinds import Kinds
from powerplan.operator.kube import FIELD_MANAGER, ApiError, Resource
from powerplan.operator.targets import Target, written_by_us
from powerplan.operator.watch import Listener, Watch

UNKNOWN_KIND = "UnknownKind"


@dataclass(kw_only=True)
class _Pool:
    spec: PoolSpec
    handle: Handle
    selector: dict[str, str] | None
    unreadable: ApiError | None = None
    refusal: tuple[ApiError, int] | None = None
    """The error, and the count that was refused."""

    def finding(self, reason: str, text: str, condition: Condition = Condition.TARGET_UNAVAILABLE) -> Finding:
        return Finding(condition, reason, f"Pool {self.spec.name}: {self.spec.target_ref} {text}")


class Pools:
    def __init__(
        self,
        cluster: Cluster,
        claim: Claim,
        spec: PowerPlanSpec,
        kinds: Kinds,
        listener: Listener,
        stack: contextlib.ExitStack,
    ) -> None:
        self._cluster, self._claim, self._recommends = cluster, claim, spec.mode == "Recommend"
        self._pools = [self._locate(index, pool, kinds) for index, pool in enumerate(spec.pools)]
        self._located = [pool for pool in self._pools if isinstance(pool, _Pool)]
        self._shared: list[Watch[Any]] = []
        if any(pool.selector for pool in self._located):
            self._shared.append(cluster.nodes)
        if not self._recommends and not all(pool.handle.kind.namespaced for pool in self._located):
            self._shared.append(cluster.all_plans)
        for pool in self._located:
            stack.enter_context(pool.handle.watch.listening(pool.handle.key, listener))
        for watch in self._shared:
            stack.enter_context(watch.listening(None, listener))

    @property
    def forbidden(self) -> list[Finding]:
        """Targets that this plan may not name at all."""
        return [pool.finding for pool in self._pools if isinstance(pool, Unseen)]

    @property
    def troubled(self) -> bool:
        """Whether `refresh` has something to try again."""
        return any(pool.unreadable or pool.refusal for pool in self._located)

    async def refresh(self, *, distrust_cache: bool = False) -> None:
        """Read from the API server whatever no working watch covers. A watch can be silent for a while unnoticed."""
        for watch in {*(pool.handle.watch for pool in self._located), *self._shared}:
            await watch.first_attempt()
        await asyncio.gather(*(self._read(pool, distrust_cache) for pool in self._located))
        errors = [pool.unreadable for pool in self._located]
        if errors and all(error and error.status == 0 for error in errors):
            raise ApiError(0, str(errors[0]))

    async def retry_refusals(self, needed: Mapping[str, int]) -> None:
        """By dry run, so that no plan leans on a pool, and moves others for it, until it takes writes again."""

        async def retry(pool: _Pool, replicas: int) -> None:
            with contextlib.suppress(ApiError):
                await pool.handle.write(replicas, None)
                pool.refusal = None

        await asyncio.gather(*(retry(pool, pool.refusal[1]) for pool in self._located if pool.refusal))

    def states(self) -> tuple[PoolState | Unseen, ...]:
        selected = Counter(
            name for pool in self._located if pool.selector for name in self._cluster.select_nodes(pool.selector)
        )
        return tuple(pool if isinstance(pool, Unseen) else self._state(pool, selected) for pool in self._pools)

    async def write(self, write: Write, version: int) -> ApiError | None:
        """A conflict is followed by a fresh read. Any other error sets the pool aside until `retry_refusals`."""
        pool = self._pools[write.pool]
        assert isinstance(pool, _Pool)
        if pool.handle.target is None:
            return ApiError(409, "it was deleted")
        try:
            await pool.handle.write(write.replicas, version)
        except ApiError as error:
            if error.status != 409:
                pool.refusal = error, write.replicas
            await self._read(pool, distrust_cache=True)
            return error
        return None

    def version(self, index: int) -> int:
        pool = self._pools[index]
        assert isinstance(pool, _Pool)
        return pool.handle.version

    def _locate(self, index: int, spec: PoolSpec, kinds: Kinds) -> _Pool | Unseen:
        settings, namespace, ref = self._cluster.settings, self._claim.namespace, spec.target_ref
        if (kind := kinds.get((ref.group, ref.kind))) is None:
            message = (
                f"spec.pools[{index}].targetRef: the API server has no {ref.kind} with /scale in {ref.api_version}. "
                "Check apiVersion and kind. An administrator can add a kind that has no /scale, with --kinds-file."
            )
            return Unseen(Finding(Condition.INVALID_SPEC, UNKNOWN_KIND, message), gone=True)
        if not kind.namespaced and namespace not in settings.allow_cluster_scoped:
            message = (
                f"spec.pools[{index}].targetRef: {ref} is cluster-scoped. An administrator must allow that for this "
                f"namespace, with --allow-cluster-scoped {namespace}."
            )
            return Unseen(Finding(Condition.INVALID_SPEC, "ClusterScopedNotAllowed", message), gone=True)
        resource, key = Resource(ref.api_version, kind.plural), (namespace if kind.namespaced else None, ref.name)
        handle = ScaleHandle if isinstance(kind, DiscoveredKind) else Handle
        return _Pool(
            spec=spec,
            handle=handle(self._cluster.kube, kind, resource, key, self._cluster.targets(resource, kind, namespace)),
            selector=spec.node_selector or ({kind.node_label: ref.name} if kind.node_label else None),
        )

    async def _read(self, pool: _Pool, distrust_cache: bool) -> None:
        cluster = self._cluster
        distrust_cache |= pool.unreadable is not None
        try:
            await pool.handle.read(distrust_cache=distrust_cache)
            if pool.selector and (distrust_cache or not cluster.nodes.synced):
                query = ",".join(f"{key}={value}" for key, value in pool.selector.items())
                await cluster.nodes.read_all(query, partial(selects, pool.selector))
            if not pool.handle.kind.namespaced and not self._recommends and not cluster.all_plans.synced:
                await cluster.all_plans.read_all()
            if pool.handle.kind.namespaced and (older := self._older(pool)):
                # Its deletion may have fallen in a gap of the watch.
                await cluster.reread_plan(older.namespace, older.name)
            pool.unreadable = None
        except ApiError as error:
            pool.unreadable = error

    def _older(self, pool: _Pool) -> Claim | None:
        cluster, target = self._cluster, pool.spec.target_ref.identity
        if self._recommends:
            return None
        if pool.handle.kind.namespaced:
            return cluster.claims.older(self._claim, target)
        others = (claim for _, claim in cluster.all_plans.items())
        return older_across_namespaces(self._claim, target, others, cluster.settings.allow_cluster_scoped)

    def _state(self, pool: _Pool, selected: Counter[str]) -> PoolState | Unseen:
        if older := self._older(pool):
            text = f"belongs to the older plan {older.namespace}/{older.name}. Take it out of one of the two."
            return Unseen(pool.finding("ClaimedByOlderPlan", text, Condition.TARGET_CONFLICT), gone=True)
        if error := pool.unreadable:
            text = f"cannot be read ({error}), so the other pools cover its share. {_remedy(error)}"
            return Unseen(pool.finding(_reason(error), text))
        if (target := pool.handle.target) is None:
            text = f"is not found in {pool.spec.target_ref.api_version}. Create it, or correct targetRef."
            return Unseen(pool.finding("NotFound", text), gone=True)
        if target.desired is None:
            text = f"has no {pool.handle.kind.desired}, so it cannot be scaled. " + (
                "A NodePool made without it can never become static; make a new one with it."
                if pool.handle.kind.group == "karpenter.sh"
                else "Set it once."
            )
            return Unseen(pool.finding("NoReplicas", text), gone=True)
        if target.deleting:
            return Unseen(pool.finding("Deleting", "is being deleted. Take it out of the plan."), gone=True)
        ready, doubt, current = target.ready, None, target.current
        if pool.selector:
            nodes = self._cluster.select_nodes(pool.selector)
            doubt = _selector_doubt(pool, target, nodes, selected)
            if nodes or not doubt:
                ready = sum(nodes.values()) // pool.spec.nodes_per_replica
            if current is None:
                current = max(target.desired, -(-len(nodes) // pool.spec.nodes_per_replica))
        return PoolState(
            uid=target.uid,
            desired=target.desired,
            current=max(target.desired if current is None else current, 0 if doubt else ready or 0),
            ready=ready,
            rolling_out=target.rolling_out,
            removes_unready_first=pool.handle.kind.removes_unready_first,
            written_by_us=written_by_us(target),
            other_managers=tuple(manager for manager in target.managers if manager != FIELD_MANAGER),
            hands_off=_hands_off(pool, target),
            doubt=doubt,
        )


def _selector_doubt(pool: _Pool, target: Target, nodes: dict[str, bool], selected: Counter[str]) -> Finding | None:
    if not nodes and target.ready:
        text = (
            f"reports {target.ready} ready replicas, but nodeSelector matches no Node, so no pool is scaled down. "
            "Correct it, or remove it if the Nodes are in another cluster."
        )
        return pool.finding("NoNodes", text, Condition.NODE_SELECTOR_MISMATCH)
    if shared := next((name for name in nodes if selected[name] > 1), None):
        text = f"shares Node {shared} with another pool's nodeSelector, so no pool is scaled down. Narrow one of them."
        return pool.finding("Overlap", text, Condition.NODE_SELECTOR_MISMATCH)
    return None


def _hands_off(pool: _Pool, target: Target) -> Finding | None:
    if target.other_scaler:
        text = f"is left to another scaler, since it has {target.other_scaler}. Remove that to hand it over."
        return pool.finding("ManagedByAnotherScaler", text, Condition.TARGET_CONFLICT)
    if target.paused:
        return pool.finding("Paused", "is paused. Remove its annotation cluster.x-k8s.io/paused to scale it.")
    if pool.refusal:
        error, replicas = pool.refusal
        text = f"could not be set to {replicas} ({error}), so the plan works around it. {_remedy(error)}"
        return pool.finding(_reason(error), text)
    return None


def _reason(error: ApiError) -> str:
    return {403: "Forbidden", 404: "NotFound"}.get(error.status, "ApiError")


def _remedy(error: ApiError) -> str:
    return "Check the operator's RBAC and any admission policy." if error.status == 403 else "It is being retried."
