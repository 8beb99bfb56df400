"""Replay a list of pods through the operator's own placement and decisions, beside a reactive rival."""
