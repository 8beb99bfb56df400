"""The nodes to order for pods that wait."""
