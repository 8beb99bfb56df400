# Demand forecast from Prometheus, and energy at day-ahead prices. The chart needs prometheus.url.
#
# Demand is the CPU and the memory that pods request, from kube-state-metrics. Pending pods count, or demand could
# never rise above what is already running, but not those larger than the largest node: set the two numbers after <=
# to yours. docs/guides/forecast.md explains the query.
apiVersion: powerplan.io/v1alpha1
kind: PowerPlan
metadata:
  name: workers
spec:
  mode: Recommend
  slot: 15m
  horizon: 12h
  timeZone: Europe/Berlin
  currency: EUR
  resources:
    - name: cpu
      forecast:
        prometheus:
          history: 15d
          quantile: 0.99
          query: &cpu |
            sum by (cluster) (
              max by (cluster, uid) (
                sum by (cluster, uid) (
                  max by (cluster, uid, container, exported_container) (
                    kube_pod_container_resource_requests{resource="cpu"}
                    or kube_pod_init_container_resource_requests{resource="cpu"}
                      unless on (uid, container, exported_container) kube_pod_init_container_info{restart_policy!="Always"}
                  )
                )
                or kube_pod_init_container_resource_requests{resource="cpu"}
              ) <= 124
              and on (uid) kube_pod_status_phase{phase=~"Pending|Running", uid!=""} == 1
            )
      observedDemand: {query: *cpu} # A floor under the forecast, for what history did not foretell.
    - name: memory
      forecast:
        prometheus:
          query: &memory |
            sum by (cluster) (
              max by (cluster, uid) (
                sum by (cluster, uid) (
                  max by (cluster, uid, container, exported_container) (
                    kube_pod_container_resource_requests{resource="memory"}
                    or kube_pod_init_container_resource_requests{resource="memory"}
                      unless on (uid, container, exported_container) kube_pod_init_container_info{restart_policy!="Always"}
                  )
                )
                or kube_pod_init_container_resource_requests{resource="memory"}
              ) <= 490 * 2^30
              and on (uid) kube_pod_status_phase{phase=~"Pending|Running", uid!=""} == 1
            )
      observedDemand: {query: *memory}
  headroomPercent: 10
  energyPrice:
    configMapKeyRef: {name: day-ahead, key: prices.csv}
    scale: 0.001 # From EUR/MWh.
  pools:
    - name: gen2
      targetRef: {apiVersion: cluster.x-k8s.io/v1beta2, kind: MachineDeployment, name: workers-gen2}
      maxReplicas: 30
      resources: {cpu: 60, memory: 370Gi} # Allocatable.
      watts: 380
      idleWatts: 130
      bootTime: 10m
    - name: gen3
      targetRef: {apiVersion: cluster.x-k8s.io/v1beta2, kind: MachineDeployment, name: workers-gen3}
      minReplicas: 3
      maxReplicas: 12
      resources: {cpu: 124, memory: 490Gi}
      watts: 520
      idleWatts: 125
      bootTime: 10m
---
# Made-up prices. Have a daily job replace this file: the operator picks up the edit. Past its end the last day is
# used again, with the condition StaleSeries.
apiVersion: v1
kind: ConfigMap
metadata:
  name: day-ahead
data:
  prices.csv: |
    time,EUR/MWh
    2026-01-05T00:00:00+01:00,82
    2026-01-05T01:00:00+01:00,76
    2026-01-05T02:00:00+01:00,71
    2026-01-05T03:00:00+01:00,69
    2026-01-05T04:00:00+01:00,72
    2026-01-05T05:00:00+01:00,84
    2026-01-05T06:00:00+01:00,112
    2026-01-05T07:00:00+01:00,138
    2026-01-05T08:00:00+01:00,131
    2026-01-05T09:00:00+01:00,96
    2026-01-05T10:00:00+01:00,54
    2026-01-05T11:00:00+01:00,18
    2026-01-05T12:00:00+01:00,-4
    2026-01-05T13:00:00+01:00,-9
    2026-01-05T14:00:00+01:00,6
    2026-01-05T15:00:00+01:00,41
    2026-01-05T16:00:00+01:00,88
    2026-01-05T17:00:00+01:00,142
    2026-01-05T18:00:00+01:00,176
    2026-01-05T19:00:00+01:00,164
    2026-01-05T20:00:00+01:00,128
    2026-01-05T21:00:00+01:00,106
    2026-01-05T22:00:00+01:00,95
    2026-01-05T23:00:00+01:00,87
