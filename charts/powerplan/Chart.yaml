apiVersion: v2
name: powerplan
description: Plans Kubernetes node pools over time for the least energy and wear
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.29.0-0"
keywords: [autoscaling, cluster-api, karpenter, energy, cost]
