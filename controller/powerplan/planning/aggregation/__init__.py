"""Merge neighbouring slots into segments of one level each, so that there is less to solve."""

from powerplan.planning.aggregation.cut import aggregate, most_slots
from powerplan.planning.aggregation.distortion import over_provisioning, rearrangement
from powerplan.planning.aggregation.segments import METHODS, MODES, Aggregation, Method, Mode, Segments, level_of

__all__ = [
    "METHODS",
    "MODES",
    "Aggregation",
    "Method",
    "Mode",
    "Segments",
    "aggregate",
    "level_of",
    "most_slots",
    "over_provisioning",
    "rearrangement",
]
