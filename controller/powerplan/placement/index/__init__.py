"""A snapshot as arrays, and the scheduler's filters on them. A row is a node, and a kind is a distinct template."""
