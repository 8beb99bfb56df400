"""What placement keeps of each Kubernetes object, and how to read it."""
