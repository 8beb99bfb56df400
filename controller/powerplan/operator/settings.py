"""What an administrator sets for the operator."""

import hashlib
from dataclasses import dataclass, field

from powerplan.operator.kinds.table import Kinds, load_kinds
from powerplan.operator.kubernetes.label_selector import Selector
from powerplan.operator.sources.prometheus import PrometheusSettings
from powerplan.operator.telemetry.address import Address


@dataclass(frozen=True, kw_only=True)
class Settings:
    kubeconfig: str | None = None
    namespaces: tuple[str, ...] = ()
    """Empty for all."""
    selector: Selector = field(default_factory=Selector)
    shard: str | None = None
    metrics_address: Address = field(default_factory=lambda: Address("127.0.0.1", 8080))
    health_address: Address | None = None
    prometheus: PrometheusSettings | None = None
    allow_cluster_scoped: frozenset[str] = frozenset()
    allow_kubeconfig_secrets: frozenset[str] = frozenset()
    leader_elect: bool = True
    server_pools: bool = False
    node_name: str | None = None
    """The Node that this process runs on."""
    workers: int = 2
    kinds: Kinds = field(default_factory=load_kinds)

    @property
    def lease_name(self) -> str:
        """Operators with different scopes must not wait on each other."""
        if self.shard:
            return f"powerplan-{self.shard}"
        scope = f"{','.join(sorted(set(self.namespaces)))};{self.selector.text}"
        return "powerplan" if scope == ";" else f"powerplan-{hashlib.sha256(scope.encode()).hexdigest()[:10]}"
