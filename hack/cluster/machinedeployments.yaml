# The least of Cluster API's MachineDeployment that PowerPlan uses, so that the demo works from a bare clone.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: machinedeployments.cluster.x-k8s.io
spec:
  group: cluster.x-k8s.io
  scope: Namespaced
  names: {kind: MachineDeployment, plural: machinedeployments, singular: machinedeployment, shortNames: [md]}
  versions:
    - name: v1beta2
      storage: true
      <<: &version
        served: true
        subresources:
          status: {}
          scale: {specReplicasPath: .spec.replicas, statusReplicasPath: .status.replicas}
        additionalPrinterColumns:
          - {name: Desired, type: integer, jsonPath: .spec.replicas}
          - {name: Current, type: integer, jsonPath: .status.replicas}
          - {name: Ready, type: integer, jsonPath: .status.readyReplicas}
        schema:
          openAPIV3Schema:
            type: object
            properties:
              spec:
                type: object
                x-kubernetes-preserve-unknown-fields: true
                properties:
                  replicas: {type: integer, format: int32}
              status:
                type: object
                x-kubernetes-preserve-unknown-fields: true
                properties:
                  replicas: {type: integer, format: int32}
                  readyReplicas: {type: integer, format: int32}
                  observedGeneration: {type: integer, format: int64}
    - name: v1beta1
      storage: false
      <<: *version
