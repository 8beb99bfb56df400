"""What an administrator sets for the operator."""

import hashlib
from dataclasses import dataclass, field

from powerplan.errors import InputError
from powerplan.operator.kinds import Kinds, load_kinds
from powerplan.operator.prometheus import PrometheusSettings
from powerplan.operator.selector import Selector


@dataclass(frozen=True)
class Address:
    host: str
    port: int

    @property
    def everywhere(self) -> bool:
        """As for Kubernetes' own programs, either wildcard means IPv4 and IPv6."""
        return self.host in ("0.0.0.0", "::")

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_address(text: str) -> Address:
    host, colon, port = text.rpartition(":")
    if not colon or not (port.isascii() and port.isdigit()) or int(port) > 65535:
        raise InputError(f"{text!r} is not HOST:PORT; write one such as 127.0.0.1:8080")
    return Address(host.strip("[]") or "0.0.0.0", int(port))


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
    leader_elect: bool = True
    workers: int = 2
    kinds: Kinds = field(default_factory=load_kinds)

    @property
    def lease_name(self) -> str:
        """Operators with different scopes must not wait on each other."""
        if self.shard:
            return f"powerplan-{self.shard}"
        scope = f"{','.join(sorted(set(self.namespaces)))};{self.selector.text}"
        return "powerplan" if scope == ";" else f"powerplan-{hashlib.sha256(scope.encode()).hexdigest()[:10]}"
