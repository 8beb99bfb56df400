"""The loop that runs each plan."""
