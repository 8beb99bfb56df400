"""A plan with `pods`: look at its cluster, empty the Nodes that are to go, and leave no mark behind."""
