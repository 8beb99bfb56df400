"""What is remembered of the aggregated segment under way."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class SegmentMemory:
    """The segment under way."""

    start: float
    level: float
    demand: tuple[float, ...]
    """The forecast of each of its slots: as it was cut, or by Mean as last known."""
    supplied: float
    """Its level summed over its slots, with each raise counted from when it was made."""
    settings: str
    """What it was cut under. Other settings cut anew."""
