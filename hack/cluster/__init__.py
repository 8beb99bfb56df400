"""A real control plane, Prometheus and Karpenter as local processes, for the tests, the demo and the benchmarks."""
