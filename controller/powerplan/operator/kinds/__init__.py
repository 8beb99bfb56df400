"""The kinds that a pool may target, and how to read each."""
