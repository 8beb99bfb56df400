"""Replays of `control` over a trace, rival policies and the studies of the paper."""
