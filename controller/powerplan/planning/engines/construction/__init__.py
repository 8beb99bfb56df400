"""A first feasible plan, by plain arithmetic."""
