"""What a plan with `pods` knows of its pools' Nodes, and what placement has found there."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from powerplan.control.state.conditions import Condition, Finding
from powerplan.placement import Hold, Shape, Stranded

NOT_SEEN = Finding(Condition.PODS_UNAVAILABLE, "NotSeen", "The pods have not been looked at yet.")
"""An override is acted on before they are."""


class Removal(StrEnum):
    """How a target is made to remove the very Nodes that were chosen."""

    MARKED = "Marked"
    """It takes the Machines that carry its mark."""
    EMPTY_FIRST = "EmptyFirst"
    """It takes any of its empty Nodes before one that has pods."""
    ANY = "Any"
    """It gives no choice."""
    ITSELF = "Itself"
    """It chooses and drains by the same rules as a plan."""


@dataclass(frozen=True, kw_only=True)
class PoolNodes:
    nodes: tuple[str, ...] = ()
    """Its Nodes, in any state."""
    shape: Shape | None = None
    """Of one Node. None if it is not known."""
    removal: Removal = Removal.ANY
    leaving: frozenset[str] = frozenset()
    """Those whose Machines are being deleted, which the Node itself may not show."""
    starting: frozenset[str] = frozenset()
    """Those that are Ready, but do not yet offer all that the shape has."""
    preferred: frozenset[str] = frozenset()
    """Those that the target may take in place of one that we have marked."""
    kept: tuple[Hold, ...] = ()
    """Those that a target which chooses by itself never takes."""
    marked: Mapping[str, str] = field(default_factory=dict)
    """Those whose Machines carry a mark of ours, with its value."""
    doubt: Finding | None = None
    """Why `nodes` may not be all of them."""


@dataclass(frozen=True, kw_only=True)
class HeldPool:
    """A pool that the plan would make smaller than its pods allow."""

    replicas: int
    """The fewest that they allow."""
    holds: tuple[Hold, ...] = ()
    """The first few reasons."""
    nodes: int = 0
    """How many of its Nodes were found unable to go."""
    since: float = 0.0


@dataclass(frozen=True, kw_only=True)
class PodReport:
    """Pools are named as in the spec."""

    doubts: tuple[Finding, ...] = ()
    """Why the pods cannot be judged. No pool shrinks meanwhile."""
    shapes: Mapping[str, Shape] = field(default_factory=dict)
    unlike: tuple[str, ...] = ()
    """The pools whose Nodes differ much in size."""
    ordered: Mapping[str, int] = field(default_factory=dict)
    """The counts that waiting pods need."""
    held: Mapping[str, HeldPool] = field(default_factory=dict)
    waiting: int = 0
    stranded: tuple[Stranded, ...] = ()
    """The waiting pods for which nothing can be ordered."""
    draining: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """The Nodes that are being emptied."""
