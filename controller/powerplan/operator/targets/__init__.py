"""A plan's pools in the cluster: see them, and scale them."""
