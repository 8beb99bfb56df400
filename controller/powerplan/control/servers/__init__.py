"""Switching physical servers: what to do next, as pure functions of Nodes, BMCs and pods."""
