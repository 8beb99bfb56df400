# Copied from controller/powerplan/operator/kinds.yaml by `make generate`. Do not edit.
# The kinds that a pool may target, in any API version. --kinds-file adds to this table, in the same format.
- group: cluster.x-k8s.io
  kind: MachineDeployment
  plural: machinedeployments
  current: status.replicas
  ready: status.readyReplicas
  updated: [status.upToDateReplicas, status.updatedReplicas]
  removesUnreadyFirst: true
- group: cluster.x-k8s.io
  kind: MachineSet
  plural: machinesets
  current: status.replicas
  ready: status.readyReplicas
  removesUnreadyFirst: true
- group: cluster.x-k8s.io
  kind: MachinePool
  plural: machinepools
  current: status.replicas
  ready: status.readyReplicas
- group: machine.openshift.io
  kind: MachineSet
  plural: machinesets
  current: status.replicas
  ready: status.readyReplicas
- group: machine.sapcloud.io
  kind: MachineDeployment
  plural: machinedeployments
  current: status.replicas
  ready: status.readyReplicas
  updated: [status.updatedReplicas]
- group: cluster.k8s.io
  kind: MachineDeployment
  plural: machinedeployments
  current: status.replicas
  ready: status.readyReplicas
  updated: [status.updatedReplicas]
- group: hypershift.openshift.io
  kind: NodePool
  plural: nodepools
  ready: status.replicas
  autoscaled: spec.autoScaling
- group: karpenter.sh
  kind: NodePool
  plural: nodepools
  namespaced: false
  current: status.nodes
  nodeLabel: karpenter.sh/nodepool
- group: eks.services.k8s.aws
  kind: Nodegroup
  plural: nodegroups
  scale: false
  desired: spec.scalingConfig.desiredSize
- group: container.cnrm.cloud.google.com
  kind: ContainerNodePool
  plural: containernodepools
  scale: false
  desired: spec.nodeCount
  autoscaled: spec.autoscaling
- group: containerservice.azure.com
  kind: ManagedClustersAgentPool
  plural: managedclustersagentpools
  scale: false
  desired: spec.count
  autoscaled: spec.enableAutoScaling
- group: eks.aws.upbound.io
  kind: NodeGroup
  plural: nodegroups
  namespaced: false
  scale: false
  desired: spec.forProvider.scalingConfig.desiredSize
- group: eks.aws.m.upbound.io
  kind: NodeGroup
  plural: nodegroups
  scale: false
  desired: spec.forProvider.scalingConfig.desiredSize
- group: apps
  kind: Deployment
  plural: deployments
  current: status.replicas
  ready: status.readyReplicas
  updated: [status.updatedReplicas]
  removesUnreadyFirst: true
- group: apps
  kind: StatefulSet
  plural: statefulsets
  current: status.replicas
  ready: status.readyReplicas
  updated: [status.updatedReplicas]
