# Four physical servers, and a plan that advises how many should be on. Nothing is switched until you set a count.
#
# The operator needs --server-pools, --allow-cluster-scoped for the plan's namespace, and the Secret `bmc` in its own.
apiVersion: powerplan.io/v1alpha1
kind: ServerPool
metadata:
  name: rack
spec:
  servers:
    - node: r1-u01
      bmc: {address: "redfish://r1-u01.bmc.example.invalid/redfish/v1/Systems/1", credentialsName: bmc}
    - node: r1-u02
      bmc: {address: "redfish://r1-u02.bmc.example.invalid/redfish/v1/Systems/1", credentialsName: bmc}
    - node: r1-u03
      bmc: {address: "redfish://r1-u03.bmc.example.invalid/redfish/v1/Systems/1", credentialsName: bmc}
    - node: r1-u04
      bmc: {address: "ipmi://r1-u04.bmc.example.invalid", credentialsName: bmc}
---
apiVersion: powerplan.io/v1alpha1
kind: PowerPlan
metadata:
  name: rack
spec:
  mode: Recommend
  pods: {}
  energyPrice: {value: 0.24}
  pools:
    - name: rack
      targetRef: {apiVersion: powerplan.io/v1alpha1, kind: ServerPool, name: rack}
      minReplicas: 1
      maxReplicas: 4
      watts: 420
      idleWatts: 160
      bootTime: 8m
      provisionTimeout: 45m # Above twice the pool's bootTimeout, so that it can try a second server first.
