# Two static Karpenter NodePools: those with spec.replicas, which needs Karpenter's feature gate StaticCapacity.
#
# NodePools are cluster-scoped, so the chart must allow them, and the namespace of this plan:
#
#   --set 'targets={NodePool.karpenter.sh}' --set 'allowClusterScoped={NAMESPACE}'
#
# Karpenter ignores disruption budgets when a static pool shrinks, so maxScaleDown sets the pace.
apiVersion: powerplan.io/v1alpha1
kind: PowerPlan
metadata:
  name: api
spec:
  mode: Recommend
  slot: 5m
  horizon: 8h
  timeZone: America/New_York
  forecast: # Requests a second, in steps of two hours from midnight.
    start: "2026-01-05T00:00:00-05:00"
    step: 2h
    repeat: Daily
    values: [9000, 6000, 7000, 18000, 41000, 52000, 49000, 51000, 44000, 36000, 27000, 15000]
  headroomPercent: 20
  energyPrice: {value: 0} # It is in the rent. Watts still give the kWh.
  pools:
    - name: large
      targetRef: {apiVersion: karpenter.sh/v1, kind: NodePool, name: api-large}
      maxReplicas: 14
      capacity: 4200
      hourlyCost: 1.15
      watts: 150
      idleWatts: 45
      bootTime: 90s
      maxScaleDown: 2
    - name: small
      targetRef: {apiVersion: karpenter.sh/v1, kind: NodePool, name: api-small}
      minReplicas: 2
      maxReplicas: 20
      capacity: 1000
      hourlyCost: 0.29
      watts: 40
      idleWatts: 12
      bootTime: 90s
      maxScaleDown: 4
