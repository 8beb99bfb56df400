# CPU and memory at once, on servers of two shapes in three zones. Requests for CPU peak by day, and batch jobs want
# memory at night, so the cheapest mix changes through the day. The figures are made up.
apiVersion: powerplan.io/v1alpha1
kind: PowerPlan
metadata:
  name: mixed
spec:
  mode: Recommend
  slot: 30m
  horizon: 24h
  resources:
    - name: cpu # The first resource is the load for idleWatts.
      forecast:
        start: "2026-01-05T00:00:00Z"
        step: 3h
        repeat: Daily
        values: [300, 280, 620, 1250, 1400, 1300, 900, 480]
    - name: memory
      forecast:
        start: "2026-01-05T00:00:00Z"
        step: 3h
        repeat: Daily
        values: [6200, 6000, 2600, 2800, 3000, 2900, 2400, 4800]
        scale: 1073741824 # From GiB to bytes.
  headroomPercent: 10
  zoneLossCoverPercent: 80 # With any one zone lost, the other two still cover 80% of demand.
  pools:
    - name: compute-a
      targetRef: {apiVersion: cluster.x-k8s.io/v1beta2, kind: MachineDeployment, name: compute-a}
      zone: eu-1a
      maxReplicas: 10
      resources: {cpu: 124, memory: 250Gi} # Allocatable, less DaemonSets.
      watts: 520
      idleWatts: 170
      bootTime: 10m
    - name: compute-b
      targetRef: {apiVersion: cluster.x-k8s.io/v1beta2, kind: MachineDeployment, name: compute-b}
      zone: eu-1b
      maxReplicas: 10
      resources: {cpu: 124, memory: 250Gi}
      watts: 520
      idleWatts: 170
      bootTime: 10m
    - name: memory-b
      targetRef: {apiVersion: cluster.x-k8s.io/v1beta2, kind: MachineDeployment, name: memory-b}
      zone: eu-1b
      maxReplicas: 6
      resources: {cpu: 61500m, memory: 1000Gi}
      watts: 450
      idleWatts: 210
      bootTime: 10m
    - name: memory-c
      targetRef: {apiVersion: cluster.x-k8s.io/v1beta2, kind: MachineDeployment, name: memory-c}
      zone: eu-1c
      maxReplicas: 6
      resources: {cpu: 61500m, memory: 1000Gi}
      watts: 450
      idleWatts: 210
      bootTime: 10m
