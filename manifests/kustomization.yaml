# The chart with its default values. No image is published: docs/guides/install.md shows an overlay that names yours.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - namespace.yaml
  - crd.yaml
  - operator.yaml
