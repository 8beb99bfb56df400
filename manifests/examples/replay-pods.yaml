# A plan to replay a list of pods on, with no cluster. The figures, and the pods, are made up.
#   powerplan simulate manifests/examples/replay-pods.yaml --pods manifests/examples/replay-pods.csv
apiVersion: powerplan.io/v1alpha1
kind: PowerPlan
metadata:
  name: shop
spec:
  mode: Recommend
  pods: {}
  pools:
    - name: general
      targetRef: {apiVersion: cluster.x-k8s.io/v1beta2, kind: MachineDeployment, name: general}
      maxReplicas: 12
      resources: {cpu: 30, memory: 120Gi} # A replay has no Nodes to take this from.
      watts: 300
      idleWatts: 110
      bootTime: 10m
    - name: gpu
      targetRef: {apiVersion: cluster.x-k8s.io/v1beta2, kind: MachineDeployment, name: gpu}
      maxReplicas: 2
      resources: {cpu: 30, memory: 240Gi, nvidia.com/gpu: 4}
      watts: 1500
      idleWatts: 420
      bootTime: 10m
