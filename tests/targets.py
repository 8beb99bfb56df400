"""Targets as their controllers write them. Kept apart from the operator's table, so that a wrong row there fails."""

from collections.abc import Callable
from dataclasses import dataclass

from hack.cluster.api import Kind


def nested(path, value):
    for name in reversed(path.split(".")):
        value = {name: value}
    return value


def merged(*bodies):
    """As JSON merge patches, one after another."""
    result = {}
    for body in bodies:
        for key, value in body.items():
            result[key] = merged(result.get(key) or {}, value) if isinstance(value, dict) else value
    return {key: value for key, value in result.items() if value is not None}


def annotated(key, value):
    return {"metadata": {"annotations": {key: value}}}


def condition(name, status, **more):
    stamp = {"reason": "Some", "message": "", "lastTransitionTime": "2026-01-05T08:00:00Z"}
    return {"status": {"conditions": [{"type": name, "status": status} | stamp | more]}}


def _counted(count, generation):
    return {"status": {"replicas": count, "readyReplicas": count, "observedGeneration": generation}}


def _machine_pool(count, generation):
    return merged(_counted(count, generation), nested("status.deprecated.v1beta1.readyReplicas", count))


def _hypershift(count, generation):
    return merged(condition("Ready", "True", observedGeneration=generation), {"status": {"replicas": count}})


def _karpenter(count, generation):
    return merged(condition("ValidationSucceeded", "True", observedGeneration=generation), {"status": {"nodes": count}})


def _server_pool(count, generation):
    return merged(_counted(count, generation), {"status": {"activeReplicas": count, "inactiveReplicas": 0}})


def _ack(count, _):
    return merged(condition("ACK.ResourceSynced", "True"), {"status": {"status": "ACTIVE", "desiredSize": count}})


def _config_connector(_, generation):
    return merged(condition("Ready", "True"), {"status": {"observedGeneration": generation}})


def _azure(_, generation):
    return condition("Ready", "True", observedGeneration=generation)


def _upbound(count, _):
    conditions = [{"type": name, "status": "True"} for name in ("Synced", "Ready")]
    return {"status": {"conditions": conditions, "atProvider": {"scalingConfig": {"desiredSize": count}}}}


@dataclass(frozen=True)
class Example:
    kind: Kind
    settled: Callable[[int, int], dict]
    """The status once a count, of a generation, has been applied."""
    desired: str = "spec.replicas"

    @property
    def group(self):
        return self.kind.api_version.partition("/")[0]

    @property
    def is_cloud_group(self):
        return self.desired != "spec.replicas"

    def ref(self, name):
        return {"apiVersion": self.kind.api_version, "kind": self.kind.kind, "name": name}


_UPBOUND_SIZE = "spec.forProvider.scalingConfig.desiredSize"
EXAMPLES = {
    "capi": Example(Kind("cluster.x-k8s.io/v1beta2", "MachineDeployment"), _counted),
    "capi-v1beta1": Example(Kind("cluster.x-k8s.io/v1beta1", "MachineDeployment"), _counted),
    "machine-set": Example(Kind("cluster.x-k8s.io/v1beta2", "MachineSet"), _counted),
    "machine-pool": Example(Kind("cluster.x-k8s.io/v1beta2", "MachinePool"), _machine_pool),
    "machine-pool-v1beta1": Example(Kind("cluster.x-k8s.io/v1beta1", "MachinePool"), _counted),
    "openshift": Example(Kind("machine.openshift.io/v1beta1", "MachineSet"), _counted),
    "gardener": Example(Kind("machine.sapcloud.io/v1alpha1", "MachineDeployment"), _counted),
    "kubermatic": Example(Kind("cluster.k8s.io/v1alpha1", "MachineDeployment"), _counted),
    "hypershift": Example(Kind("hypershift.openshift.io/v1beta1", "NodePool"), _hypershift),
    "karpenter": Example(Kind("karpenter.sh/v1", "NodePool"), _karpenter),
    "server-pool": Example(Kind("powerplan.io/v1alpha1", "ServerPool"), _server_pool),
    "ack": Example(Kind("eks.services.k8s.aws/v1alpha1", "Nodegroup"), _ack, "spec.scalingConfig.desiredSize"),
    "config-connector": Example(
        Kind("container.cnrm.cloud.google.com/v1beta1", "ContainerNodePool"), _config_connector, "spec.nodeCount"
    ),
    "azure": Example(
        Kind("containerservice.azure.com/v1api20240901", "ManagedClustersAgentPool"), _azure, "spec.count"
    ),
    "upbound-cluster": Example(Kind("eks.aws.upbound.io/v1beta2", "NodeGroup"), _upbound, _UPBOUND_SIZE),
    "upbound": Example(Kind("eks.aws.m.upbound.io/v1beta1", "NodeGroup"), _upbound, _UPBOUND_SIZE),
    "deployment": Example(Kind("apps/v1", "Deployment"), _counted),
    "stateful-set": Example(Kind("apps/v1", "StatefulSet"), _counted),
}

OTHER_SCALER = "ManagedByAnotherScaler"
NOT_APPLIED = [
    ("capi", annotated("cluster.x-k8s.io/paused", ""), "Paused"),
    ("capi", condition("Paused", "True"), "Paused"),
    ("machine-pool-v1beta1", {"status": {"failureReason": "InvalidConfiguration"}}, "Failed"),
    ("openshift", condition("Paused", "True"), "Paused"),
    ("gardener", condition("Frozen", "True"), "Paused"),
    ("hypershift", {"spec": {"pausedUntil": "true"}}, "Paused"),
    ("hypershift", {"spec": {"pausedUntil": "9999-01-01T00:00:00Z"}}, "Paused"),
    ("hypershift", {"spec": {"autoScaling": {"min": 1, "max": 9}, "replicas": None}}, OTHER_SCALER),
    ("hypershift", condition("ValidReleaseImage", "False"), "Failed"),
    ("karpenter", condition("Ready", "False"), "Failed"),
    ("ack", annotated("eks.services.k8s.aws/desired-size-managed-by", "external-autoscaler"), OTHER_SCALER),
    ("ack", annotated("services.k8s.aws/read-only", "true"), "Paused"),
    ("ack", condition("ACK.Terminal", "True"), "Failed"),
    ("config-connector", {"spec": {"autoscaling": {"maxNodeCount": 9}}}, OTHER_SCALER),
    ("config-connector", annotated("cnrm.cloud.google.com/actuation-mode", "Paused"), "Paused"),
    ("config-connector", condition("Ready", "False", reason="ManagementConflict"), "Failed"),
    ("azure", {"spec": {"enableAutoScaling": True}}, OTHER_SCALER),
    ("azure", annotated("serviceoperator.azure.com/reconcile-policy", "skip"), "Paused"),
    ("azure", {"spec": {"powerState": {"code": "Stopped"}}}, "Paused"),
    ("azure", condition("Ready", "False", severity="Error"), "Failed"),
    ("upbound", annotated("crossplane.io/paused", "true"), "Paused"),
    ("upbound", {"spec": {"managementPolicies": ["Observe", "Create"]}}, "Paused"),
    ("upbound-cluster", {"spec": {"managementPolicies": []}}, "Paused"),
]
"""An example, a patch after which its controller would not apply a new count, and the reason that the plan gives."""
