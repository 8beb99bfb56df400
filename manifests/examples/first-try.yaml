# Three generations of servers behind one web service, whose demand follows the day. With no cluster:
#
#   powerplan plan manifests/examples/first-try.yaml
#
# `make demo` runs this plan on a fast clock.
apiVersion: powerplan.io/v1alpha1
kind: PowerPlan
metadata:
  name: web
spec:
  mode: Recommend # Plans and reports. Enforce scales the pools too.
  slot: 30m
  horizon: 24h
  forecast: # Cores, hour by hour from midnight.
    start: "2026-01-05T00:00:00Z"
    step: 1h
    repeat: Daily
    values: [520, 410, 360, 340, 380, 540, 860, 1300, 1720, 1980, 2100, 2140,
             2020, 2080, 2120, 2040, 1880, 1700, 1620, 1660, 1480, 1180, 880, 660]
  headroomPercent: 10
  energyPrice: {value: 0.18}
  aggregation: {by: Max, method: Dynamic, degree: 4} # 48 slots become 12 segments, none below demand.
  pools:
    - name: gen1
      targetRef: {apiVersion: cluster.x-k8s.io/v1beta2, kind: MachineDeployment, name: web-gen1}
      maxReplicas: 24
      capacity: 32
      watts: 310
      idleWatts: 140
    - name: gen2
      targetRef: {apiVersion: cluster.x-k8s.io/v1beta2, kind: MachineDeployment, name: web-gen2}
      maxReplicas: 16
      capacity: 64
      watts: 380
      idleWatts: 130
    - name: gen3
      targetRef: {apiVersion: cluster.x-k8s.io/v1beta2, kind: MachineDeployment, name: web-gen3}
      minReplicas: 2
      maxReplicas: 7
      capacity: 128
      watts: 520
      idleWatts: 125
