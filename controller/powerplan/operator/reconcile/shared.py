"""What all plans share: the API client, the caches, the solver processes and Prometheus."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field

from powerplan.api.base import Json
from powerplan.operator.kubernetes.client import Kube, version_of
from powerplan.operator.kubernetes.events import Events
from powerplan.operator.kubernetes.watch import Watch
from powerplan.operator.reconcile.throttle import Throttle
from powerplan.operator.settings import Settings
from powerplan.operator.solvers.process_pool import Workers
from powerplan.operator.sources.config_maps import CONFIG_MAPS
from powerplan.operator.sources.prometheus import Prometheus
from powerplan.operator.targets.caches import TargetCaches
from powerplan.operator.telemetry.metrics import Metrics


@dataclass(kw_only=True)
class Shared:
    settings: Settings
    kube: Kube
    workers: Workers
    events: Events
    metrics: Metrics
    prometheus: Prometheus | None
    targets: TargetCaches
    reread_plan: Callable[[str, str], Awaitable[None]]
    """Reads a plan from the API server itself and passes it on as an event would be."""
    saw_plan: Callable[[Json], None]
    throttle: Throttle = field(default_factory=Throttle)
    _config_maps: dict[str | None, Watch[int]] = field(default_factory=dict)

    def config_maps(self, namespace: str) -> Watch[int]:
        """Versions only: the contents of other people's ConfigMaps are never fetched."""
        scope = namespace if self.settings.namespaces else None
        if scope not in self._config_maps:
            self._config_maps[scope] = Watch(self.kube, CONFIG_MAPS, scope, version_of, metadata_only=True)
        return self._config_maps[scope]
