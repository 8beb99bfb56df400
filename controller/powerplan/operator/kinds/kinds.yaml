# The kinds that a pool may target, in any API version. --kinds-file adds to this table, in the same format.
# Marks that hold for any kind, such as Cluster API's pause, are in target.py.
- group: cluster.x-k8s.io
  kind: MachineDeployment
  plural: machinedeployments
  current: status.replicas
  ready: status.readyReplicas
  updated: [status.upToDateReplicas, status.updatedReplicas]
  omitsZero: false
  versions: &older
    v1beta1: {omitsZero: true, readyCountsDraining: true, readyStaying: status.v1beta2.readyReplicas}
    v1alpha4: &alpha {omitsZero: true, readyCountsDraining: true}
    v1alpha3: *alpha
  confirmed: &observed
    - {path: status.observedGeneration, equals: metadata.generation}
  # spec.paused stops rollouts, and scaling goes on.
  removesUnreadyFirst: true
  machineLabel: cluster.x-k8s.io/deployment-name
  removal: Marked
  deleteMark: cluster.x-k8s.io/delete-machine
  goesEarly: &unhealthy
    - {path: "metadata.annotations[cluster.x-k8s.io/delete-machine]", is: [""]}
    - {path: "metadata.annotations[in-place-updates.internal.cluster.x-k8s.io/update-in-progress]"}
    - {path: "status.conditions[NodeHealthy].status", is: ["False"]}
    - {path: "status.conditions[HealthCheckSucceeded].status", is: ["False"]}
  template: &clusterApi
    infrastructure: spec.template.spec.infrastructureRef
    labels: spec.template.metadata.labels
    labelDomains: [node-role.kubernetes.io, node-restriction.kubernetes.io, node.cluster.x-k8s.io]
    taints: spec.template.spec.taints
- group: cluster.x-k8s.io
  kind: MachineSet
  plural: machinesets
  current: status.replicas
  ready: status.readyReplicas
  omitsZero: false
  versions: *older
  confirmed: *observed
  removesUnreadyFirst: true
  machineLabel: cluster.x-k8s.io/set-name
  removal: Marked
  deleteMark: cluster.x-k8s.io/delete-machine
  goesEarly: *unhealthy
  template: *clusterApi
- group: cluster.x-k8s.io
  kind: MachinePool
  plural: machinepools
  current: status.replicas
  # Without Machines, v1beta2 copies this from the provider's count. The deprecated one counts Ready Nodes.
  ready: status.readyReplicas
  omitsZero: false
  readyCountsDraining: true
  versions:
    v1beta1: *alpha
    v1alpha4: *alpha
    v1alpha3: *alpha
    v1beta2: {readyLimit: status.deprecated.v1beta1.readyReplicas}
  confirmed: *observed
  failed:
    - {path: status.failureReason}
  providerIds: spec.providerIDList[]
  template: *clusterApi
- group: machine.openshift.io
  kind: MachineSet
  plural: machinesets
  current: status.replicas
  ready: status.readyReplicas
  currentOmitsDraining: true
  confirmed: *observed
  failed:
    - {path: status.errorReason}
  machineNode: status.nodeRef.name
  removal: Marked
  deleteMark: machine.openshift.io/delete-machine
  goesEarly:
    - {path: status.errorReason}
    - {path: status.errorMessage}
  # By age, a Machine of over a year ranks as high as a marked one.
  ignoresMarks:
    - {path: spec.deletePolicy, is: [Oldest]}
  template: &machineSpec {labels: spec.template.spec.metadata.labels, taints: spec.template.spec.taints}
- group: machine.sapcloud.io
  kind: MachineDeployment
  plural: machinedeployments
  unsetIsZero: true
  current: status.replicas
  ready: status.readyReplicas
  updated: [status.updatedReplicas]
  confirmed: *observed
  paused:
    - {path: "status.conditions[Frozen].status", is: ["True"]}
  machineNode: metadata.labels[node]
  template:
    labels: spec.template.spec.nodeTemplate.metadata.labels
    taints: spec.template.spec.nodeTemplate.spec.taints
- group: cluster.k8s.io
  kind: MachineDeployment
  plural: machinedeployments
  current: status.replicas
  ready: status.readyReplicas
  updated: [status.updatedReplicas]
  currentOmitsDraining: true
  confirmed: *observed
  machineNode: status.nodeRef.name
  removal: Marked
  deleteMark: cluster.k8s.io/delete-machine
  goesEarly:
    - {path: status.errorReason}
    - {path: status.errorMessage}
  template: *machineSpec
- group: hypershift.openshift.io
  kind: NodePool
  plural: nodepools
  unsetIsZero: true
  # A copy of its MachineDeployment's available count.
  ready: status.replicas
  readyCountsDraining: true
  confirmed:
    - {path: "status.conditions[Ready].observedGeneration", equals: metadata.generation}
  paused:
    - {path: spec.pausedUntil, is: ["true", "True", "TRUE", "t", "T", "1"]}
    - {path: "status.conditions[ReconciliationActive].status", is: ["False"]}
  pausedUntil: spec.pausedUntil
  autoscaled: spec.autoScaling
  failed:
    - {path: "status.conditions[ValidReleaseImage].status", is: ["False"]}
    - {path: "status.conditions[ValidMachineConfig].status", is: ["False"]}
    - {path: "status.conditions[ValidTuningConfig].status", is: ["False"]}
    - {path: "status.conditions[ValidPlatformImage].status", is: ["False"]}
  rollingOut:
    - {path: "status.conditions[UpdatingVersion].status", is: ["True"]}
    - {path: "status.conditions[UpdatingConfig].status", is: ["True"]}
    - {path: "status.conditions[UpdatingPlatformMachineTemplate].status", is: ["True"]}
- group: karpenter.sh
  kind: NodePool
  plural: nodepools
  namespaced: false
  current: status.nodes
  currentOmitsDraining: true
  nodeLabel: karpenter.sh/nodepool
  removal: EmptyFirst
  template:
    labels: spec.template.metadata.labels
    requirements: spec.template.spec.requirements
    taints: spec.template.spec.taints
  most: spec.limits.nodes
  confirmed:
    - {path: "status.conditions[ValidationSucceeded].observedGeneration", equals: metadata.generation}
  failed:
    - {path: "status.conditions[Ready].status", is: ["False"]}
- group: powerplan.io
  kind: ServerPool
  plural: serverpools
  nodeNames: spec.servers[].node
  removal: Itself
  namespaced: false
  # Together these two are status.replicas: every server that draws power.
  current: status.activeReplicas
  leaving: status.inactiveReplicas
  ready: status.readyReplicas
  omitsZero: false
  most: status.totalServers
  unsetIs: status.defaultReplicas
  confirmed: *observed
  removesUnreadyFirst: true
- group: eks.services.k8s.aws
  kind: Nodegroup
  plural: nodegroups
  scale: false
  desired: spec.scalingConfig.desiredSize
  least: spec.scalingConfig.minSize
  most: spec.scalingConfig.maxSize
  confirmed:
    - {path: status.desiredSize, equals: spec.scalingConfig.desiredSize}
    - {path: status.status, is: [ACTIVE]}
    - {path: "status.conditions[ACK.ResourceSynced].status", is: ["True"]}
  paused:
    - {path: "metadata.annotations[services.k8s.aws/read-only]", is: ["true", "True", "TRUE"]}
  autoscaled:
    - {path: "metadata.annotations[eks.services.k8s.aws/desired-size-managed-by]", is: [external-autoscaler]}
  failed:
    - {path: "status.conditions[ACK.Terminal].status", is: ["True"]}
    - {path: status.status, is: [CREATE_FAILED, DELETING, DELETE_FAILED]}
- group: container.cnrm.cloud.google.com
  kind: ContainerNodePool
  plural: containernodepools
  scale: false
  desired: spec.nodeCount
  confirmed:
    - {path: status.observedGeneration, equals: metadata.generation}
    - &ready {path: "status.conditions[Ready].status", is: ["True"]}
  paused:
    - {path: "metadata.annotations[cnrm.cloud.google.com/actuation-mode]", is: [Paused, paused]}
  autoscaled: spec.autoscaling
  failed:
    - {path: "status.conditions[Ready].reason", is: [ManagementConflict, DependencyInvalid]}
- group: containerservice.azure.com
  kind: ManagedClustersAgentPool
  plural: managedclustersagentpools
  scale: false
  desired: spec.count
  neverEmpty:
    - {path: spec.mode, is: [System]}
  confirmed:
    - {path: "status.conditions[Ready].observedGeneration", equals: metadata.generation}
    - *ready
  paused:
    - {path: "metadata.annotations[serviceoperator.azure.com/reconcile-policy]", isNot: [manage, detach-on-delete]}
    - {path: spec.powerState.code, is: [Stopped]}
    - {path: status.powerState.code, is: [Stopped]}
  autoscaled: spec.enableAutoScaling
  failed:
    - {path: "status.conditions[Ready].severity", is: [Error]}
- &upbound
  group: eks.aws.m.upbound.io
  kind: NodeGroup
  plural: nodegroups
  scale: false
  desired: spec.forProvider.scalingConfig.desiredSize
  least: spec.forProvider.scalingConfig.minSize
  most: spec.forProvider.scalingConfig.maxSize
  confirmed:
    - {path: status.atProvider.scalingConfig.desiredSize, equals: spec.forProvider.scalingConfig.desiredSize}
    - {path: "status.conditions[Synced].status", is: ["True"]}
    - *ready
  paused:
    - {path: "metadata.annotations[crossplane.io/paused]", is: ["true"]}
    - {path: spec.managementPolicies, isNot: ["*", Update, Orphan]}
  failed:
    - {path: status.atProvider.status, is: [CREATE_FAILED, DELETING, DELETE_FAILED]}
- <<: *upbound
  group: eks.aws.upbound.io
  namespaced: false
- group: apps
  kind: Deployment
  plural: deployments
  current: status.replicas
  ready: status.readyReplicas
  leaving: status.terminatingReplicas
  updated: [status.updatedReplicas]
  confirmed: *observed
  removesUnreadyFirst: true
- group: apps
  kind: StatefulSet
  plural: statefulsets
  current: status.replicas
  ready: status.readyReplicas
  readyCountsDraining: true
  updated: [status.updatedReplicas]
  confirmed: *observed
