"""A real control plane, Cluster API, Karpenter and Prometheus as local processes, for tests, demo and benchmarks."""
