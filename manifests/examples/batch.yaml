# A render farm with a standing queue. Mean plans each segment at its average demand, so some work runs earlier or
# later than it arrives. That suits only a queue that is never empty: for a service, use Max.
apiVersion: powerplan.io/v1alpha1
kind: PowerPlan
metadata:
  name: render
spec:
  mode: Recommend
  slot: 15m
  horizon: 24h
  forecast: # Cores of work submitted, hour by hour from midnight.
    start: "2026-01-05T00:00:00Z"
    step: 1h
    repeat: Daily
    values: [400, 200, 900, 100, 300, 200, 600, 1500, 2600, 1200, 2900, 1400,
             800, 2700, 1300, 3000, 1600, 2800, 900, 2200, 500, 1400, 300, 700]
  energyPrice: {value: 0.12}
  aggregation:
    by: Mean
    method: Dynamic
    degree: 8
    maxSlots: 16 # No work moves by more than four hours.
  pools:
    - name: dense
      targetRef: {apiVersion: cluster.x-k8s.io/v1beta2, kind: MachineDeployment, name: render-dense}
      maxReplicas: 10
      capacity: 192
      watts: 780
      idleWatts: 170
      switchOff: {drainTime: 20m} # A frame is allowed to finish.
    - name: spare
      targetRef: {apiVersion: cluster.x-k8s.io/v1beta2, kind: MachineDeployment, name: render-spare}
      maxReplicas: 30
      capacity: 40
      watts: 340
      idleWatts: 120
      switchOff: {drainTime: 20m}
