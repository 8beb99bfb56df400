"""The clusters that one process looks into."""

from weakref import WeakValueDictionary

from powerplan.operator.cluster.view import Cluster
from powerplan.operator.cluster.workload import WorkloadCluster
from powerplan.operator.kubernetes.client import Kube


class Clusters:
    def __init__(self, kube: Kube) -> None:
        self._kube, self._local = kube, Cluster(kube)
        self._workloads: WeakValueDictionary[tuple[str, str, str], Cluster] = WeakValueDictionary()

    def local(self) -> Cluster:
        return self._local

    def through_secret(self, namespace: str, name: str, key: str) -> Cluster:
        """Its credentials are dropped with the last reference to it."""
        if (cluster := self._workloads.get((namespace, name, key))) is None:
            cluster = self._workloads[namespace, name, key] = WorkloadCluster(self._kube, namespace, name, key)
        return cluster
