"""One target in the cluster: its latest reading, and the conditional write of its count."""

from dataclasses import replace

from powerplan.operator.kinds.table import Kind
from powerplan.operator.kinds.target import Target, scale_patch
from powerplan.operator.kubernetes.cache import Key
from powerplan.operator.kubernetes.client import FIELD_MANAGER, JSON_PATCH, MERGE_PATCH, Kube, Resource, version_of
from powerplan.operator.kubernetes.watch import Watch


class Scale:
    def __init__(self, kube: Kube, kind: Kind, resource: Resource, key: Key, watch: Watch[Target]) -> None:
        self.kind, self.key, self.watch = kind, key, watch
        self._kube, self._path = kube, resource.path(*key) + "/scale" * kind.scale

    @property
    def target(self) -> Target | None:
        return self.watch.get(self.key)

    @property
    def version(self) -> int:
        """Of `target`."""
        return self.watch.version(self.key)

    async def read(self, *, distrust_cache: bool) -> None:
        if distrust_cache or not self.watch.synced or self.watch.get(self.key) is None:
            await self.watch.read(self.key)

    async def write(self, replicas: int, version: int | None) -> None:
        """Fails with 409 if the target is no longer at `version`. With None it is a dry run."""
        if (target := self.target) is None:
            return
        patch = scale_patch(self.kind, target, replicas, version)
        kind = JSON_PATCH if isinstance(patch, list) else MERGE_PATCH
        answer = await self._kube.patch(self._path, patch, kind=kind, dry_run=version is None)
        if version is not None:
            self._keep(version_of(answer), replace(_outdated(target), desired=replicas, managers=(FIELD_MANAGER,)))

    def _keep(self, version: int, target: Target) -> None:
        self.watch.put(self.key, version, target)


class DiscoveredScale(Scale):
    """For a discovered kind. The watch tells when the target has changed, and its Scale tells the counts."""

    _reading: tuple[int, Target] | None = None

    @property
    def target(self) -> Target | None:
        return self._reading[1] if self._reading and super().target else None

    @property
    def version(self) -> int:
        assert self._reading
        return self._reading[0]

    async def read(self, *, distrust_cache: bool) -> None:
        await super().read(distrust_cache=distrust_cache)
        target, before = super().target, self.target
        if target is None or (before and before.version == target.version):
            return
        scale = await self._kube.get(self._path)
        if version_of(scale) != target.version:
            target = _outdated(target)
        if target.ready is None and before and (before.ready is not None or before.unreported):
            # The kind has shown a ready count, so one that is left out of a written status is zero.
            target = replace(target, ready=0 if target.reported else None, unreported=not target.reported)
        desired, current = ((scale.get(part) or {}).get("replicas", 0) for part in ("spec", "status"))
        self._keep(version_of(scale), replace(target, desired=desired, current=current if target.reported else None))

    def _keep(self, version: int, target: Target) -> None:
        self._reading = version, target


def _outdated(target: Target) -> Target:
    """What its controller confirmed may have been another count."""
    return replace(target, confirmed=False) if target.confirmed else target
