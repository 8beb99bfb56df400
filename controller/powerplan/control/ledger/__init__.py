"""What the pools cost, and what was saved."""
