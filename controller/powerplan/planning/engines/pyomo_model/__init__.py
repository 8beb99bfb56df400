"""The MILP engine: the model as the paper states it."""
