# Cluster API on bare metal, such as Metal3. Apply it in the management cluster, beside the MachineDeployments.
#
# A released host is wiped and powered off, so keep nodes with Ceph or local volumes in pools that no plan names.
# There is no nodeSelector, because the workload cluster's Nodes cannot be seen from the management cluster.
apiVersion: powerplan.io/v1alpha1
kind: PowerPlan
metadata:
  name: racks
spec:
  mode: Recommend
  slot: 15m
  horizon: 24h
  timeZone: Europe/Berlin
  currency: EUR
  forecast: # Cores, in steps of four hours from Monday midnight.
    start: "2026-01-05T00:00:00+01:00"
    step: 4h
    repeat: Weekly
    values: [900, 1700, 3300, 3400, 2700, 1400,
             900, 1700, 3400, 3400, 2700, 1400,
             900, 1700, 3400, 3500, 2700, 1400,
             900, 1700, 3400, 3400, 2600, 1400,
             900, 1600, 3200, 3000, 2100, 1200,
             800, 900, 1300, 1400, 1300, 1000,
             800, 800, 1200, 1400, 1400, 1000]
  headroomPercent: 15
  energyPrice: # A night tariff from 22:00 to 06:00.
    start: "2026-01-05T00:00:00+01:00"
    step: 2h
    repeat: Daily
    values: [0.16, 0.16, 0.16, 0.24, 0.24, 0.24, 0.24, 0.24, 0.24, 0.24, 0.24, 0.16]
  carbon:
    intensity: {value: 350}
  onStaleForecast: MaxReplicas
  pools:
    - name: old-racks
      targetRef: {apiVersion: cluster.x-k8s.io/v1beta2, kind: MachineDeployment, name: workers-old}
      maxReplicas: 40
      capacity: 48
      watts: 420
      idleWatts: 160
      bootTime: 20m # Power on, write the image, join the cluster.
      provisionTimeout: 30m
      switchOn: {wear: 0.05, energyWh: 20}
      switchOff: {wear: 0.02, drainTime: 10m}
      maxScaleUp: 10 # What the provisioning network can image at once.
      maxScaleDown: 4
    - name: new-racks
      targetRef: {apiVersion: cluster.x-k8s.io/v1beta2, kind: MachineDeployment, name: workers-new}
      minReplicas: 3
      maxReplicas: 20
      capacity: 128
      watts: 560
      idleWatts: 140
      bootTime: 15m
      provisionTimeout: 30m
      switchOn: {wear: 0.08, energyWh: 25}
      switchOff: {wear: 0.03, drainTime: 10m}
      maxScaleUp: 10
      maxScaleDown: 2
