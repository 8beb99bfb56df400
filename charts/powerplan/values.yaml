image:
  # Required. No image is published: build the Dockerfile and push it to a registry of your own.
  repository: ""
  # The chart's appVersion when empty.
  tag: ""
  # Such as sha256:..., to pin the image whatever its tag.
  digest: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

crds:
  # Install and upgrade the CRDs. They stay on uninstall. Turn it off in every release but one.
  enabled: true

# The namespaces whose plans this release serves, with a Role in each. Empty serves all, with a ClusterRole.
namespaces: []
# Serve only the plans with these labels, such as "shard=a".
selector: ""

# The kinds that the operator may scale, as Kind.group. files/kinds.yaml lists the choices.
targets:
  - MachineDeployment.cluster.x-k8s.io
  - MachinePool.cluster.x-k8s.io
  - MachineSet.cluster.x-k8s.io
# Further kinds, in the form of files/kinds.yaml. The operator is told of each and allowed to scale it.
extraKinds: []
# The namespaces whose plans may scale cluster-scoped targets, such as Karpenter's NodePools and ServerPools, and use
# this cluster's pods.
allowClusterScoped: []

# For plans with `pods`. The namespaces that these allow must exist.
pods:
  # Read this cluster's Nodes and pods, taint Nodes and evict pods, for the plans in allowClusterScoped.
  thisCluster: false
  # The Secrets that lead to workload clusters, by namespace, such as {fleet: [prod-kubeconfig]}. No other can be read.
  kubeconfigSecrets: {}
  # Grant only what plans in Recommend need: no taints, evictions, marks on Machines or finalizers.
  readOnly: false
  # Cluster API's infrastructure templates, which describe a pool at zero, as PLURAL or PLURAL.GROUP.
  machineTemplates:
    - awsmachinetemplates
    - azuremachinetemplates
    - gcpmachinetemplates
    - metal3machinetemplates
    - openstackmachinetemplates
    - vspheremachinetemplates

serverPools:
  # Drain Nodes and switch their servers through their BMCs. Turn it on in one release at most.
  enabled: false
  # The Secrets of the BMCs, in the release's namespace. Empty allows any there.
  secrets: []

rbac:
  # Pools with a nodeSelector need this. A target that is counted by its Nodes, such as Karpenter's, implies it.
  readNodes: false
  # List Cluster API's Machines, to learn which never got a Node. An order that failed is then withdrawn at once,
  # rather than only as far as losing that many ready replicas would be safe.
  readMachines: false
  # The ClusterRoles NAME-view and NAME-edit. The first is part of the built-in view, edit and admin roles.
  userRoles: true
  # Make NAME-edit part of edit and admin too. Whoever can write a plan can scale the pools of its namespace.
  aggregateEdit: false

serviceAccount:
  annotations: {}

# Where forecasts and observedDemand come from.
prometheus:
  # A URL with a password or parameters is kept in a Secret, not in the pod's arguments.
  url: ""
  # How long to wait for each answer, such as 30s. 10s when empty.
  timeout: ""
  # Headers that are no secret, such as {X-Scope-OrgID: shop} for Mimir or Cortex.
  headers: {}
  # Headers whose values are in Secrets, such as {X-Api-Key: {name: prometheus, key: api-key}}.
  secretHeaders: {}
  # A Secret whose key `token` is a bearer token.
  tokenSecret: ""
  # A Secret whose key `ca.crt` is the authority of the server's certificate.
  caSecret: ""
  # A Secret with the keys `username` and `password`.
  basicAuthSecret: ""
  # A Secret with the keys `tls.crt` and `tls.key`, for mutual TLS.
  clientCertSecret: ""

# Solver processes.
workers: 2
logFormat: json
logLevel: info
extraArgs: []
env: []
# Sidecars, such as a proxy that signs requests to Prometheus, and the volumes that they or the operator need.
extraContainers: []
extraVolumes: []
extraVolumeMounts: []

# One leads and the rest stand by.
replicas: 2
# docs/guides/install.md says when to raise these. There is no CPU limit, since throttling would make reviews late.
resources:
  requests: {cpu: 100m, memory: 256Mi}
  limits: {memory: 1Gi}

# Keep the operator off the nodes that it switches off.
nodeSelector: {}
tolerations: []
affinity: {}
priorityClassName: ""
podAnnotations: {}
podLabels: {}
# On OpenShift, which assigns the user, set runAsUser and runAsGroup to null.
podSecurityContext:
  runAsNonRoot: true
  runAsUser: 65532
  runAsGroup: 65532
  seccompProfile: {type: RuntimeDefault}

# The label by which the alerts and dashboards tell apart the clusters in one store. It need not exist.
clusterLabel: cluster

# These two need the Prometheus Operator.
serviceMonitor:
  enabled: false
  interval: 30s
  labels: {}
prometheusRule:
  enabled: false
  labels: {}
  # Where your copy of docs/ is served. Each alert links to reference/failure-modes.md under it.
  docsURL: docs

# A ConfigMap for each dashboard, labelled for Grafana's sidecar.
dashboards:
  enabled: false
  labels: {grafana_dashboard: "1"}
  annotations: {}

networkPolicy:
  enabled: false
  # The peers that may scrape the metrics. Empty allows any. Nothing else may come in.
  metricsFrom: []
  # Egress rules, which must reach DNS, the API server and Prometheus. Empty leaves egress open.
  egress: []
  # CIDR blocks to add to those rules: the BMCs (TCP 443, UDP 623), and workload clusters' API servers (TCP 443, 6443).
  bmcs: []
  workloadClusters: []
