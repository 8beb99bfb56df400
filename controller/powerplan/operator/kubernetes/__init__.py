"""The Kubernetes client: calls, credentials, watches, the Lease and Events."""
