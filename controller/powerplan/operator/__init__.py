"""The running operator: watches, the review clock, solver processes, writes and metrics."""
