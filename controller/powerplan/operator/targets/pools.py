"""One plan's pools in the cluster: see them, and scale them."""

import asyncio
import contextlib
import time
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from powerplan.api.pool import PoolSpec
from powerplan.api.spec import PowerPlanSpec
from powerplan.control.state.conditions import Condition, Finding
from powerplan.control.state.pods import PoolNodes
from powerplan.control.state.situation import PoolState, Unseen
from powerplan.control.tracking.pools import Write
from powerplan.operator.cluster import Cluster
from powerplan.operator.cluster.nodes import Node, selects
from powerplan.operator.kinds.discovery import DiscoveredKind
from powerplan.operator.kinds.table import Kinds
from powerplan.operator.kinds.target import Target
from powerplan.operator.kubernetes.client import REQUEST_SECONDS, ApiError, Resource
from powerplan.operator.kubernetes.label_selector import as_query
from powerplan.operator.kubernetes.watch import Listener, Watch
from powerplan.operator.targets.caches import TargetCaches
from powerplan.operator.targets.claims import Claim, older_across_namespaces
from powerplan.operator.targets.members import without_overlap
from powerplan.operator.targets.node_finder import NodeFinder
from powerplan.operator.targets.pool_state import finding, pool_state, unready_first
from powerplan.operator.targets.refusals import Refusals, api_finding
from powerplan.operator.targets.scale import DiscoveredScale, Scale
from powerplan.placement import Shape, Snapshot

UNKNOWN_KIND = "UnknownKind"


@dataclass(kw_only=True)
class _Pool:
    spec: PoolSpec
    handle: Scale
    selector: dict[str, str] | None
    refusals: Refusals
    unreadable: ApiError | None = None
    joined: tuple[Target, int | None] | None = None
    """The target as it was when its Machines were listed, and what `MachineLists.joined` said."""
    finder: NodeFinder | None = None


class Pools:
    def __init__(
        self,
        caches: TargetCaches,
        claim: Claim,
        spec: PowerPlanSpec,
        kinds: Kinds,
        listener: Listener,
        stack: contextlib.ExitStack,
    ) -> None:
        self._caches, self._claim, self._recommends = caches, claim, spec.mode == "Recommend"
        self._specs = spec.pools
        self._pools = [self._locate(index, pool, kinds) for index, pool in enumerate(spec.pools)]
        self._located = [pool for pool in self._pools if isinstance(pool, _Pool)]
        self._in_workload_cluster = bool(spec.pods and spec.pods.kubeconfig_secret_ref)
        self._pods_forbidden = spec.pods and caches.forbids(claim.namespace, spec.pods)
        self.cluster: Cluster | None = None
        """Where the pods are, for a plan that knows them."""
        if spec.pods and not self._pods_forbidden:
            self.cluster = caches.cluster_of(claim.namespace, spec.pods)
            stack.enter_context(self.cluster.listening(lambda: None))
            for pool in self._located:
                pool.finder = NodeFinder(
                    caches,
                    claim.namespace,
                    pool.spec,
                    pool.handle,
                    pool.selector,
                    in_workload_cluster=self._in_workload_cluster,
                    listener=self.cluster.touch,
                    stack=stack,
                )
        self._nodes = (self.cluster or caches.clusters.local()).nodes
        self._shared: list[Watch[Any]] = []
        if any(pool.selector for pool in self._located):
            if not self._in_workload_cluster:
                self._shared.append(self._nodes)
            elif self.cluster:
                # Unlike the others it is never waited for: it may be silent for long.
                stack.enter_context(self._nodes.listening(None, listener))
        if not self._recommends and not all(pool.handle.kind.namespaced for pool in self._located):
            self._shared.append(caches.all_plans)
        for pool in self._located:
            stack.enter_context(pool.handle.watch.listening(pool.handle.key, listener))
        for watch in self._shared:
            stack.enter_context(watch.listening(None, listener))

    @property
    def forbidden(self) -> list[Finding]:
        """What this plan may not name at all."""
        targets = [pool.finding for pool in self._pools if isinstance(pool, Unseen)]
        return [*targets, self._pods_forbidden] if self._pods_forbidden else targets

    @property
    def troubled(self) -> bool:
        """Whether `refresh` has something to try again."""
        waits = any(pool.finder.awaits_hardware for pool in self._located if pool.finder)
        return waits or any(pool.unreadable or pool.refusals for pool in self._located)

    async def refresh(self, *, distrust_cache: bool = False) -> None:
        """Read from the API server whatever no working watch covers. A watch can be silent for a while unnoticed."""
        for watch in {*(pool.handle.watch for pool in self._located), *self._shared}:
            await watch.first_attempt()
        await asyncio.gather(*(self._read(pool, distrust_cache) for pool in self._located))
        errors = [pool.unreadable for pool in self._located]
        if errors and all(error and error.status == 0 for error in errors):
            raise ApiError(0, str(errors[0]))
        if self.cluster:
            await self.cluster.refresh()

    async def retry_refusals(self, needed: Mapping[str, int]) -> None:
        """Try again, by dry run, what was refused. `needed` has the counts that are wanted now, by pool name."""
        retries = []
        for pool in self._located:
            pool.joined = None  # A Machine can change while its target does not.
            if pool.refusals and (target := pool.handle.target) and target.desired is not None:
                dry_run = partial(pool.handle.write, version=None)
                retries.append(pool.refusals.retry(dry_run, target.desired, needed.get(pool.spec.name)))
        await asyncio.gather(*retries)

    def states(self) -> tuple[PoolState | Unseen, ...]:
        selected = Counter(name for pool in self._located for name in self._selected(pool) or ())
        return tuple(pool if isinstance(pool, Unseen) else self._state(pool, selected) for pool in self._pools)

    def members(self, snapshot: Snapshot, last_shapes: Mapping[str, Shape]) -> tuple[PoolNodes, ...]:
        """`last_shapes` are those that this gave before, by pool name. It may be called in a thread."""
        complete = bool(self.cluster and not self.cluster.doubt)
        found = [
            pool.finder.members(snapshot, last_shapes.get(pool.spec.name), complete=complete)
            if isinstance(pool, _Pool) and pool.finder
            else PoolNodes()
            for pool in self._pools
        ]
        return without_overlap(self._specs, found)

    async def mark(self, index: int, node: str, value: str) -> None:
        """Make the Node's Machine the next to go. Raises ApiError, with 404 if it has none."""
        await self._finder(index).mark(node, value)

    async def unmark(self, index: int, node: str) -> None:
        """Somebody else's mark stays."""
        await self._finder(index).unmark(node)

    async def write(self, write: Write, version: int) -> ApiError | None:
        """An error is followed by a fresh read and, unless it is a conflict, kept until `retry_refusals`."""
        pool = self._pools[write.pool]
        assert isinstance(pool, _Pool)
        if pool.handle.target is None:
            return ApiError(409, "it was deleted")
        try:
            await pool.handle.write(write.replicas, version)
        except ApiError as error:
            pool.refusals.record(error, write.was, write.replicas)
            await self._read(pool, distrust_cache=True)
            return error
        return None

    def version(self, index: int) -> int:
        pool = self._pools[index]
        assert isinstance(pool, _Pool)
        return pool.handle.version

    def _finder(self, index: int) -> NodeFinder:
        pool = self._pools[index]
        assert isinstance(pool, _Pool) and pool.finder
        return pool.finder

    def _selected(self, pool: _Pool) -> Mapping[str, Node] | None:
        """While a workload cluster cannot be seen, its pools are as ready as their targets say."""
        if not pool.selector or (self._in_workload_cluster and (not self.cluster or self._nodes.doubt)):
            return None
        return self._nodes.select(pool.selector)

    def _locate(self, index: int, spec: PoolSpec, kinds: Kinds) -> _Pool | Unseen:
        namespace, ref = self._claim.namespace, spec.target_ref
        if (kind := kinds.get((ref.group, ref.kind))) is None:
            message = (
                f"spec.pools[{index}].targetRef: the API server has no {ref.kind} with /scale in {ref.api_version}. "
                "Check apiVersion and kind. An administrator can add a kind that has no /scale, with --kinds-file."
            )
            return Unseen(Finding(Condition.INVALID_SPEC, UNKNOWN_KIND, message), gone=True)
        if not kind.namespaced and namespace not in self._caches.allow_cluster_scoped:
            message = (
                f"spec.pools[{index}].targetRef: {ref} is cluster-scoped. An administrator must allow that for this "
                f"namespace, with --allow-cluster-scoped {namespace}."
            )
            return Unseen(Finding(Condition.INVALID_SPEC, "ClusterScopedNotAllowed", message), gone=True)
        kind = kind.at(ref.api_version)
        resource, key = Resource(ref.api_version, kind.plural), (namespace if kind.namespaced else None, ref.name)
        handle = DiscoveredScale if isinstance(kind, DiscoveredKind) else Scale
        selector = spec.node_selector or ({kind.node_label: ref.name} if kind.node_label else None)
        return _Pool(
            spec=spec,
            handle=handle(self._caches.kube, kind, resource, key, self._caches.targets(resource, kind, namespace)),
            # The counts of a kind that switches its own Nodes know more than those Nodes show.
            selector=None if kind.node_names else selector,
            refusals=Refusals(spec),
        )

    async def _read(self, pool: _Pool, distrust_cache: bool) -> None:
        caches = self._caches
        distrust_cache |= pool.unreadable is not None
        try:
            await pool.handle.read(distrust_cache=distrust_cache)
            if pool.selector and (distrust_cache or not self._nodes.synced):
                await self._read_nodes(pool.selector)
            if not pool.handle.kind.namespaced and not self._recommends and not caches.all_plans.synced:
                await caches.all_plans.read_all()
            if pool.handle.kind.namespaced and (older := self._older(pool)):
                # Its deletion may have fallen in a gap of the watch.
                await caches.reread_plan(older.namespace, older.name)
            await self._list_machines(pool, distrust_cache)
            if pool.finder:
                await pool.finder.refresh(distrust_cache=distrust_cache, writes=not self._recommends)
            pool.unreadable = None
        except ApiError as error:
            pool.unreadable = error

    async def _read_nodes(self, selector: Mapping[str, str]) -> None:
        read = partial(self._nodes.read_all, as_query(selector), partial(selects, selector))
        if not self._in_workload_cluster:
            await read()
        elif self.cluster and self._nodes.synced:
            # Its failure must not make the target unreadable. No Node goes before `Cluster.reread` has succeeded.
            with contextlib.suppress(ApiError, TimeoutError):
                async with asyncio.timeout(REQUEST_SECONDS):
                    await read()

    async def _list_machines(self, pool: _Pool, distrust_cache: bool) -> None:
        target, label = pool.handle.target, pool.handle.kind.machine_label
        if not (label and target and unready_first(pool.handle.kind, target)):
            pool.joined = None
        elif distrust_cache or not pool.joined or pool.joined[0] != target:
            ref, ready = pool.spec.target_ref, target.ready or 0
            place = ref.api_version, self._claim.namespace
            pool.joined = target, await self._caches.machines.joined(place, f"{label}={ref.name}", ready)

    def _older(self, pool: _Pool) -> Claim | None:
        caches, target = self._caches, pool.spec.target_ref.identity
        if self._recommends:
            return None
        if pool.handle.kind.namespaced:
            return caches.claims.older(self._claim, target)
        others = (claim for _, claim in caches.all_plans.items())
        return older_across_namespaces(self._claim, target, others, caches.allow_cluster_scoped)

    def _state(self, pool: _Pool, selected: Counter[str]) -> PoolState | Unseen:
        spec = pool.spec
        if older := self._older(pool):
            text = f"belongs to the older plan {older.namespace}/{older.name}. Take it out of one of the two."
            return Unseen(finding(spec, "ClaimedByOlderPlan", text, Condition.TARGET_CONFLICT), gone=True)
        if error := pool.unreadable:
            return Unseen(api_finding(spec, f"cannot be read ({error}), so the other pools cover its share.", error))
        if (target := pool.handle.target) is None:
            text = f"is not found in {spec.target_ref.api_version}. Create it, or correct targetRef."
            return Unseen(finding(spec, "NotFound", text), gone=True)
        nodes = self._selected(pool)
        state = pool_state(
            spec,
            pool.handle.kind,
            target,
            now=time.time(),
            nodes=None if nodes is None else nodes.values(),
            shared_node=next((name for name in nodes or () if selected[name] > 1), None),
            joined=pool.joined[1] if pool.joined else None,
        )
        if isinstance(state, Unseen) or not pool.refusals:
            return state
        return replace(
            state,
            refusals=pool.refusals.around(state.desired),
            write_blocked=state.write_blocked or pool.refusals.failure,
        )
