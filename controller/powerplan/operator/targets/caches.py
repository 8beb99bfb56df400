"""What the pools of all plans share: one watch for each kind of target, the clusters, and who has claimed what."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from functools import cached_property, partial

from powerplan.api.pods import PodsSpec
from powerplan.control.servers.drains import Operator
from powerplan.control.state.conditions import Condition, Finding
from powerplan.operator.cluster import Cluster, Clusters
from powerplan.operator.kinds.machine import Machine, read_machine
from powerplan.operator.kinds.table import Kind
from powerplan.operator.kinds.target import Target, read_target
from powerplan.operator.kubernetes.client import PLANS, Kube, Resource
from powerplan.operator.kubernetes.watch import Watch
from powerplan.operator.targets.claims import Claim, Claims, read_claim
from powerplan.operator.targets.machines import MachineLists, Place


@dataclass(kw_only=True)
class TargetCaches:
    kube: Kube
    claims: Claims
    by_namespace: bool
    """Whether the operator is kept to some namespaces, and so must watch each apart."""
    allow_cluster_scoped: frozenset[str]
    allow_kubeconfig_secrets: frozenset[str] = frozenset()
    operator: Operator = field(default_factory=Operator)
    reread_plan: Callable[[str, str], Awaitable[None]]
    _targets: dict[tuple[Resource, str | None], Watch[Target]] = field(default_factory=dict)
    _machines: dict[tuple[Place, str], Watch[Machine]] = field(default_factory=dict)

    def targets(self, resource: Resource, kind: Kind, namespace: str) -> Watch[Target]:
        key = resource, namespace if kind.namespaced and self.by_namespace else None
        if key not in self._targets:
            self._targets[key] = Watch(self.kube, *key, partial(read_target, kind))
        return self._targets[key]

    @cached_property
    def clusters(self) -> Clusters:
        return Clusters(self.kube)

    def forbids(self, namespace: str, pods: PodsSpec) -> Finding | None:
        if pods.kubeconfig_secret_ref:
            allowed, reason = self.allow_kubeconfig_secrets, "KubeconfigSecretsNotAllowed"
            what, flag = "spec.pods.kubeconfigSecretRef reads a Secret", "--allow-kubeconfig-secrets"
        else:
            allowed, reason = self.allow_cluster_scoped, "ClusterScopedNotAllowed"
            what, flag = "spec.pods reads and evicts the pods of every namespace", "--allow-cluster-scoped"
        message = f"{what}. An administrator must allow that for this namespace, with {flag} {namespace}."
        return None if namespace in allowed else Finding(Condition.INVALID_SPEC, reason, message)

    def cluster_of(self, namespace: str, pods: PodsSpec) -> Cluster:
        ref = pods.kubeconfig_secret_ref
        return self.clusters.through_secret(namespace, ref.name, ref.key) if ref else self.clusters.local()

    def machine_watch(self, place: Place, kind: Kind) -> Watch[Machine]:
        """Kinds that read their Machines alike share one."""
        key = place, repr((kind.machine_node, kind.delete_mark, kind.goes_early))
        if key not in self._machines:
            self._machines[key] = Watch(
                self.kube, Resource(place[0], "machines"), place[1], partial(read_machine, kind)
            )
        return self._machines[key]

    @cached_property
    def machines(self) -> MachineLists:
        return MachineLists(self.kube)

    @cached_property
    def all_plans(self) -> Watch[Claim]:
        """A cluster-scoped target can be named from a namespace that only another shard watches."""
        return Watch(self.kube, PLANS, None, read_claim)
