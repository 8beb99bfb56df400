"""A cluster's Nodes and pods, kept as placement reads them: the operator's own, or one that a Secret leads to."""

from powerplan.operator.cluster.clusters import Clusters
from powerplan.operator.cluster.view import Cluster

__all__ = ["Cluster", "Clusters"]
