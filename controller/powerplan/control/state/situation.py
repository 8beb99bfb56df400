"""What is known from outside at one instant: the plan, its series and its pools."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from powerplan.api.base import OVERRIDE_ANNOTATION
from powerplan.api.spec import PowerPlanSpec
from powerplan.arrays import Floats
from powerplan.control.metering.report import MeterReport
from powerplan.control.state.conditions import Finding
from powerplan.control.state.inputs import Inputs
from powerplan.control.state.pods import PodReport
from powerplan.control.state.windows import freezes_at
from powerplan.series.timeline import slot_start

OVERRIDES = ("Paused", "MaxReplicas", "NoScaleDown")
SLOTS_TO_SETTLE = 2
"""How long a write is given to show in its target's status, or to be undone by a rival."""


@dataclass(frozen=True)
class Refusal:
    """A count that the API server would not take, though it may take others."""

    replicas: int
    finding: Finding


@dataclass(frozen=True, kw_only=True)
class PoolState:
    """A pool's target as it was read."""

    desired: int
    current: int
    """Replicas that exist, booting and draining ones too: right for cost, wrong for capacity."""
    ready: int | None
    """None if it is not known. Unless `unreported`, the kind has no such count and bootTime stands in for it."""
    uid: str = ""
    unreported: bool = False
    """The kind has a ready count, but its controller has not given one."""
    confirmed: bool | None = None
    """Whether the controller says that it has taken in `desired`. None if it says nothing either way."""
    counts_booting: bool = True
    """False where `current` is a guess from `desired` and the Nodes, since the kind has no count of what exists."""
    nodes: int | None = None
    """Replicas that have a selected Node, in any state. None without a selector."""
    ready_counts_draining: bool = False
    """`ready` is known to include replicas that are being removed."""
    leaving: int = 0
    """Replicas in `current` that are known to be on their way out, and to be left out of `ready`."""
    leaving_may_stay: bool = False
    """Those include servers that are failed or left alone, which are no sign of a drain that is stuck."""
    goes_first: int = 0
    """Replicas that serve nothing and that a scale-down is known to remove before any that serves."""
    least: int = 0
    most: int | None = None
    """The target's own bounds. Its controller would not apply a count outside them."""
    refusals: tuple[Refusal, ...] = ()
    """At most one above `desired` and one below: the nearest to it that were refused."""
    rolling_out: bool = False
    written_by_us: bool = False
    """Whether the operator's field manager owns the count."""
    other_managers: tuple[str, ...] = ()
    write_blocked: Finding | None = None
    """Why the target may not be written to."""
    doubt: Finding | None = None
    """Why its ready count cannot be trusted."""
    meter: MeterReport | None = None

    @property
    def staying(self) -> int | None:
        """The replicas that can be seen to exist, less those that are known to be leaving."""
        seen = self.current if self.counts_booting else self.nodes
        return None if seen is None or self.unreported else seen - self.leaving

    @property
    def blind(self) -> bool:
        """Whether bootTime stands in for a ready count."""
        return self.ready is None and not self.unreported


@dataclass(frozen=True)
class Unseen:
    """A pool that could not be read. Nothing may rest on its capacity."""

    finding: Finding
    gone: bool = False
    """It is known not to be this plan's to pay for, as opposed to being out of sight for a while."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Situation:
    spec: PowerPlanSpec
    inputs: Inputs
    pools: tuple[PoolState | Unseen, ...]
    """In the order of `spec.pools`."""
    now: float
    override: str | None = None
    pods: PodReport | None = None
    """With `spec.pods`, in a cluster."""

    @cached_property
    def slot_start(self) -> float:
        return slot_start(self.now, self.spec.slot)

    @property
    def recommends(self) -> bool:
        return self.spec.mode == "Recommend"

    @property
    def forced_on(self) -> bool:
        return self.override == "MaxReplicas"

    @property
    def paused(self) -> bool:
        """An override that cannot be understood holds too."""
        return not self.forced_on and (self.spec.mode == "Paused" or self.override not in (None, "NoScaleDown"))

    @cached_property
    def freezes(self) -> list[str]:
        """What forbids scale-downs now, in words."""
        windows = [f"the window {name}" for name in freezes_at(self.spec, self.now)]
        return [f"the annotation {OVERRIDE_ANNOTATION}"] * (self.override == "NoScaleDown") + windows

    @cached_property
    def observed_floor(self) -> Floats | None:
        """Live demand with headroom [row], zero where there is none. None if there is none at all."""
        observed = [demand.live or 0.0 for demand in self.inputs.demands]
        return self.inputs.needs.by_row(np.array(observed) * self.with_headroom(1.0)) if any(observed) else None

    def floor_for_pods(self, pool: int) -> int:
        """A hold keeps what there is, and orders nothing."""
        name, state = self.spec.pools[pool].name, self.pools[pool]
        if self.pods is None or isinstance(state, Unseen):
            return 0
        held = self.pods.held.get(name)
        return max(self.pods.ordered.get(name, 0), min(held.replicas, state.desired) if held else 0)

    def with_headroom(self, demand: float) -> float:
        return demand * (1 + self.spec.headroom_percent / 100)
